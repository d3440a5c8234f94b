"""What a result is turned into: a file, chosen by its ending, or another library's mesh.

A file's name and place are checked beforehand, so that a command can refuse before it solves.
"""

import glob
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from manipart.analysis.colouring import cell_colours
from manipart.domains.surface.attributes import ANATOMICAL_SPACE, Role, Space
from manipart.io.borders import BORDER_ENCODERS, encode_borders
from manipart.io.fields import labels_as_lines, write_labels
from manipart.io.files import atomic, require, scratch_in
from manipart.io.images import NIFTI, unit_of
from manipart.io.meshes.formats.brain import encode_gifti_labels, write_annot
from manipart.io.meshes.formats.encoded import all_but
from manipart.io.meshes.looks import NO_CELL
from manipart.io.meshes.writers import (
    CELL_MARKS,
    ENCODERS,
    cell_paths,
    is_part,
    part_paths,
    write_each,
    write_mesh,
    write_parts,
)
from manipart.io.names import Names, names_of
from manipart.result import Partition
from manipart.supports.labelled_mesh import LabelledMesh, MeshOptions, check_look
from manipart.supports.support import Geometry, Support

if TYPE_CHECKING:
    import pyvista
    import trimesh

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".gif", ".html")
STANDARD_OUTPUT = "-"
_FOLDER = "/"
_LABELS = (".txt", ".csv", ".npy")
_PARCELS = {".gii": "GIFTI", ".annot": "an annotation"}
_MESHES = (*ENCODERS, _FOLDER)
_VOLUMES = (".vtu", NIFTI)
_ENDINGS = (*_LABELS, *_PARCELS, ".npz", *ENCODERS, *_VOLUMES, *PICTURE_ENDINGS)
_HOLD_POINTS = (".ply", ".vtp")
_HOLD_NO_VERTEX_LABELS = (".stl", ".3mf")

_Path = str | os.PathLike[str]


def check_outputs(
    paths: Iterable[_Path],
    source: Geometry,
    inputs: Iterable[object] = (),
    *,
    per: str | None = None,
    cut: bool = False,
    look: str | None = None,
    closed: bool = False,
    names: Names = (),
) -> None:
    """Raise ValueError for any output that `save` could not write, and leave no trace.

    ``inputs`` must not be overwritten; those that are not paths are skipped. Each of the options
    must matter to at least one output. ``names`` are those of the cells, once they are known.
    """
    per = per or "vertex"
    _check_options(per, cut, closed, source)
    inputs = list(inputs)
    paths = list(paths)
    for path in paths:
        _check_output(path, inputs, source, per, names)
    kinds = set(map(_kind, paths))
    if per == "border" and kinds.isdisjoint(BORDER_ENCODERS) and STANDARD_OUTPUT not in paths:
        raise ValueError(f"--per border writes curves; add -o with {_listed(BORDER_ENCODERS)}")
    if per == "border" and look:
        raise ValueError("--look paints a mesh, and --per border writes only curves; drop one")
    if (cut or closed) and kinds.isdisjoint(_MESHES):
        option = "--cut" if cut else "--closed"
        raise ValueError(f"{option} shapes a written mesh; add -o with {_listed(_MESHES)}")
    if look == "source" and (closed or source.is_solid):
        raise ValueError("closed parts show only the cells' colours; drop --look")
    if look and kinds.isdisjoint(_MESHES):
        raise ValueError(f"--look paints a written mesh; add -o with {_listed(_MESHES)}")
    if per == "face" and kinds.isdisjoint(_LABELS + _MESHES):
        endings = _listed(_LABELS + _MESHES)
        raise ValueError(f"--per face shapes written labels; add -o with {endings}")


