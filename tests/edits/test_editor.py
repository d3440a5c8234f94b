"""Editing by hand, without the window: the history, the marks, the file and the command."""

import shlex
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import manipart as mp
from manipart.edits.editor import Editor
from manipart.edits.steps import Edit, Mark, Merge, Name, Split, command_line
from tests.render.handmade import bare

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run_chain(cli, line):
    for is_joint, words in groupby(shlex.split(line), "&&".__eq__):
        if not is_joint:
            status, _, error = cli(*list(words)[1:])
            assert status == 0, error


@pytest.fixture(scope="module")
def strips():
    square = mp.square(20)
    return mp.from_labels(square, (3.99 * square.points[:, 0]).astype(int))


@pytest.fixture
def told():
    """Each file that was saved, with its command."""
    return []


@pytest.fixture
def open_editor(told, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)

    def run(result, output=None):
        result.save("work/a.npz")
        loaded = mp.load_result("work/a.npz")
        return Editor(loaded, "work/a.npz", output, lambda *news: told.append(news), seed=3, jobs=1)

    return run


def select(editor, *cells):
    editor.selected.clear()
    for cell in cells:
        editor.toggle(int(cell))
    return editor


def files():
    return sorted(path.as_posix() for path in Path().rglob("*.*"))


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([], "a -o b"),
        (
            [(6, Merge([1, 2])), (5, Merge([3, 4])), (4, Merge([0, 1])), (3, Split([2], 3))],
            "a --merge 0,1,2 --merge 4,5 --split 4:3 --seed 7 -o b",
        ),
        (
            [(3, Split([0, 1], None)), (5, Split([2], 4)), (8, Name(2, "it's $x"))],
            "a --split 0 --split 1 --split 2:4 --name '2=it'\"'\"'s $x' --seed 7 -o b",
        ),
        (
            [(3, Split([0], None)), (4, Merge([1, 3])), (3, Mark({5: 0, 9: 3}))],
            "a --split 0 --seed 7 -o b && b --merge 1,3 -o b && b --fixed 5=0,9=3 --seed 7 -o b",
        ),
        (
            [(3, Mark({5: 3})), (4, Merge([1, 2])), (3, Name(2, "new"))],
            "a --fixed 5=3 --merge 1,2 --seed 7 -o b && b --name 2=new -o b",
        ),
        (
            [(4, Mark({5: 0, 9: 0})), (3, Merge([1, 2]))],
            "a --fixed 5=0,9=0 --seed 7 -o b && b --merge 1,2 -o b",
        ),
        (
            [(3, Split([0], 2)), (4, Split([0], 3)), (6, Name(5, "tip"))],
            "a --split 0:2 --seed 7 -o b && b --split 0:3 --seed 7 -o b && b --name 5=tip -o b",
        ),
    ],
)
def test_steps_share_a_command_where_its_input_has_their_numbers(steps, expected):
    line = command_line([Edit(bare(range(k)), step) for k, step in steps], "a", "b", 7)
    assert shlex.split(line.replace("manipart edit ", "")) == shlex.split(expected)


def blobs():
    rng = np.random.default_rng(0)
    return rng.normal(4 * rng.integers(2, size=(240, 3)))


