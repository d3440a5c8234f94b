"""The call of Mmg, for a child process. It imports nothing from the package, to start quickly."""

from pathlib import Path

import numpy as np

_SAG = 1 / 5  # of the longest edge, which is 1: how far a face may lie from the rough mesh
_GROWTH = 1.3  # the most by which neighbouring edges differ in length


def remesh(path: Path) -> dict[str, np.ndarray]:
    """Better ``points`` and ``faces`` than those in the archive at ``path``."""
    import mmgpy

    given = np.load(path)
    mesher = mmgpy.MmgMeshS(given["points"], given["faces"].astype(np.int32))
    mesher["metric"] = given["lengths"][:, None]
    if len(corners := given["corners"].astype(np.int32)):
        mesher.set_corners(corners)
        mesher.set_required_vertices(corners)
    # With angle=0, it takes no fold of the rough mesh for a crease to be kept.
    mesher.remesh(hausd=_SAG, hgrad=_GROWTH, angle=0, verbose=-1)
    return {"points": mesher.get_vertices(), "faces": mesher.get_triangles()}