def unheeded(
    paths: Iterable[_Path],
    source: Geometry,
    *,
    per: str | None,
    cut: bool,
    look: str | None,
    closed: bool,
) -> list[str]:
    """A note on each option that has less effect on ``paths`` than its user may think.

    ``per`` and ``look`` are None unless they were asked for.
    """
    paths = list(paths)
    kinds = set(map(_kind, paths))
    meshes = list(filter(is_mesh, paths))
    notes = []
    if closed and not source.is_solid and not kinds.isdisjoint(PICTURE_ENDINGS):
        notes.append("--closed shapes only written meshes; pictures show the cells on the surface")
    elif (closed or cut) and not meshes:
        notes.append(f"{'--cut' if cut else '--closed'} has no effect, since it shapes only meshes")
    if look and not any(map(has_colours, meshes)):
        notes.append("--look has no effect, since it paints only meshes that hold colours")
    if per == "face" and kinds.isdisjoint(_LABELS + _MESHES):
        notes.append("--per face has no effect, since it shapes only labels and meshes")
    if per == "border" and kinds.isdisjoint([*BORDER_ENCODERS, ".txt"]):
        notes.append("--per border has no effect on a result file or a picture")
    is_divided = cut or closed or source.is_solid
    on_faces = [os.fspath(path) for path in meshes if is_divided or _labels_faces(path, source)]
    if per == "vertex" and on_faces:
        notes.append(
            f"--per vertex does not apply to {', '.join(on_faces)}, where each face is in one cell"
        )
    return notes


def _labels_faces(path: _Path, source: Geometry) -> bool:
    """Whether that mesh is divided among the cells face by face, whatever the options."""
    is_apart = _is_pattern(path) or _kind(path) in (_FOLDER, *_HOLD_NO_VERTEX_LABELS)
    return source.has_faces and is_apart


def _is_pattern(path: _Path) -> bool:
    """Whether ``path`` stands for a file for each cell."""
    return CELL_MARKS.search(os.fspath(path)) is not None


def written_files(path: str) -> list[str]:
    """What ``path`` stands for if no cell has a name, with ``{cell}`` for any number."""
    if _kind(path) == _FOLDER:
        return [os.path.join(path, f"cell_{{cell}}{ending}") for ending in (".ply", ".json")]
    return [path.replace("{name}", "cell_{cell}")]


def numbered(pattern: str) -> re.Pattern[str]:
    """What matches ``pattern`` with any number for ``{cell}``."""
    return re.compile("[0-9]+".join(map(re.escape, pattern.split("{cell}"))))


def has_colours(path: _Path) -> bool:
    """Whether ``path`` names a file, other than a picture, that has a colour for each cell."""
    return _kind(path) in (*_MESHES, *_PARCELS) and _kind(path) != ".stl"


def is_mesh(path: _Path) -> bool:
    """Whether ``path`` names a mesh, or a mesh for each cell."""
    return _kind(path) in _MESHES


def is_picture(path: _Path) -> bool:
    """Whether ``path`` names a picture or a page."""
    return _kind(path) in PICTURE_ENDINGS


def check_save(
    result: Partition, path: _Path, *, per: str, cut: bool, look: str, closed: bool
) -> None:
    """Raise ValueError unless ``result`` can be written or drawn to ``path`` with these options.

    Warn of any that is not the default and has no effect.
    """
    geometry = result._support.geometry
    _check_options(per, cut, closed, geometry)
    check_look(look)
    _check_output(path, [result.settings.get("path")], geometry, per, names_of(result.cells))
    asked_per = None if per == "vertex" else per
    asked_look = None if look == "source" else look
    for note in unheeded([path], geometry, per=asked_per, cut=cut, look=asked_look, closed=closed):
        warnings.warn(note, stacklevel=3)


