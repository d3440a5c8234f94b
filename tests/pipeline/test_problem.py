"""One description of the problem, which every command takes and records."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

import manipart as mp
from manipart.explore import sweep
from manipart.pipeline.problem import Options

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OPTIONS = [field.name for field in fields(Options)]
COMMANDS = {"partition": mp.partition, "segment": mp.segment, "energy": mp.energy, "explore": sweep}


def flag(option):
    return "-r" if option == "r" else f"--{option.replace('_', '-')}"


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_takes_each_option_as_its_function_does_or_says_why_not(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    offered = capsys.readouterr().out.split()
    keywords = inspect.signature(COMMANDS[command]).parameters
    for option in OPTIONS:
        if option in keywords:
            assert flag(option) in offered
            assert keywords[option].default == getattr(Options(), option)
        else:
            status, _, error = cli(command, "square:8", flag(option), "1")
            assert status == 2 and f"{command} takes no {flag(option)}: " in error


def test_settings_name_the_files_and_survive_saving(cli, tmp_path):
    x = mp.square(12).points[:, 0]
    files = {name: str(tmp_path / f"{name}.txt") for name in ("mask", "density", "fixed", "init")}
    np.savetxt(files["mask"], x < 0.9, "%d")
    np.savetxt(files["density"], 1 + x)
    np.savetxt(files["fixed"], np.where(x < 0.1, 0, -1), "%d")
    np.savetxt(files["init"], x > 0.5, "%d")
    words = [word for name, path in files.items() for word in (f"--{name}", path)]
    saved = tmp_path / "a.npz"
    assert cli("partition", "square:12", "-k2", *words, "--weld=0.001", "-o", saved)[0] == 0
    assert mp.load_result(saved).settings.items() >= (files | {"weld": 0.001}).items()


def test_settings_tell_arrays_apart_by_their_content():
    x = mp.square(12).points[:, 0]

    def recorded(mask):
        return mp.partition("square:12", 2, mask=mask, restarts=1).settings["mask"]

    assert recorded(x < 0.7) == recorded((x < 0.7).astype(int).tolist()) != recorded(x < 0.9)


def test_settings_have_no_option_that_was_not_given():
    plain = mp.partition("square:12", 2, restarts=1).settings
    other = mp.partition("square:12", 2, restarts=1, init="random", equal_area=True).settings
    assert other == plain | {"init": "random", "equal_area": True}
    assert plain.keys().isdisjoint(["mask", "density", "fixed", "init", "solid", "weld"])
