"""What ``-o`` and `Partition.save` write, chosen by the ending and checked beforehand."""

import os
from collections.abc import Iterable
from pathlib import Path

from manipart.io.atomic import atomic
from manipart.io.convert import as_polydata
from manipart.io.labelled import face_labels, labelled_mesh
from manipart.io.labels import write_labels
from manipart.result import Partition

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg", ".svg", ".pdf", ".gif")
_LABEL_ENDINGS = (".txt", ".csv", ".npy")
_MESH_ENDINGS = (".vtp",)
_ENDINGS = (*_LABEL_ENDINGS, ".npz", *_MESH_ENDINGS, *PICTURE_ENDINGS)

_Path = str | os.PathLike[str]


def check_outputs(
    paths: Iterable[_Path],
    *,
    inputs: Iterable[object] = (),
    has_faces: bool,
    per: str = "vertex",
    cut: bool = False,
    has_points: bool = True,
) -> None:
    """Raise ValueError for any output that `save` could not write, and touch nothing.

    ``inputs`` must not be overwritten; those that are not paths are skipped. A graph has neither
    faces nor points.
    """
    if per not in ("vertex", "face"):
        raise ValueError(f"per is {per!r}; use 'vertex' or 'face'")
    if not has_faces and (cut or per == "face"):
        option = "--cut" if cut else "--per face"
        raise ValueError(f"{option} needs a surface, and this source has no faces; leave it out")
    files = [each for each in inputs if isinstance(each, str | os.PathLike)]
    for path in paths:
        kind = Path(path).suffix.lower()
        if kind not in _ENDINGS:
            raise ValueError(f"cannot write {path}: unknown ending; use {', '.join(_ENDINGS)}")
        if kind in _MESH_ENDINGS and not has_points:
            raise ValueError(f"cannot write {path}: a graph has no mesh; use .csv or .npz")
        if os.path.exists(path) and any(
            os.path.exists(file) and os.path.samefile(path, file) for file in files
        ):
            raise ValueError(f"cannot write {path}: it would overwrite an input; use another name")


def save(result: Partition, path: _Path, *, per: str = "vertex", cut: bool = False) -> None:
    """Write ``result`` to ``path`` in the form that its ending names, whole or not at all."""
    origin = result._origin
    check_outputs(
        [path],
        inputs=[result.settings.get("path")],
        has_faces=origin is not None and len(origin.surface.faces) > 0,
        has_points=origin is not None,
        per=per,
        cut=cut,
    )
    kind = Path(path).suffix.lower()
    if kind in PICTURE_ENDINGS:
        from manipart.render.plot import plot

        plot(result, path)
    elif kind == ".npz":
        from manipart.io.archive import save_result

        save_result(result, path)
    else:
        with atomic(path) as scratch:
            if kind in _LABEL_ENDINGS:
                labels = face_labels(result) if per == "face" else result.labels
                write_labels(scratch, labels, per=per, names=result._names)
            else:
                as_polydata(labelled_mesh(result, per=per, cut=cut)).save(scratch)
