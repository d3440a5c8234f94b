"""Remeshing a surface with Mmg, in a child process.

Mmg takes over the signals of its process, Ctrl-C among them, and prints to its streams. On a mesh
with needles it can also split edges without end.
"""

import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from manipart.domains.surface.surface import Surface
from manipart.isolating import run_module

# The time after which it is given up: some tens of times what it needs.
_SECONDS = 30
_SECONDS_PER_VERTEX = 1e-3


def remeshed(rough: Surface, lengths: np.ndarray, corners: np.ndarray) -> Surface | None:
    """The same surface with edges of those ``lengths`` (n,), and still with its ``corners``.

    None if Mmg fails.
    """
    if find_spec("mmgpy") is None:
        raise ValueError("meshing a curved domain needs Mmg; install it with: pip install mmgpy")
    middle = rough.points.mean(axis=0)
    scale = lengths.max()
    points = (rough.points - middle) / scale
    expected = rough.face_areas @ lengths[rough.faces].mean(axis=1) ** -2
    patience = _SECONDS + _SECONDS_PER_VERTEX * (rough.n + expected)
    with tempfile.TemporaryDirectory(prefix="manipart-", ignore_cleanup_errors=True) as folder:
        given = Path(folder, "given.npz")
        made = Path(folder, "made.npz")
        np.savez(given, points=points, faces=rough.faces, lengths=lengths / scale, corners=corners)
        try:
            if not run_module(f"{__name__}_child", [str(given), str(made)], patience):
                return None
        except subprocess.TimeoutExpired:
            return None
        with np.load(made) as arrays:
            return Surface(arrays["points"] * scale + middle, arrays["faces"])
