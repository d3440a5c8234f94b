"""The triangulated surface that every later stage works on, and the smooth one that it may mesh.

The two refer to each other: a `NamedSurface` makes its `Surface`, which asks it for coarser copies
and for the places of new vertices.
"""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from manipart.domains.boundary import DIRICHLET, NEUMANN, Boundary
from manipart.domains.description import Named
from manipart.domains.domain import MAX_VERTICES, Copy, check_size
from manipart.domains.gluing import UNGLUED, Gluing, Periodic
from manipart.domains.isometries import Isometries, of_polygon
from manipart.domains.period import Period
from manipart.domains.rim import Rim, Side, rim_of_polygon
from manipart.domains.surface.fans import Fans
from manipart.domains.vectors import barycentric, face_normals, kd_tree
from manipart.runtime.compiling import kernel

# A ground state is singular at a corner of the rim that is wider than π. Up to this angle, its
# eigenvalue still converges at order 1.9 or more, which cannot be told from 2.
REENTRANT = 2 * np.pi / 1.9


class Edges(NamedTuple):
    """The distinct edges of a triangle mesh."""

    ends: np.ndarray  # (e, 2) the two vertices, lower first
    of_face: np.ndarray  # (m, 3) the edge on each face's side from corner s to corner s + 1
    # (e,) how many sides lie on each edge: 1 on the boundary, over 2 if not manifold.
    uses: np.ndarray

    @property
    def rim(self) -> np.ndarray:
        """(r, 2) the ends of the edges that have only one face."""
        return self.ends[self.uses == 1]

    def under(self, sides: np.ndarray) -> np.ndarray:
        """(p,) the edge that each pair of a surface's `shared_sides` lies on."""
        return self.of_face.ravel()[sides[:, 0]]


