"""A cut surface as pictures show it, with sides that run straight into the reported junctions."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from manipart.domains.groups import totals
from manipart.domains.surface.borders import Network, network
from manipart.domains.surface.courses import courses
from manipart.domains.surface.cut import Cut, straightened
from manipart.domains.surface.surface import Surface, face_angles, in_a_face
from manipart.domains.vectors import dots, face_normals, norms, unit

# A side is straightened over this many times an edge and its junction's radius, and twice as many
# rings of triangles give way.
_REACH = 4
_SHRINK = 1e-3  # what is left of a junction's size, so that none of its triangles is flat


def drawn(cut: Cut) -> Cut:
    """``cut`` with no hooks, and with each border that is no side shrunk to a point."""
    if cut.first_junction == cut.surface.n:
        return cut
    borders = network(cut)
    shrinks = _shrinking(borders)
    tidy = straightened(cut, ~shrinks[borders.junction[: cut.surface.n - cut.first_junction]])
    if not shrinks[borders.arms.junction].any():
        return tidy
    surface = tidy.surface
    moves = _moves_of_borders(surface, borders, shrinks, courses(borders).points(cut, borders))
    patch = _around(surface, norms(moves) > 0)
    normals = _vertex_normals(patch)
    normals[borders.members] = 0  # or they would not meet
    moves -= normals * dots(normals, moves)[:, None]
    moves[in_a_face(patch.edges.rim, surface.n)] = 0
    held = patch.on_boundary | in_a_face(cut.borders, surface.n)
    free = np.flatnonzero(in_a_face(patch.faces, surface.n) & ~held)
    moves[free] = _following(patch, free, moves)
    points = surface.gluing.nudged(surface.points, moves)
    return replace(tidy, surface=replace(surface, points=points))


def straight_starts(borders: Network, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a,) how many steps of each arm are drawn as one, from its junction; and that one's length.

    The ``centres`` (j,) are the junctions' places in their own planes.
    """
    arms = borders.arms
    count = len(arms.junction)
    is_near = arms.along < _reaches(borders, _shrinking(borders))[arms.arm]
    steps = np.maximum(np.bincount(arms.arm[is_near], minlength=count), 1)
    tips = np.searchsorted(arms.arm, np.arange(count)) + steps - 1
    return steps, np.abs(arms.place[tips] - centres[arms.junction])


def _shrinking(borders: Network) -> np.ndarray:
    """(j,) Among cells that are hardly larger than a junction, shrinking it would fold them."""
    return borders.is_spread & (borders.shortest_side > _REACH * borders.radius)


def _reaches(borders: Network, shrinks: np.ndarray) -> np.ndarray:
    """(a,) the length of each arm that is laid on a ray."""
    arms = borders.arms
    reach = _REACH * (borders.spacing[arms.border] + borders.radius[arms.junction])
    return np.minimum(reach, borders.length[arms.border] / 2) * shrinks[arms.junction]


def _vertex_normals(patch: Surface) -> np.ndarray:
    """(n, 3) each up to its sign, whichever way the faces run; zero for a vertex in no face."""
    corners = patch.faces.ravel()
    of_corners = face_normals(patch.corners()).repeat(3, axis=0)
    rising = np.argsort(norms(of_corners), kind="stable")
    normals = np.zeros((patch.n, 3))
    normals[corners[rising]] = of_corners[rising]  # the largest face gives the sign
    signs = np.sign(dots(of_corners, normals[corners]))
    normals[: corners.max() + 1] = unit(totals(corners, of_corners, signs))
    return normals


def _moves_of_borders(
    surface: Surface, borders: Network, shrinks: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """(n, 3) what takes each junction that ``shrinks`` to its centre, and its sides onto rays."""
    points = surface.points
    moves = np.zeros_like(points)
    chosen = shrinks[borders.junction]
    members = borders.members[chosen]
    inward = surface.gluing.steps(points[members], centres[borders.junction[chosen]])
    moves[members] = (1 - _SHRINK) * inward

    arms = borders.arms
    reach = _reaches(borders, shrinks)
    near = np.flatnonzero(arms.along < reach[arms.arm])
    near = near[np.argsort(arms.along[near])]
    arm = arms.arm[near]
    tip = np.zeros(len(reach), int)
    tip[arm] = np.arange(len(near))  # the last is the farthest
    vertices = arms.vertex[near]
    starts = centres[arms.junction[arm]]
    rays = surface.gluing.steps(starts, points[vertices[tip[arm]]])
    along = arms.along[near] + _SHRINK * reach[arm]
    on_rays = starts + (along / along[tip[arm]])[:, None] * rays
    moves[vertices] = surface.gluing.steps(points[vertices], on_rays)
    return moves


def _around(surface: Surface, chosen: np.ndarray) -> Surface:
    """``surface`` with just the faces near the ``chosen`` (n,) vertices."""
    for _ in range(2 * _REACH):
        near = chosen[surface.faces].any(axis=1)
        chosen = in_a_face(surface.faces[near], surface.n)
    return surface.only(near)


def _following(patch: Surface, free: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The moves of the ``free`` vertices, each a mean of its neighbours'.

    With Floater's mean value weights, that folds no triangle of a flat and convex cell.
    """
    halves = np.tan(np.clip(face_angles(patch), 1e-6, np.pi - 1e-6) / 2)
    lengths = np.maximum(patch.side_lengths, 1e-9 * patch.side_lengths.max())
    values = np.stack([halves / lengths, halves / np.roll(lengths, 1, axis=1)])
    others = np.stack([np.roll(patch.faces, shift, axis=1) for shift in (-1, 1)])
    pairs = np.tile(patch.faces.ravel(), 2), others.ravel()
    weights = csr_array((values.ravel(), pairs), (patch.n, patch.n))[free]
    system = diags_array(weights.sum(axis=1)) - weights[:, free]
    return spsolve(system.tocsc(), weights @ moves)