def save(
    result: Partition,
    path: _Path,
    *,
    per: str,
    cut: bool,
    look: str,
    closed: bool,
    colours: np.ndarray | None = None,
) -> None:
    """Write any output but a picture, whole or not at all, once it has been checked.

    ``colours`` (k, 3) uint8 replace the usual ones of the cells.
    """
    kind = _kind(path)
    support = result._support
    names = names_of(result.cells)
    palette = partial(_palette, result, colours)
    if kind == ".npz":
        from manipart.io.archive import save_result

        save_result(result, path)
    elif per == "border" and path == STANDARD_OUTPUT:
        print(encode_borders(result, ".csv").decode(), end="", flush=True)
    elif per == "border":
        with atomic(path) as scratch:
            scratch.write_bytes(encode_borders(result, kind))
    elif kind in _LABELS:
        labels = support.face_labels(result.labels) if per == "face" else result.labels
        _warn_of_empty(result, labels, path)
        if path == STANDARD_OUTPUT:
            print(labels_as_lines(labels), end="", flush=True)
            return
        with atomic(path) as scratch:
            write_labels(scratch, kind, labels, per=per, names=support.names, cell_names=names)
    elif kind in _VOLUMES:
        from manipart.io.volumes import write_volume

        with atomic(path) as scratch:
            write_volume(scratch, kind, result, packed=_is_packed(path))
    elif kind == ".gii":
        encoded = encode_gifti_labels(result.labels, palette(), support.attributes.tags, names)
        with atomic(path) as scratch:
            scratch.write_bytes(encoded)
    elif kind == ".annot":
        with atomic(path) as scratch:
            write_annot(scratch, result.labels, palette(), names)
    else:
        each = _is_pattern(path)
        per = "face" if _labels_faces(path, support.geometry) else per
        mesh, dropped = _mesh(result, per, cut, look, closed, colours, is_vtk=kind == ".vtp")
        if mesh.on_faces:
            _warn_of_empty(result, mesh.face_labels, path, is_closed=closed)
        write = write_each if each else write_parts if kind == _FOLDER else write_mesh
        with write_errors(path):
            lost = write(mesh, Path(path))
        _warn_of_losses(os.fspath(path), lost + dropped)
        if each:
            _warn_of_stale(Path(path), names)


def to_pyvista(result: Partition, *, cut: bool, look: str, closed: bool) -> "pyvista.DataSet":
    """The source with the point array ``cell``; with ``cut``, a cell array on split triangles."""
    from manipart.io.meshes.formats.vtk import as_polydata
    from manipart.io.volumes import as_grid

    if result._support.geometry.is_solid and not closed:
        return as_grid(result)
    mesh, dropped = _mesh(result, "vertex", cut, look, closed, is_vtk=True)
    surface, lost = as_polydata(mesh)
    _warn_of_losses("a PyVista mesh", lost + dropped)
    return surface


def to_trimesh(result: Partition, *, cut: bool, look: str, closed: bool) -> "trimesh.Trimesh":
    """The source with the vertex attribute ``cell``; with ``cut``, a face attribute."""
    from manipart.io.meshes.formats.trimeshes import as_trimesh

    mesh, dropped = _mesh(result, "vertex", cut, look, closed)
    shape, lost = as_trimesh(mesh)
    _warn_of_losses("a Trimesh", lost + dropped)
    return shape


def _mesh(
    result: Partition,
    per: str,
    cut: bool,
    look: str,
    closed: bool,
    colours: np.ndarray | None = None,
    *,
    is_vtk: bool = False,
) -> tuple[LabelledMesh, list[str]]:
    """The mesh that these options ask for and, in words, what of the source it lacks."""
    support = result._support
    palette = _palette(result, colours)
    options = MeshOptions(palette, _space(support), per, cut, look, closed, is_vtk)
    mesh = replace(support.labelled_mesh(result.labels, options), names=names_of(result.cells))
    attributes = support.attributes
    dropped = []
    if closed or support.geometry.is_solid:
        dropped = all_but(attributes, attributes.named(Role.NORMAL, Role.TANGENT))
    return mesh, [*dropped, *attributes.unkept]


def _space(support: Support) -> Space:
    """What the source says of its coordinates: as a mesh, or in the header of an image."""
    image = getattr(support, "image", None)
    if image is not None and image.header:
        return ANATOMICAL_SPACE._replace(unit=unit_of(image.header))
    return support.attributes.space


def _palette(result: Partition, colours: np.ndarray | None) -> np.ndarray:
    """(k + 1, 3) uint8: the colour of each cell, then grey for the label -1."""
    if colours is None:
        colours = cell_colours(result.k, result._support.touching_cells(result.cells))
    return np.vstack([colours, NO_CELL]).astype(np.uint8)


def _warn_of_losses(holder: str, lacking: list[str]) -> None:
    """Name what ``holder`` is ``lacking`` of the source."""
    if lacking:
        warnings.warn(f"{holder} cannot hold {', '.join(lacking)}", stacklevel=4)