@dataclass(frozen=True, eq=False)
class Surface:
    """A triangle mesh or, with no faces, a point cloud.

    A mesh is its faces and the lengths of their sides. It need not be orientable.

    Attributes
    ----------
    points : (n, 3) float64
        Where the vertices are drawn. Unless ``lengths`` are given, those are measured here.
    faces : (m, 3) int64
    period : (width, height), Sheared or None
        On a flat torus, the lengths at which x and y wrap around.
    domain : NamedSurface or None
        The named domain that it is a mesh of.
    gluing : Gluing
        How the points fit together across any seams. A ``period`` sets it.
    lengths : (m, 3) float64 or None
        The `side_lengths`, if the points do not give them.
    """

    points: np.ndarray
    faces: np.ndarray
    period: Period = None
    domain: "NamedSurface | None" = None
    _: KW_ONLY
    gluing: Gluing = UNGLUED
    lengths: np.ndarray | None = None

    dimension = 2

    def __post_init__(self) -> None:
        # One layout, so that each kernel compiles once.
        object.__setattr__(self, "points", np.require(self.points, np.float64, ["C", "W", "E"]))
        object.__setattr__(self, "faces", np.require(self.faces, np.int64, ["C", "W", "E"]))
        if self.period is not None:
            object.__setattr__(self, "gluing", Periodic(self.period))
        if self.lengths is not None and self.lengths.shape != self.faces.shape:
            raise ValueError("the lengths do not match the faces")

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.points)

    @property
    def is_embedded(self) -> bool:
        """Whether it lies in space just as it is drawn, and so has a shape."""
        return self.lengths is None and not self.gluing

    @property
    def area(self) -> float:
        """The total area."""
        return float(self.face_areas.sum())

    @property
    def measure(self) -> float:
        """The area, under the name that any `Domain` gives its size."""
        return self.area

    @property
    def face_areas(self) -> np.ndarray:
        """(m,) area of each face."""
        return self._lengths_and_areas[1]

    @property
    def vertex_areas(self) -> np.ndarray:
        """(n,) a third of the area of the faces around each vertex."""
        return np.bincount(self.faces.ravel(), self.face_areas.repeat(3) / 3, self.n)

    @property
    def side_lengths(self) -> np.ndarray:
        """(m, 3) length of each face's side from corner s to corner s + 1."""
        return self._lengths_and_areas[0]

    @property
    def edge_lengths(self) -> np.ndarray:
        """(e,) that of each of the `edges`."""
        lengths = np.empty(len(self.edges.ends))
        lengths[self.edges.of_face] = self.side_lengths
        return lengths

    @cached_property
    def _lengths_and_areas(self) -> tuple[np.ndarray, np.ndarray]:
        if self.lengths is not None:
            return np.ascontiguousarray(self.lengths), _areas_within(self.lengths)
        lengths, areas = _measured(self.points, self.faces)
        if self.gluing:
            seams = np.unique(np.flatnonzero(lengths > self.gluing.reach / 2) // 3)
            corners = self.corners(self.faces[seams]).reshape(-1, 3)
            loose = np.arange(len(corners)).reshape(-1, 3)
            lengths[seams], areas[seams] = _measured(corners, loose)
        return lengths, areas

    @cached_property
    def fans(self) -> Fans:
        """What measures directions, and unrolls paths."""
        return Fans(self.faces.astype(np.int32).ravel(), self.side_lengths.ravel(), self.n)

    @cached_property
    def edges(self) -> Edges:
        """The edges, and how the faces use them."""
        return edge_table(self.faces, self.n)

    @cached_property
    def shared_sides(self) -> np.ndarray:
        """(p, 2) pairs of sides, as 3 * face + corner, that lie on one edge.

        The sides on an edge with more than two are paired in a chain.
        """
        edge = self.edges.of_face.ravel()
        uses = self.edges.uses
        if uses.max(initial=0) <= 2:  # each edge's first and last side then need no sorting
            side = np.arange(len(edge))
            pairs = np.empty((len(uses), 2), np.int64)
            pairs[edge[::-1], 0] = side[::-1]
            pairs[edge, 1] = side
            return pairs[uses == 2]
        order = np.argsort(edge, kind="stable")
        same = edge[order[1:]] == edge[order[:-1]]
        return np.column_stack([order[:-1][same], order[1:][same]])

    @property
    def on_boundary(self) -> np.ndarray:
        """(n,) whether each vertex ends an edge that has only one face."""
        return in_a_face(self.edges.rim, self.n)

    @property
    def default_boundary(self) -> Boundary:
        """The boundary condition that holds unless the user names one."""
        return NEUMANN if self.domain is None else self.domain.default_boundary

    def coarser(self) -> Copy | None:
        """A named domain with edges about twice as long. No other surface has such a copy."""
        coarse = None if self.domain is None else self.domain.coarser(self)
        if coarse is None:
            return None
        assert self.domain is not None and coarse.domain is not None
        spacing = coarse.domain.spacing / self.domain.spacing
        return Copy(coarse, self.domain.interpolation(coarse, self), spacing)

    def finer(self) -> Copy | None:
        """The surface with every edge halved. A point cloud has no such copy."""
        if not len(self.faces):
            return None
        halved = subdivide(self)
        return Copy(halved.surface, midpoint_interpolation(self.n, halved.split), 0.5)

    def corners(self, faces: np.ndarray | None = None) -> np.ndarray:
        """(m, c, 3) corner positions of ``faces`` (m, c), by default the surface's own.

        A face across a seam is brought together, so that the faces fill the gluing's tile.
        """
        return self.gluing.together(self.points[self.faces if faces is None else faces])

    def weights_at(self, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(m, 3) those of the corners of ``faces`` (m, 3) at a point (m, 3) of each, as drawn."""
        triangles = self.corners(faces)
        return barycentric(triangles, self.gluing.beside(points, triangles[:, 0])[:, None])[:, 0]

    def only(self, chosen: np.ndarray) -> "Surface":
        """The surface with just the ``chosen`` faces, and all its vertices."""
        lengths = None if self.lengths is None else self.lengths[chosen]
        return replace(self, faces=self.faces[chosen], lengths=lengths)


class Division(NamedTuple):
    """Pieces of the faces of a ``whole`` surface. Their first vertices are its own."""

    whole: Surface
    faces: np.ndarray  # (m, 3)
    parent: np.ndarray  # (m,) the face of the whole that each lies in
    # Each further vertex has these weights (v, c) of these corners of one face.
    corners: np.ndarray
    weights: np.ndarray

    def added_points(self) -> np.ndarray:
        """(v, 3) those of the further vertices."""
        added = np.einsum("vc,vcx->vx", self.weights, self.whole.corners(self.corners))
        return self.whole.gluing.inside(added)

    def surface(self) -> Surface:
        points = np.vstack([self.whole.points, self.added_points()])
        return replace(self.whole, points=points, faces=self.faces, lengths=self.lengths())

    def barycentric(self) -> np.ndarray:
        """(m, 3, 3) at each corner of each piece, the weights of its parent's corners."""
        outer = self.whole.faces[self.parent]
        weights = (self.faces[:, :, None] == outer[:, None]).astype(float)
        face, corner = np.nonzero(self.faces >= self.whole.n)
        added = self.faces[face, corner] - self.whole.n
        is_same = self.corners[added, :, None] == outer[face, None]
        weights[face, corner] = np.einsum("vc,vcp->vp", self.weights[added], is_same)
        return weights

    def lengths(self) -> np.ndarray | None:
        """Those of the pieces, if the whole has its own."""
        if self.whole.lengths is None:
            return None
        return lengths_within(self.whole.lengths[self.parent], self.barycentric())


def lengths_within(lengths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(m, 3) the sides of triangles with those barycentric ``weights`` (m, 3, 3) in flat faces.

    A step that changes the weights by d has the square -Σ d_i d_j l_ij², over the face's sides.
    """
    steps = np.roll(weights, -1, axis=1) - weights
    squares = -np.einsum("msp,mp->ms", steps * np.roll(steps, -1, axis=2), lengths**2)
    return np.sqrt(np.maximum(squares, 0))


class Refinement(NamedTuple):
    """A finer surface whose first vertices are the coarse ones."""

    surface: Surface
    parent_face: np.ndarray  # (m,) the coarse face that each face lies in
    split: np.ndarray  # (new vertices, 2) the ends of the edge that each new vertex halves


def subdivide(surface: Surface, marked: np.ndarray | None = None) -> Refinement:
    """Halve the ``marked`` edges, or all of them. A named domain places the new vertices."""
    edges = surface.edges
    if marked is None:
        marked = np.ones(len(edges.ends), bool)
    split = edges.ends[marked]
    faces, parents = split_faces(surface.faces, surface.n, edges, surface.side_lengths, marked)
    if (named := surface.domain) is None:
        halves = Division(surface, faces, parents, split, np.full(split.shape, 0.5))
        return Refinement(halves.surface(), parents, split)
    middles = surface.gluing.inside(named.middles(surface.corners(split)))
    on_rim = edges.uses[marked] == 1
    middles[on_rim] = named.onto_rim(middles[on_rim])
    middles[~on_rim] = named.project(middles[~on_rim])
    points = np.vstack([surface.points, middles])
    finer = replace(surface, points=points, faces=faces, lengths=None)
    return Refinement(named.measured(finer), parents, split)


def face_angles(surface: Surface) -> np.ndarray:
    """(m, 3) the angle at each corner of each face."""
    squares = surface.side_lengths**2
    opposite = np.roll(squares, -1, axis=1)
    cosines = squares.sum(axis=1, keepdims=True) - 2 * opposite  # times twice the two sides
    return np.arctan2(4 * surface.face_areas[:, None], cosines)


def widest_corner(surface: Surface, among: np.ndarray | None = None) -> float:
    """The largest inner angle, up to 2π, along the rim or at some of its vertices; 0 if none."""
    sums = np.bincount(surface.faces.ravel(), face_angles(surface).ravel(), surface.n)
    corners = sums[surface.on_boundary if among is None else among]
    return min(float(corners.max(initial=0)), 2 * np.pi)


def _areas_within(lengths: np.ndarray) -> np.ndarray:
    """Heron's formula, in Kahan's order, which keeps the digits of a thin triangle."""
    c, b, a = np.sort(lengths, axis=1).T
    product = (a + (b + c)) * (c - (a - b)) * (c + (a - b)) * (a + (b - c))
    return np.sqrt(np.maximum(product, 0)) / 4


def _measured(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.empty(faces.shape)
    areas = np.empty(len(faces))
    _measure_faces(points, faces, lengths, areas)
    return lengths, areas


@kernel()
def _measure_faces(
    points: np.ndarray, faces: np.ndarray, lengths: np.ndarray, areas: np.ndarray
) -> None:
    for f in range(len(faces)):
        x = y = z = 0.0
        for s in range(3):
            i, j = faces[f, s], faces[f, (s + 1) % 3]
            a, b, c = x, y, z
            x = points[j, 0] - points[i, 0]
            y = points[j, 1] - points[i, 1]
            z = points[j, 2] - points[i, 2]
            lengths[f, s] = np.sqrt(x * x + y * y + z * z)
        p, q, r = b * z - c * y, c * x - a * z, a * y - b * x
        areas[f] = 0.5 * np.sqrt(p * p + q * q + r * r)


# ---- Edges: finding them in linear time, and halving them

# Children of a face, by how many of its sides are split. Nodes 0 to 2 are its corners and 3 + s
# is the middle of side s. The face is turned so that its split sides come first.
_ONE = np.array([[0, 3, 2], [3, 1, 2]])
_TWO_FROM_FIRST = np.array([[3, 1, 4], [0, 3, 2], [3, 4, 2]])
_TWO_FROM_SECOND = np.array([[3, 1, 4], [0, 3, 4], [0, 4, 2]])
_THREE = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])

# Lengths within this factor count as equal, so that rounding does not decide a tie.
TIE = 1 + 1e-5


def edge_table(faces: np.ndarray, n: int) -> Edges:
    """The edges of ``faces`` (m, 3), whose indices lie in 0 to ``n`` - 1."""
    faces = np.require(faces, np.int64, ["C", "W"])
    ends = np.empty((faces.size, 2), np.int32)
    of_side = np.empty(faces.size, np.int32)
    sides = np.empty(faces.size, np.int32)
    uses = np.zeros(faces.size, np.int32)
    cursor = np.zeros(n + 1, np.int32)
    latest = np.full(n, -1, np.int32)
    count = _number_edges(faces, cursor, sides, latest, ends, of_side, uses)
    return Edges(ends[:count].copy(), of_side.reshape(-1, 3), uses[:count].copy())


def in_a_face(faces: np.ndarray, n: int) -> np.ndarray:
    """(n,) whether each vertex is a corner of some face."""
    used = np.zeros(n, bool)
    used[faces.ravel()] = True
    return used


def split_faces(
    faces: np.ndarray, n: int, edges: Edges, lengths: np.ndarray, marked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The faces once the ``marked`` edges are halved, and the old face that each lies in.

    The midpoints are numbered from ``n`` on. ``lengths`` (m, 3) are those of the faces' sides.
    """
    halved = marked[edges.of_face]
    count = halved.sum(axis=1)
    turn = np.where(count == 2, halved.argmin(axis=1) + 1, halved.argmax(axis=1))
    turned = np.arange(len(turn))[:, None], (turn[:, None] + np.arange(3)) % 3
    middle = n + np.cumsum(marked) - 1
    nodes = np.hstack([faces[turned], middle[edges.of_face[turned]]])
    lengths = lengths[turned]
    first_longer = lengths[:, 0] * TIE > lengths[:, 1]  # its median is the shorter diagonal
    cases = [
        (count == 0, np.array([[0, 1, 2]])),
        (count == 1, _ONE),
        ((count == 2) & first_longer, _TWO_FROM_FIRST),
        ((count == 2) & ~first_longer, _TWO_FROM_SECOND),
        (count == 3, _THREE),
    ]
    finer = [nodes[chosen][:, children].reshape(-1, 3) for chosen, children in cases]
    parents = [np.flatnonzero(chosen).repeat(len(children)) for chosen, children in cases]
    return np.vstack(finer), np.concatenate(parents)


def unsplit_faces(faces: np.ndarray) -> np.ndarray:
    """The faces from which `split_faces` made these, by halving all the edges."""
    children = faces.reshape(-1, len(_THREE), 3)
    return children[:, [0, 1, 2], [0, 1, 2]]  # child c keeps corner c


def midpoint_interpolation(n: int, split: np.ndarray) -> csr_array:
    """Linear interpolation from n vertices to themselves and the midpoints of ``split``."""
    halves = np.full(split.size, 0.5), split.ravel(), 2 * np.arange(len(split) + 1)
    return csr_array(vstack([eye_array(n), csr_array(halves, (len(split), n))], format="csr"))


@kernel()
def _number_edges(
    faces: np.ndarray,
    cursor: np.ndarray,
    sides: np.ndarray,
    latest: np.ndarray,
    ends: np.ndarray,
    of_side: np.ndarray,
    uses: np.ndarray,
) -> int:
    # Counting sort of the sides by their lower vertex; of_side holds the upper one meanwhile.
    for f in range(len(faces)):
        for s in range(3):
            cursor[min(faces[f, s], faces[f, (s + 1) % 3]) + 1] += 1
    for i in range(len(latest)):
        cursor[i + 1] += cursor[i]
    for f in range(len(faces)):
        for s in range(3):
            a, b = faces[f, s], faces[f, (s + 1) % 3]
            sides[cursor[min(a, b)]] = 3 * f + s
            of_side[3 * f + s] = max(a, b)
            cursor[min(a, b)] += 1
    count = begin = 0
    for low in range(len(latest)):
        first = count
        for at in range(begin, cursor[low]):
            high = of_side[sides[at]]
            if latest[high] < first:
                latest[high] = count
                ends[count, 0], ends[count, 1] = low, high
                count += 1
            of_side[sides[at]] = latest[high]
            uses[latest[high]] += 1
        begin = cursor[low]
    return count


# ---- The smooth surface behind a mesh


class Distortion(NamedTuple):
    """What carrying a function from a mesh to the smooth domain does on each face, at worst.

    Its Dirichlet energy grows by at most the factor ``stiffness``, and the integral of its square
    keeps at least the factor ``mass``.
    """

    stiffness: float | np.ndarray = 1.0
    mass: float | np.ndarray = 1.0


@dataclass(frozen=True)
class NamedSurface(Named):
    """A named surface.

    The defaults here suit a flat domain in the plane z = 0, whose size counts the edges across it.
    A coarser copy has either a smaller ``size`` or a greater ``depth``.
    """

    depth: int = field(default=0, kw_only=True)

    least_coarse_size: ClassVar[int] = 4  # that is still worth a coarse level
    planar: ClassVar[bool] = True
    curvature: ClassVar[int | None] = 0  # Gauss's, if it is the same everywhere
    exact_distances: ClassVar[bool] = False  # whether `distance` holds between any two points
    thickness: ClassVar[float] = 0.05  # of its cells in an exploded picture, over √area

    @property
    def default_boundary(self) -> Boundary:
        return DIRICHLET if self.planar else NEUMANN

    @abstractmethod
    def mesh(self) -> Surface:
        """Its triangulation, whose ``domain`` is this object."""

    def check_vertices(self, count: int) -> None:
        """Refuse a mesh that is too large, before it is allocated."""
        check_size(count, MAX_VERTICES, "vertices", str(self))

    @property
    def spacing(self) -> float:
        """The length of its edges, up to a factor that depends on its kind alone."""
        return 1 / self.size[0]

    def coarser_size(self) -> tuple[int, ...]:
        """The size at which edges are about twice as long."""
        return tuple((number + 1) // 2 for number in self.size)

    def coarser(self, fine: Surface) -> Surface | None:
        """The mesh below its own, ``fine``; None if that would have too few edges."""
        size = self.coarser_size()
        return replace(self, size=size).mesh() if min(size) >= self.least_coarse_size else None

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        """(fine n, coarse n) non-negative rows that sum to 1, from the `coarser` mesh."""
        # Weights fall to zero at the third nearest vertex, so a midpoint takes its edge's two ends.
        distance, nearest = kd_tree(coarse.points, balanced=True).query(fine.points, 3)
        weights = np.maximum(distance[:, 2:] - distance[:, :2], 1e-9) / (distance[:, :2] + 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        entries = weights.ravel(), nearest[:, :2].ravel(), 2 * np.arange(fine.n + 1)
        return csr_array(entries, shape=(fine.n, coarse.n))

    def measured(self, surface: Surface) -> Surface:
        """Its mesh ``surface``, with lengths of its own if the points do not give the true ones."""
        return surface

    def middles(self, edges: np.ndarray) -> np.ndarray:
        """(m, 3) the points that halve the ``edges`` (m, 2, 3), before they are projected."""
        return edges.mean(axis=1)

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        """Where the new vertices go when its edges are halved at ``midpoints`` (m, 3)."""
        return midpoints

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        """Where ``points`` (m, 3) on its mesh's rim go on its own."""
        return points

    def isometries(self, surface: Surface) -> Isometries:
        """Those of the smooth domain, of which ``surface`` is a mesh."""
        return of_polygon(surface.points, surface.edges.rim)

    def named_sides(self) -> dict[str, Side]:
        """Those of its rim that a boundary condition can name."""
        return {}

    def smooth_rim(self, surface: Surface) -> Rim:
        """That of a flat or a spherical domain, of which ``surface`` is a mesh."""
        if not surface.on_boundary.any():
            return []
        face, side = np.nonzero(surface.edges.uses[surface.edges.of_face] == 1)
        edges = np.column_stack([surface.faces[face, side], surface.faces[face, (side + 1) % 3]])
        is_clockwise = face_normals(surface.corners(surface.faces[face]))[:, 2:] < 0
        return rim_of_polygon(surface.points, np.where(is_clockwise, edges[:, ::-1], edges))

    def chart(self, points: np.ndarray) -> np.ndarray:
        """Coordinates of its mesh's ``points`` that match those at other values of a parameter."""
        extent = np.ptp(points, axis=0)
        return (points - points.min(axis=0)) / np.where(extent > 0, extent, 1)

    def normals(self, points: np.ndarray) -> np.ndarray | None:
        """(..., 3) its unit normal at each of ``points``; None to take its mesh's."""
        return np.broadcast_to([0, 0, 1], points.shape)

    def chord(self, distance: float) -> float:
        """A straight line that is long enough to span ``distance`` along the domain."""
        return distance

    def distance(self, chords: np.ndarray) -> np.ndarray:
        """The distances along the domain between points that are ``chords`` apart."""
        return chords

    def graph_edges(self, ends: np.ndarray) -> np.ndarray:
        """Those of its mesh's edges ``ends`` (e, 2) that the graph Laplacian uses."""
        return ends

    def bound_holds(self, boundary: Boundary) -> bool:
        """Whether the upper bound is one for itself, and not only for its mesh."""
        return True

    def bounded(self, boundary: Boundary) -> str:
        """In words, the domain whose optimum the upper bound holds for."""
        return f"the {self.noun}"

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        """What the upper bound must allow for, on its mesh ``surface``, to hold for `bounded`."""
        return Distortion()
