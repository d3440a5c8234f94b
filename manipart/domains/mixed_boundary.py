"""A rim that is held only in part: along named sides, between marked vertices, or by a function.

An edge of the rim is held if both its ends are. So the condition changes at a vertex, and stays
there however the mesh is refined.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from manipart.domains.boundary import DIRICHLET, NEUMANN, Boundary
from manipart.domains.groups import connected_pieces
from manipart.domains.isometries import Isometries, frames, turns
from manipart.domains.surface.surface import Surface, in_a_face, widest_corner
from manipart.domains.vectors import dots, face_normals, kd_tree, norms, onto_segments, separate

BY_SIDES = "dirichlet:"  # and then their names, joined by commas
MIXED = "mixed"  # the name of any other
_MOST_NAMED = 8  # sides that a message lists
_HALVINGS = 52  # of an edge, which find a change to the last digit
# Of an edge. A function that changes this near a vertex means that vertex, with some tolerance.
_AT_VERTEX = 1e-4
_NEAR_A_CHANGE = 1.5  # edges; a mesh places a change only to within one
_STRAIGHT = 1e-9  # relatively; rounding bends a straight rim or a flat fan by less

Rule = Callable[[np.ndarray], np.ndarray]  # from points (p, 3) of the rim to whether each is held


@dataclass(frozen=True, eq=False)
class Mixed(Boundary):
    """u = 0 at some ``vertices`` (n,) of one mesh's rim, and between them on any finer mesh.

    If those are whole ``sides`` of a named domain, it suits every mesh of that.
    """

    name: str
    vertices: np.ndarray
    sides: tuple[str, ...] = ()

    holds_whole_rim = False

    @property
    def suits_any_mesh(self) -> bool:
        return bool(self.sides)

    def held(self, domain: Surface) -> np.ndarray:
        if self.sides and domain.domain is not None:
            return _on_sides(domain, self.sides)
        return between(domain, self.vertices)


def between(finer: Surface, held: np.ndarray) -> np.ndarray:
    """(n,) whether each vertex of a ``finer`` mesh is held, if those of its first ones are."""
    old = len(held)
    if finer.n == old:
        return held
    # The vertices that were added lie in runs, each between two of the first ones.
    rim = finer.edges.rim
    run = connected_pieces(finer.n, rim[rim[:, 0] >= old])[1]
    ends = rim[(rim[:, 0] < old) & (rim[:, 1] >= old)]
    is_free = np.isin(run, run[ends[~held[ends[:, 0]], 1]])
    return np.append(held, (finer.on_boundary & ~is_free)[old:])


def of_sides(surface: Surface, text: str, subject: str) -> Boundary:
    """The condition that holds the sides which ``text`` lists. Messages name the ``subject``."""
    known = [] if surface.domain is None else list(surface.domain.named_sides())
    if not known:
        raise ValueError(
            f"{subject} has no named sides; give boundary a file, an array or a function, with 1 "
            "for each vertex that is held"
        )
    names = [name.strip().lower() for name in text.split(",")]
    for name in names:
        if name not in known:
            choices = ", ".join(known) if len(known) <= _MOST_NAMED else f"0 to {known[-1]}"
            raise ValueError(f"{subject} has no side {name!r}; its sides are {choices}")
    sides = tuple(name for name in known if name in names)
    if len(sides) == len(known):
        return DIRICHLET
    return Mixed(BY_SIDES + ",".join(sides), _on_sides(surface, sides), sides)


def _on_sides(surface: Surface, names: tuple[str, ...]) -> np.ndarray:
    assert surface.domain is not None
    sides = surface.domain.named_sides()
    rim = np.flatnonzero(surface.on_boundary)
    held = np.zeros(surface.n, bool)
    for name in names:
        held[rim] |= np.isfinite(sides[name].places(surface.points[rim], surface.gluing))
    return held


def of_vertices(surface: Surface, marked: np.ndarray, name: str = MIXED) -> Boundary:
    """The condition that holds the rim between ``marked`` (n,) vertices. A lone one holds none."""
    rim = surface.edges.rim
    held = in_a_face(rim[marked[rim].all(axis=1)], surface.n)
    if not held.any():
        return NEUMANN
    return DIRICHLET if np.array_equal(held, surface.on_boundary) else Mixed(name, held)


def changes(surface: Surface, held: np.ndarray) -> np.ndarray:
    """(n,) whether the condition changes at each vertex, if those are ``held`` (n,)."""
    rim = surface.edges.rim
    return held & in_a_face(rim[~held[rim].all(axis=1)], surface.n)


def keeping(isometries: Isometries, surface: Surface, held: np.ndarray) -> Isometries:
    """Those ``isometries`` of the ``surface`` that lay the rim that is ``held`` (n,) on itself."""
    rim = np.flatnonzero(surface.on_boundary)
    places = isometries.placed(surface.points[rim])
    is_held, is_change = (
        np.tile(each[rim], isometries.sheets) for each in (held, changes(surface, held))
    )
    ends = places[is_change]
    matrices = isometries.matrices
    if (axis := isometries.axis) is not None and len(ends):  # only turns from change to change
        plane = frames(axis[None])[0, :, 1:] @ [1, 1j]
        angles = np.angle(ends @ plane)[:, None] - np.angle(matrices @ ends[0] @ plane)
        matrices = (turns(angles[..., None] * axis) @ matrices).reshape(-1, 3, 3)
        isometries = replace(isometries, axis=None)
    tree = kd_tree(places)
    reach = _NEAR_A_CHANGE * np.median(tree.query(places, 2)[0][:, 1])
    is_clear = kd_tree(ends).query(places)[0] > reach
    own = places[is_clear]
    kept = [(is_held[tree.query(own @ each.T)[1]] == is_held[is_clear]).all() for each in matrices]
    if len(ends):
        kept &= (kd_tree(ends).query(ends @ matrices.swapaxes(1, 2))[0] < reach).all(axis=1)
    matrices = np.concatenate([np.eye(3)[None], matrices[kept]])
    same = reach / norms(places).max()
    return replace(isometries, matrices=matrices[separate(matrices.reshape(-1, 9), 2 * same)])


class Corner(NamedTuple):
    """The point of a rim at which the ground states are least smooth."""

    # A ground state grows there as it would in a corner of this angle, with one condition on both
    # sides. Where the condition changes, that is twice the true angle.
    angle: float = 0.0
    is_change: bool = False


NO_CORNER = Corner()


def worst_corner(surface: Surface | None, boundary: Boundary) -> Corner:
    if surface is None:
        return NO_CORNER
    plain = Corner(widest_corner(surface))
    if not isinstance(boundary, Mixed):
        return plain
    at_change = widest_corner(surface, changes(surface, boundary.held(surface)))
    return max(plain, Corner(2 * at_change, True))


# ---- By a function


class Fitted(NamedTuple):
    """A mesh with a vertex wherever a rule changes, as far as its shape allows."""

    surface: Surface
    held: np.ndarray  # (n,)
    missed: int  # changes that were put at the nearest vertex instead


def fitted_to(surface: Surface, rule: Rule) -> Fitted:
    """``surface`` with the nearest vertex moved along the rim to each change of the ``rule``.

    A change that is off by part of an edge would be an error of first order, which no finer mesh
    would show.
    """
    held = np.zeros(surface.n, bool)
    held[surface.on_boundary] = rule(surface.points[surface.on_boundary])
    rim = surface.edges.rim
    ends = rim[np.not_equal(*held[rim].T)]
    ends = np.where(held[ends[:, :1]], ends, ends[:, ::-1])
    if not len(ends):
        return Fitted(surface, held, 0)
    low, high = np.zeros(len(ends)), np.ones(len(ends))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_held = rule(_along(surface, ends, middle))
        low, high = np.where(is_held, middle, low), np.where(is_held, high, middle)

    points = surface.points.copy()
    is_taken = np.zeros(surface.n, bool)
    missed = 0
    for (tail, head), along, place in zip(ends, low, _along(surface, ends, low), strict=True):
        nearer, other = (tail, head) if along < 0.5 else (head, tail)
        if _AT_VERTEX < along < 1 - _AT_VERTEX:
            if surface.gluing.depth(points[nearer]) < _STRAIGHT:  # it must stay on its seam
                nearer = other
            if is_taken[nearer] or not _can_slide(surface, nearer, place):
                missed += 1
            else:
                points[nearer] = place
        held[nearer] = is_taken[nearer] = True
    moved = replace(surface, points=points)
    return Fitted(moved if surface.domain is None else surface.domain.measured(moved), held, missed)


def _along(surface: Surface, ends: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """(e, 3) the points of the true rim that lie so far between those ``ends`` (e, 2)."""
    tails, heads = surface.corners(ends).swapaxes(0, 1)
    points = tails + fractions[:, None] * (heads - tails)
    return points if surface.domain is None else surface.domain.onto_rim(points)


def _can_slide(surface: Surface, vertex: int, place: np.ndarray) -> bool:
    """Whether moving a vertex of the rim to that ``place`` leaves the domain as it is."""
    rim = surface.edges.rim
    ends = rim[(rim == vertex).any(axis=1)]
    if len(ends) != 2 or (surface.lengths is not None and surface.domain is None):
        return False
    faces = surface.faces[(surface.faces == vertex).any(axis=1)]
    point = surface.points[vertex]
    corners = surface.gluing.beside(surface.points[faces], point)
    before = face_normals(corners)
    corners[faces == vertex] = place
    after = face_normals(corners)
    if not (dots(before, after) > 0).all():
        return False
    chords = surface.corners(ends)
    slack = _STRAIGHT * norms(place - point)
    if (norms(_along(surface, ends, np.full(2, 0.5)) - chords.mean(axis=1)) > slack).all():
        return True  # it lies within a curved side
    neighbours = surface.gluing.beside(surface.points[ends[ends != vertex]], point)
    is_straight = onto_segments(point[None], neighbours[None])[1][0] < slack
    return bool(is_straight and np.isclose(norms(before).sum(), norms(after).sum(), _STRAIGHT, 0))
