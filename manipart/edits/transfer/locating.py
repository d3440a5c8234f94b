"""Which cell each vertex of another mesh lies on, and how far it is from a border.

A vertex takes the cell of its foot, the nearest point of the cut surface. Beside a thin gap that
may be on the wrong side. So a patch of vertices that face away from their feet looks for a side
that faces its way, and then an island looks for the cells around it.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.groups import connected_pieces, first_equal_row, merged, totals
from manipart.domains.surface.cut import Cut, Labelling, cut, smoothed_margins
from manipart.domains.surface.nearest import SAME_WAY, Feet, TriangleTree
from manipart.domains.surface.surface import Surface, face_angles, in_a_face
from manipart.domains.thin_walls import LAPLACIAN_PATCH, fans
from manipart.domains.vectors import dots, kd_tree, norms, unit
from manipart.laplacian.tiles import SHARP_ANGLE, face_tiles
from manipart.solvers.labels import cell_components, islands

_NEIGHBOURS = 10  # of a point of a cloud; with fewer, a random sample falls into clumps
# A foot may move across a gap that is this many times as wide as its patch is off the source, or
# as one vertex in a hundred is. Wider gaps do not mislead.
_OFFSETS = 4
_VOTERS = 200  # vertices of a piece that decide which way it is wound
_MOST = 0.9  # of an island's vertices must find the cells around it, or it is truly elsewhere
_ROUNDS = 3  # in which islands move; one that lies within another waits for that
_AT_ONCE = 1000  # points of a cloud, so that all pairs of their neighbours stay in the cache
_OTHERS = 1e-4  # the weight of other neighbours in a sheet's fit, for a cell of one point
# A neighbour is on another sheet if it leaves this one by that many times the usual slope,
_SLOPES = 4
_LEAST_SLOPE = 0.05  # and by at least this
_STEPS = 10  # margins with fewer values only count the steps to a border, and do not place it
_ON = 1e-6  # of the source's size: the rounding of a file in single precision


def size_of(points: np.ndarray) -> float:
    """The diagonal of the box around ``points``."""
    return float(norms(np.ptp(points, axis=0)))


def neighbour_pairs(surface: Surface) -> np.ndarray:
    """(e, 2) the edges of a mesh, or each point of a cloud with each of its nearest."""
    if len(surface.faces):
        return surface.edges.ends
    count = min(_NEIGHBOURS, surface.n - 1)
    nearest = kd_tree(surface.points).query(surface.points, np.arange(count + 1) + 1)[1]
    return np.column_stack([np.arange(surface.n).repeat(count), nearest[:, 1:].ravel()])


class Places:
    """The vertices of a mesh or a cloud, with what is known of their surroundings."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.points = surface.points
        self.pairs = neighbour_pairs(surface)
        self.lengths = norms(surface.gluing.steps(*self.points[self.pairs.T]))

    @cached_property
    def longest(self) -> np.ndarray:
        """(n,) the longest of the `pairs` at each vertex."""
        longest = np.zeros(self.surface.n)
        np.maximum.at(longest, self.pairs.ravel(), self.lengths.repeat(2))
        return longest

    @cached_property
    def face_normals(self) -> np.ndarray:
        """(m, 3) they point out of each closed piece, and are zero where there is no shape."""
        surface = self.surface
        if not surface.is_embedded or not len(surface.faces):
            return np.zeros(surface.faces.shape)
        return face_tiles(surface).normal

    @cached_property
    def normals(self) -> np.ndarray:
        """(n, 3) the same at the vertices; zero in a cloud."""
        surface = self.surface
        faces = surface.faces
        entries = face_angles(surface).ravel(), faces.ravel(), 3 * np.arange(len(faces) + 1)
        return unit(csr_array(entries, (len(faces), surface.n)).T @ self.face_normals)