def _warn_of_empty(
    result: Partition, labels: np.ndarray, path: _Path, *, is_closed: bool = False
) -> None:
    cause = "they are smaller than the faces; a mesh written with --cut gives each its true shape"
    if result._support.geometry.is_solid:
        cause = "they hold none of the source's vertices; a mesh or a .nii file shows them all"
    elif is_closed:
        cause = "they are thinner than the grid that closes the parts; --cut leaves them open"
    if empty := result.k - np.count_nonzero(np.bincount(labels[labels >= 0])):
        warnings.warn(f"{empty} of the cells in {path} are empty, because {cause}", stacklevel=4)


def _warn_of_stale(pattern: Path, names: Names) -> None:
    """Name a file that an earlier run left: with more cells, or before they had these names."""
    k = len(names)
    written = set(cell_paths(pattern, names))
    earlier = [each for each in cell_paths(pattern, [None] * (k + 1)) if each not in written]
    if stale := next(filter(Path.exists, earlier), None):
        warnings.warn(f"{stale} is not of this run, which has {k} cells", stacklevel=4)


def _is_packed(path: _Path) -> bool:
    return os.fspath(path).lower().endswith(f"{NIFTI}.gz")


def _kind(path: _Path) -> str:
    """The lower-case ending of ``path``, or the mark of a folder."""
    if path == STANDARD_OUTPUT:
        return ".txt"
    ending = NIFTI if _is_packed(path) else os.path.splitext(path)[1].lower()
    return _FOLDER if not ending or (ending not in _ENDINGS and os.path.isdir(path)) else ending


def _listed(kinds: Iterable[str]) -> str:
    *most, last = ("a folder (a name ending in /)" if kind == _FOLDER else kind for kind in kinds)
    return f"{', '.join(most)} or {last}"


@contextmanager
def write_errors(path: _Path) -> Iterator[None]:
    """Turn a failure of the file system into a ValueError that names ``path``."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}; choose another place") from error


def _check_options(per: str, cut: bool, closed: bool, source: Geometry) -> None:
    if per not in ("vertex", "face", "border"):
        raise ValueError(f"per is {per!r}; use 'vertex', 'face' or 'border'")
    if per == "border" and (cut or closed):
        flag = "--cut" if cut else "--closed"
        raise ValueError(f"{flag} shapes a mesh, and --per border writes only curves; drop one")
    option = "--cut" if cut else None if per == "vertex" else f"--per {per}"
    if option and source.is_solid:
        raise ValueError(
            f"{option} needs a surface; a solid's meshes are its cells, so leave it out"
        )
    option = option or ("--closed" if closed and not source.is_solid else None)
    if option and not source.has_faces:
        raise ValueError(f"{option} needs a surface, and this source has no faces; leave it out")


def _check_output(
    path: _Path, inputs: list[object], source: Geometry, per: str, names: Names
) -> None:
    if not os.fspath(path):
        raise ValueError("the name of an output is empty; give a file or a folder")
    if path == STANDARD_OUTPUT:
        return
    kind = _kind(path)
    with write_errors(path):
        problem = _format_problem(kind, source, per)
        if _is_pattern(path) and per == "border":
            problem = "--per border writes all the borders to one file; drop {cell} and {name}"
        elif _is_pattern(path):
            problem = problem or _pattern_problem(Path(path), kind, inputs, names)
        else:
            problem = problem or place_problem(Path(os.path.realpath(path)), kind, inputs)
        if kind == _FOLDER:
            problem = problem or _stranger_problem(Path(path), names)
    if problem:
        raise ValueError(f"cannot write {path}: {problem}")
    if kind in (*_PARCELS, NIFTI):
        require("nibabel", f"writing {path}")


def _format_problem(kind: str, source: Geometry, per: str) -> str | None:
    if per == "border" and kind not in (".npz", *PICTURE_ENDINGS):
        is_fit = kind in BORDER_ENCODERS
        return None if is_fit else f"--per border writes {_listed(BORDER_ENCODERS)}; use one"
    if kind == ".json":
        return ".json holds the borders; add --per border, or use --json for the figures"
    if kind not in (*_ENDINGS, _FOLDER):
        return f"the ending {kind} is unknown; use {_listed((*_ENDINGS, _FOLDER))}"
    if source.is_solid:
        return f"{_PARCELS[kind]} is for a surface; use .nii or .vtu" if kind in _PARCELS else None
    if kind in _VOLUMES:
        return f"{kind} holds a solid; add --solid, or use another ending such as .vtp or .txt"
    if kind in _MESHES and not source.has_points:
        return f"a graph has no mesh; use {_listed((*_LABELS, '.npz'))}"
    if kind in _MESHES and not source.has_faces and kind not in _HOLD_POINTS:
        return f"the source has no faces; use {_listed((*_HOLD_POINTS, *_LABELS, '.npz'))}"
    if kind in _PARCELS and per == "face":
        return f"{_PARCELS[kind]} holds labels of vertices; leave out --per face"
    return None


def _pattern_problem(pattern: Path, kind: str, inputs: list[object], names: Names) -> str | None:
    """The `place_problem` of the first cell's file, or of any that is there already."""
    if kind not in ENCODERS:
        mark = CELL_MARKS.findall(os.fspath(pattern))[0]
        return f"{{{mark}}} gives a mesh for each cell, so end the name in {_listed(ENCODERS)}"
    first, *others = cell_paths(pattern, names or [None])
    present = [os.fspath(each) for each in others if os.path.lexists(each)]
    if not names:  # any number may come
        (each,) = written_files(os.fspath(pattern))
        alike = glob.glob("*".join(map(glob.escape, each.split("{cell}"))))
        present += filter(numbered(each).fullmatch, alike)
    targets = [Path(os.path.realpath(each)) for each in (os.fspath(first), *present)]
    return next(filter(None, (place_problem(each, kind, inputs) for each in targets)), None)


