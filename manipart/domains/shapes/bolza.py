"""``bolza:100``."""

from functools import cache

import numpy as np

from manipart.domains.hyperbolic_plane import (
    CIRCUMRADIUS,
    CORNERS,
    INRADIUS,
    MIDDLES,
    HyperbolicDomain,
    Octagon,
    coshes,
    dropped,
    moved,
    octagon_isometries,
)
from manipart.domains.isometries import Z_AXIS, Isometries
from manipart.domains.meshing.grids import grid_faces, grid_points
from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.surface.seams import glued
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, norms

# The octagon is sixteen equilateral triangles, which every isometry permutes. Their corners
# (16, 3, 3) are on the hyperboloid, and their sides are as long as its inradius.
_TRIANGLES = np.array(
    [(Z_AXIS, MIDDLES[s - 1], MIDDLES[s]) for s in range(8)]
    + [(CORNERS[s - 1], MIDDLES[s], MIDDLES[s - 1]) for s in range(8)]
)
_LEAST_STEPS = 3  # along each side of those; with fewer, two edges could join the same vertices
_NEARNESS = 1.7  # the reach of each coordinate of `_unfolded`: a little over a triangle's side


class Bolza(HyperbolicDomain, NestedDomain):
    """The closed surface of genus 2 and curvature -1 that has the most isometries: 96."""

    example = "100"
    noun = "Bolza surface"
    extent = 2 * CIRCUMRADIUS

    def base_mesh(self, edge: float) -> Surface:
        """Each triangle is divided alike, so the mesh has all the isometries too."""
        steps = max(round(INRADIUS / edge), _LEAST_STEPS)
        x, y, _ = grid_points(steps + 1, steps + 1).T
        faces = grid_faces(np.arange(len(x)).reshape(steps + 1, -1))
        inside = y <= x
        faces = (np.cumsum(inside) - 1)[faces[inside[faces].all(axis=1)]]
        # These weights put the vertices at equal steps along each side.
        weights = np.sinh(INRADIUS / steps * np.column_stack([steps - x, x - y, y])[inside])
        points = dropped(weights @ _TRIANGLES).reshape(-1, 3)
        faces = faces + len(weights) * np.arange(len(_TRIANGLES))[:, None, None]
        return self.measured(glued(Surface(points, faces.reshape(-1, 3)), Octagon()))

    def isometries(self, surface: Surface) -> Isometries:
        centres = dropped(_TRIANGLES.sum(axis=1))
        images = Octagon().inside(moved(octagon_isometries()[:, None], centres))
        permutations = norms(images[:, None] - centres[:, None]) < 1e-6
        coarse = self.base_mesh(INRADIUS / _LEAST_STEPS)
        steps = norms(differences(_unfolded(coarse.points), coarse.edges.ends))
        scale = coarse.edge_lengths.sum() / steps.sum()
        return Isometries(
            permutations.astype(float),
            np.zeros(len(centres)),
            cover=lambda points: scale * _unfolded(points)[None],
        )


def _unfolded(points: np.ndarray) -> np.ndarray:
    """(n, 16) how near ``points`` are to each triangle's centre. An isometry permutes these."""
    centres, owners = _centres_around()
    blocks = np.array_split(points, 1 + len(points) // 5000)  # which stay in the cache
    nearness = (np.maximum(np.cosh(_NEARNESS) - coshes(each, centres), 0) ** 2 for each in blocks)
    return np.vstack([each @ owners for each in nearness])


@cache
def _centres_around() -> tuple[np.ndarray, np.ndarray]:
    """The copies (c, 3) of the triangles' centres that are near the tile; and whose each is."""
    centres = Octagon().copies(dropped(_TRIANGLES.sum(axis=1)))
    near = np.flatnonzero(norms(centres) < np.tanh((CIRCUMRADIUS + _NEARNESS) / 2))
    return centres[near], np.eye(len(_TRIANGLES))[near % len(_TRIANGLES)]