def sharp_vertices(
    surface: Surface, normals: np.ndarray, angle: float, face_labels: np.ndarray | None = None
) -> np.ndarray:
    """(n,) whether each vertex ends an edge over ``angle``; with ``face_labels``, on a border."""
    sides = surface.shared_sides
    if face_labels is not None:
        sides = sides[np.not_equal(*face_labels[sides // 3].T)]
    first, second = normals[sides.T // 3]
    sharp = norms(first - second) > 2 * np.sin(angle / 2)
    return in_a_face(surface.edges.ends[surface.edges.under(sides[sharp])], surface.n)


class Located(NamedTuple):
    """Where the vertices of a target lie on the source."""

    feet: Feet
    labels: np.ndarray  # (n,) the cell at each foot
    winding: np.ndarray  # (n,) -1 on a piece that is wound the other way than the source, else 1
    reach: float  # how much further than the nearest a foot may be


class Locator:
    """Cells on a mesh or a cloud, ready to be looked up by position.

    ``base`` is the repaired source, and ``split`` its cut surface, which a cloud does not have.
    A *region* is a connected component of a cell. A low ``sharp_angle`` makes more edges sharp.
    """

    def __init__(
        self,
        base: Surface,
        labelling: Labelling,
        split: Cut | None,
        sharp_angle: float | None = None,
    ) -> None:
        self.sharp_angle = min(SHARP_ANGLE, sharp_angle or SHARP_ANGLE)
        self.size = size_of(base.points)
        self.spacing = 0.0  # of a cloud: how far from its points its own surface may be
        if split is None:
            cloud = Places(base)
            base, split = _as_triangles(cloud, labelling)
            of_points, self.cell = cell_components(cloud.pairs, labelling.labels)
            self.region = of_points[split.surface.faces[:, 0]]
            self.normals = np.zeros(split.surface.faces.shape)
            self.spacing = float(np.quantile(cloud.longest, 0.9))
            self.areas = np.bincount(labelling.labels, cloud.longest**2) * np.pi / _NEIGHBOURS
        else:
            pairs = split.surface.shared_sides // 3
            self.region, self.cell = cell_components(pairs, split.face_labels)
            self.normals = Places(base).face_normals[split.parent_face]
            self.areas = np.bincount(split.face_labels, split.surface.face_areas)
        self.base = base
        self.cut = split
        self.tree = TriangleTree(split.surface.corners(), base.gluing, self.region, self.normals)
        # Each segment of a border is there twice, once for the cell on each side.
        self.segments = split.borders.repeat(2, axis=0)
        corners = split.surface.corners(self.segments[:, [0, 1, 1]])
        self.borders = TriangleTree(corners, base.gluing, split.border_cells.ravel())

    @cached_property
    def is_sharp(self) -> np.ndarray:
        """Whether each of the ``segments`` is a sharp edge; and then False, for none of them."""
        is_sharp = sharp_vertices(
            self.cut.surface, self.normals, self.sharp_angle, self.cut.face_labels
        )
        return np.append(is_sharp[self.segments].all(axis=1), False)

    @property
    def rounding(self) -> float:
        """A distance that counts as none."""
        return _ON * self.size

    def locate(self, places: Places) -> Located:
        """The feet of ``places``, on the right side of any thin gap."""
        feet = self.tree.nearest(places.points)
        reach = self.rounding + _OFFSETS * np.quantile(feet.distance, 0.99)
        winding = self._winding(places, feet, reach + np.median(places.longest))
        self._face_the_same_way(places, places.normals * winding[:, None], feet, reach)
        for _ in range(_ROUNDS):
            if not self._join_neighbours(places, feet):
                break
        return Located(feet, self.cut.face_labels[feet.triangle], winding, reach)

    def cells_at(self, points: np.ndarray, normals: np.ndarray, reach: float) -> np.ndarray:
        """The cell at each of ``points``, on a side within ``reach`` that faces its way, if any."""
        feet = self.tree.nearest(points)
        facing = self.tree.nearest(points, feet.distance + reach, facing=normals)
        turned = (facing.triangle >= 0) & self._faces_away(feet, normals)
        return self.cut.face_labels[np.where(turned, facing.triangle, feet.triangle)]

    def points_at(self, feet: Feet) -> np.ndarray:
        """(p, 3) where the ``feet`` are."""
        surface = self.cut.surface
        return np.einsum("pc,pcx->px", feet.weights, surface.corners(surface.faces[feet.triangle]))

    def corners_at(self, feet: Feet) -> np.ndarray:
        """(p, 3) the source's repaired vertices around each of the ``feet``."""
        return self.base.faces[self.cut.parent_face[feet.triangle]]

    def values_at(self, feet: Feet, values: np.ndarray) -> np.ndarray:
        """``values`` of the source's repaired vertices, interpolated at the ``feet``."""
        corners = self.corners_at(feet)
        return dots(self.base.weights_at(corners, self.points_at(feet)), values[corners])

    def _faces_away(self, feet: Feet, normals: np.ndarray) -> np.ndarray:
        return dots(self.normals[feet.triangle], normals) < -SAME_WAY

    def _winding(self, places: Places, feet: Feet, reach: float) -> np.ndarray:
        """(n,) 1 or -1 for each piece, whichever brings it nearer to faces that agree with it.

        An open piece has no outside. A count of the feet that agree would not do: a plate that is
        half its thickness off has all its feet on one side.
        """
        n = len(places.points)
        count, piece = connected_pieces(n, places.pairs)
        chance = np.random.default_rng(0).random(n) * np.bincount(piece)[piece]
        cosines = dots(self.normals[feet.triangle], places.normals)
        voters = np.flatnonzero((chance < _VOTERS) & (np.abs(cosines) > SAME_WAY))
        sign = np.sign(cosines[voters])
        near = feet.distance[voters]
        opposite = -sign[:, None] * places.normals[voters]
        far = self.tree.nearest(places.points[voters], near + reach, facing=opposite).distance
        gain = np.minimum(far, near + reach) ** 2 - near**2
        return np.where(np.bincount(piece[voters], sign * gain, count) < 0, -1, 1)[piece]

    def _face_the_same_way(
        self, places: Places, normals: np.ndarray, feet: Feet, reach: float
    ) -> None:
        """Move the ``feet`` of each patch that faces away from them, if most find a better side.

        If few do, it is the source that is wound the other way there.
        """
        is_turned = self._faces_away(feet, normals)
        turned = np.flatnonzero(is_turned)
        patch = connected_pieces(len(normals), places.pairs, is_turned)[1][turned]
        within = reach + _across(feet.distance[turned], patch)
        other = self.tree.nearest(places.points[turned], within, facing=normals[turned])
        _move(feet, turned, other, patch, 0.5)

    def _join_neighbours(self, places: Places, feet: Feet) -> bool:
        """Move the ``feet`` of each island to the regions around it. Whether any has moved."""
        region = self.region[feet.triangle]
        is_stray = self._strays(places, feet, region)
        if not is_stray.any():
            return False
        n = len(region)
        patch = connected_pieces(n, places.pairs, is_stray)[1]
        pairs = places.pairs[np.not_equal(*is_stray[places.pairs].T)]
        inner, outer = np.where(is_stray[pairs[:, :1]], pairs, pairs[:, ::-1]).T
        around = csr_array(
            (np.ones(len(inner)), (patch[inner], region[outer])), (n, len(self.cell))
        )
        strays = np.flatnonzero(is_stray)
        row, wanted = around[patch[strays]].nonzero()
        asked = strays[row]
        within = _across(feet.distance[asked], patch[asked])
        other = self.tree.nearest(places.points[asked], within, group=wanted)
        nearest_first = np.argsort(other.distance, kind="stable")
        moving, first = np.unique(asked[nearest_first], return_index=True)
        best = Feet(*(each[nearest_first[first]] for each in other))
        island = cell_components(places.pairs, region)[0][moving]
        return _move(feet, moving, best, island, _MOST)

    def _strays(self, places: Places, feet: Feet, region: np.ndarray) -> np.ndarray:
        """(n,) whether each vertex is on an island of its ``region``.

        Where a target covers only part of the source, an island may be all that a region has. It
        is then smaller than a neighbour, and meets the neighbours where the source has no border.
        """
        component, _ = cell_components(places.pairs, region)
        pairs = places.pairs[np.not_equal(*region[places.pairs].T)]
        rim = np.unique(pairs)
        within = places.longest[rim] + feet.distance[rim]
        own = self.borders.nearest(places.points[rim], within, group=self.cell[region[rim]])
        sizes = np.bincount(component)
        has_border = np.bincount(component[rim], own.triangle >= 0, len(sizes)) > 0
        largest = sizes.copy()
        np.maximum.at(largest, component[pairs], sizes[component[pairs[:, ::-1]]])
        is_mesh = len(places.surface.faces) > 0  # the neighbours in a cloud may be across the gap
        is_stray = (is_mesh & ~has_border & (sizes < largest))[component]
        is_stray |= islands(places.pairs, region, np.ones(len(region))) >= 0
        # The few vertices inside a face of a CAD model may well be apart.
        is_hemmed_in = (
            np.bincount(component[rim], self.is_sharp[own.triangle] - 0.5, len(sizes)) > 0
        )
        return is_stray & ~is_hemmed_in[component] & (feet.distance > self.rounding)


def _across(distance: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """How far the other side may be, for vertices at that ``distance`` from the wrong one.

    A ``patch`` that has crossed a gap was halfway over at its edge.
    """
    furthest = np.zeros(patch.max(initial=0) + 1)
    np.maximum.at(furthest, patch, distance)
    return distance + _OFFSETS * furthest[patch]


def _move(feet: Feet, moving: np.ndarray, to: Feet, patch: np.ndarray, share: float) -> bool:
    """Change the ``feet`` of each ``patch`` in which over that ``share`` have somewhere to go."""
    is_found = to.triangle >= 0
    goes = is_found & (totals(patch, is_found - share)[patch] > 0)
    for old, new in zip(feet, to, strict=True):
        old[moving[goes]] = new[goes]
    return bool(goes.any())


def _as_triangles(cloud: Places, labelling: Labelling) -> tuple[Surface, Cut]:
    """A cloud as triangles, and their cut. They are true ones near the borders, and else points.

    The nearest point may be across a gap that is thinner than the spacing. The nearest triangle
    is not, and it also gives the borders a smooth course between the points.
    """
    n = cloud.surface.n
    pairs = cloud.pairs
    faces = np.arange(n)[:, None].repeat(3, axis=1)
    near = in_a_face(pairs[np.not_equal(*labelling.labels[pairs].T)], n)
    near[pairs[near[pairs[:, 0]], 1]] = True
    if n > LAPLACIAN_PATCH and near.any():
        tree = kd_tree(cloud.points)
        blocks = np.array_split(np.flatnonzero(near), 1 + near.sum() // _AT_ONCE)
        triangles = np.vstack([_fans(tree, labelling.labels, block) for block in blocks])
        triangles.sort(axis=1)
        faces = np.vstack([faces, merged(triangles, first_equal_row(triangles))[0]])
    soup = Surface(cloud.points, faces)
    margin = labelling.margin
    if len(np.unique(margin)) < _STEPS:
        margin = smoothed_margins(soup.edges.ends, labelling.labels, margin)
    return soup, cut(Labelling(soup, labelling.labels, margin, margin, np.arange(len(faces))))


def _fans(tree: Any, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(t, 3) the triangles around the ``centres`` that lie along their sheets.

    A sheet is fitted to the neighbours in the same cell: a gap within one cell does no harm.
    """
    points = tree.data
    nearest = tree.query(points[centres], LAPLACIAN_PATCH + 1)[1][:, 1:]
    steps = points[nearest] - points[centres, None]
    is_alike = labels[nearest] == labels[centres, None]
    weights = (is_alike & (is_alike.cumsum(axis=1) <= _NEIGHBOURS)) + _OTHERS
    axes = np.linalg.eigh((weights[..., None] * steps).transpose(0, 2, 1) @ steps)[1]
    local = steps @ axes
    spread = np.sqrt(np.einsum("pc,pcx->px", weights, local**2))
    slope = np.maximum(_SLOPES * spread[:, 0] / norms(spread), _LEAST_SLOPE)
    local[..., 0] /= np.minimum(slope, 1)[:, None]  # the points across a gap now lie behind
    triangles = fans(centres, nearest, local)
    row = np.searchsorted(centres, triangles[:, 0])
    sides = unit(points[triangles[:, 1:]] - points[triangles[:, :1]])
    return triangles[np.abs(dots(sides, axes[row, None, :, 0])).max(axis=1) < slope[row]]