def _stranger_problem(folder: Path, names: Names) -> str | None:
    """A cell's name must not replace a file in ``folder`` that is no part of an earlier run."""
    for shape in part_paths(folder, names):
        for old in shape, shape.with_suffix(".json"):
            if os.path.lexists(old) and not is_part(old):
                return (
                    f"{old.name} is there, and is no part; use another folder, or rename the cell"
                )
    return None


def check_place(path: _Path, keep: Iterable[_Path | None]) -> None:
    """Raise ValueError if the file ``path`` cannot be written, or would replace one in ``keep``."""
    target = Path(os.path.realpath(path))
    kept = [each for each in keep if each]
    with write_errors(path):
        problem = place_problem(target, target.suffix, list(kept))
    if not problem and any(target == Path(os.path.realpath(each)) for each in kept):
        problem = "it would overwrite the store; use another name"
    if problem:
        raise ValueError(f"cannot write {path}: {problem}")


def place_problem(target: Path, kind: str, inputs: list[object]) -> str | None:
    """Why ``target`` cannot be written, or would replace one of ``inputs``; None if it can."""
    replaced = [target]
    if kind == _FOLDER:
        if target.exists() and not target.is_dir():
            return "a name with no ending means a folder, and this is a file; use another name"
        replaced = list(filter(is_part, target.glob("*")))
    named = [each for each in inputs if isinstance(each, str | os.PathLike)]
    files = list(filter(os.path.exists, named))
    for old in filter(Path.exists, replaced):
        if any(old.samefile(file) for file in files):
            return f"it would overwrite the input {old.name}; use another name"
        if not old.is_file():
            return f"{old.name} is {'a folder' if old.is_dir() else 'not a file'}; use another name"
        if not os.access(old, os.W_OK):
            return f"{old.name} is read-only; use another name"
    # Only a trial tells: permissions say nothing of read-only mounts.
    present = filter(Path.exists, (target, *target.parents))
    folder = next(each for each in present if each not in replaced)
    if not folder.is_dir():
        return f"{folder} is a file, not a folder; choose another place"
    # On Windows, `tempfile` would try billions of names in a folder that refuses them all.
    trial = scratch_in(folder)
    trial.touch(exist_ok=False)
    trial.unlink()
    return None