RESULTS = {
    "compact": lambda: mp.partition("disk:24", 5, rng=0, restarts=1),
    "parts": lambda: mp.segment(mp.icosphere(3), 5, rng=0, restarts=1),
    "clusters": lambda: mp.segment(blobs(), 5, rng=0, restarts=1),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_the_command_repeats_random_edits(kind, open_editor, told, cli):
    editor = open_editor(RESULTS[kind]())
    rng = np.random.default_rng(1)
    for action in ["merge", "merge", "split", "name", "split", "undo", "split", "mark", "merge"]:
        select(editor, *rng.choice(editor.result.k, 1 + (action == "merge"), replace=False))
        if action == "mark":
            editor.mark(int(rng.choice(np.flatnonzero(editor.result.confidence > 0.3))))
            editor.apply()
        elif action == "name":
            editor.name('-左, "a=b" && c')
        else:
            getattr(editor, action)()
    editor.close()
    ((path, command),) = told
    Path(path).unlink()
    run_chain(cli, command)
    repeated = mp.load_result(path)
    assert np.array_equal(repeated.labels, editor.result.labels)
    assert repeated.cells == editor.result.cells


def test_merges_in_a_row_leave_the_borders_that_their_one_command_does(open_editor, told, cli):
    editor = open_editor(mp.partition("torus:40", 6, rng=0, restarts=1))
    for cells in [0, 1], [0, 1], [1, 2]:
        select(editor, *cells).merge()
    editor.save()
    run_chain(cli, told[0][1])
    assert mp.load_result(told[0][0]).cells == editor.result.cells


def test_what_fails_or_is_undone_leaves_nothing(open_editor, strips, told):
    editor = open_editor(strips)
    before = editor.result
    with pytest.raises(ValueError, match="two or more"):
        select(editor, 1, 2, 1).merge()
    with pytest.raises(ValueError, match="5000"):
        editor.split(5000)
    assert editor.selected == [2] and editor.is_saved
    select(editor, 0, 1).merge()
    select(editor, 0).mark(7)
    with pytest.raises(ValueError, match="marks are waiting"):
        editor.split()
    editor.undo()
    assert (editor.marks, editor.result.k) == ({}, 3)
    editor.undo()
    with pytest.raises(ValueError, match="nothing to undo"):
        editor.undo()
    editor.close()
    assert editor.result is before and told == [] and files() == ["work/a.npz"]


def test_a_mark_is_for_the_selected_cell_or_else_like_the_last(open_editor, strips):
    editor = open_editor(strips)
    select(editor, 0, 2).mark(10)
    editor.mark(11, is_new=True)
    editor.mark(12, is_new=True)
    editor.mark(13)
    assert editor.marks == {10: 2, 11: 4, 12: 5, 13: 5}
    select(editor, 1).mark(11)
    assert editor.marks == {10: 2, 11: 1, 12: 4, 13: 4}


def test_a_default_file_replaces_none_but_its_own(open_editor, strips):
    Path("work/a-edited.npz").write_text("older")
    editor = open_editor(strips)
    Path("work/a-edited-2.npz").write_text("from another window")
    for _ in range(2):
        select(editor, 0, 1).merge()
        editor.save()
    assert [mp.load_result(f"work/a{tag}.npz").k for tag in ("", "-edited-3")] == [4, 2]
    assert len(files()) == 4 and Path("work/a-edited-2.npz").read_text() == "from another window"


def test_work_is_saved_elsewhere_if_its_folder_has_gone(open_editor, strips, told):
    editor = open_editor(strips, "out/b.npz")
    Path("out").write_text("no folder")
    select(editor, 0, 1).merge()
    with pytest.raises(ValueError, match="cannot write"):
        editor.save()
    editor.close()
    assert Path(told[0][0]).samefile("a-edited.npz") and mp.load_result("a-edited.npz").k == 3


def test_a_killed_editor_leaves_its_command(open_editor, strips, cli):
    editor = open_editor(strips)
    select(editor, 2, 3).merge()
    editor.mark(210, is_new=True)
    run_chain(cli, Path("work/a-edited.txt").read_text())
    assert mp.load_result("work/a-edited.npz").labels[210] == 3


def test_marks_that_cannot_be_applied_are_kept_beside_the_rest(open_editor, strips, told):
    editor = open_editor(strips)
    select(editor, 2, 3).merge()
    select(editor, 0).mark(10**6)
    with pytest.warns(UserWarning, match="marks were not applied.*a-edited.txt"):
        editor.close()
    assert mp.load_result(told[0][0]).k == 3 and "--fixed" not in told[0][1]
    assert "--fixed 1000000=0" in Path("work/a-edited.txt").read_text()
