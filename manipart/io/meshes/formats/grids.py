"""The surface of a grid of cells: the boundary of its solids, and the sheets beside them.

A face of an element of higher order becomes flat triangles through all its nodes.

Programs, and even VTK's releases, differ on the order of an element's nodes, and a mirrored mesh
has the other order. So that order is never trusted to say which side is the outside.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.domain import MAX_COORDINATE
from manipart.domains.groups import first_equal_row, runs
from manipart.domains.surface.cracks import widest_weld
from manipart.domains.surface.mesh import Elements, unstrip
from manipart.domains.surface.surface import in_a_face
from manipart.domains.vectors import dots, kd_tree, norms
from manipart.io.meshes.listing import Listing

# How far a probe goes past a face, as a fraction of the way from its cell's centre. VTK counts a
# point a thousandth outside as still in the cell.
_PROBE = 0.02
_BALANCE = 1e-5  # the two sides of a wall have the same area, up to single precision


class Faces(NamedTuple):
    """Polygons: their ``corners`` one after another, their ``counts``, and the cell of each."""

    corners: np.ndarray
    counts: np.ndarray
    cells: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def only(self, kept: np.ndarray) -> "Faces":
        return Faces(self.corners[kept.repeat(self.counts)], self.counts[kept], self.cells[kept])

    def middles(self, points: np.ndarray) -> np.ndarray:
        """(f, 3) the mean of each one's corners."""
        return np.add.reduceat(points[self.corners], self.starts) / self.counts[:, None]

    def area_vectors(self, points: np.ndarray) -> np.ndarray:
        """(f, 3) each one's area times its normal."""
        starts = self.starts
        spokes = points[self.corners] - self.middles(points).repeat(self.counts, axis=0)
        following = np.arange(len(spokes)) + 1
        following[starts + self.counts - 1] = starts
        return np.add.reduceat(np.cross(spokes, spokes[following]), starts) / 2

    def turned_over(self, turned: np.ndarray) -> "Faces":
        """Those that are ``turned`` run the other way, from the same first corner."""
        counts = self.counts.repeat(self.counts)
        starts = self.starts.repeat(self.counts)
        places = np.arange(len(counts)) - starts
        places = np.where(turned.repeat(self.counts), -places % counts, places)
        return self._replace(corners=self.corners[starts + places])


def grid_listing(grid: Any, curved: list["Curved"]) -> tuple[Listing, np.ndarray]:
    """The bare surface of an UnstructuredGrid, and the cell of each face before it is divided."""
    faces, is_solid = _grid_surface(grid)
    corners, counts, cells = faces
    element = None
    if curved:
        corners, counts, element = _through_all_nodes(faces, curved)
    points = np.asarray(grid.points)
    listing = Listing(points, corners, counts, element=element)
    face = np.arange(len(cells)) if element is None else element
    of_solid = is_solid[cells[face]]
    if not of_solid.any():
        return listing, cells
    polygons = Faces(corners, counts, cells[face])
    inwards = _face_inwards(grid, curved, faces, polygons, face)
    corners = polygons.turned_over(of_solid & inwards[face]).corners
    if not of_solid.all():  # a sheet is attached where it repeats their points
        corners = _twins_in_faces(points, corners[of_solid.repeat(counts)])[corners]
    twins = _twins_in_faces(points, corners)
    elements = _elements(grid, is_solid[cells])
    return listing._replace(corners=corners, twins=twins, elements=elements), cells


def _face_inwards(
    grid: Any, curved: list["Curved"], faces: Faces, polygons: Faces, face: np.ndarray
) -> np.ndarray:
    """Whether each of ``faces`` looks towards its cell. Each of ``polygons`` is in a ``face``."""
    points = np.asarray(grid.points, float)
    nodes, offsets = _cell_nodes(grid)
    sizes = np.diff(offsets)
    for kind in curved:  # only the corners count: a thin, bent cell may bulge past them all
        sizes[kind.cells] = len({corner for each in kind.templates for corner in each.corners})
    sizes = sizes[faces.cells]
    own = Faces(nodes[runs(offsets[faces.cells], sizes)], sizes, faces.cells)
    with np.errstate(all="ignore"):  # faulty coordinates are refused later
        outward = faces.middles(points) - own.middles(points)
        return np.bincount(face, dots(polygons.area_vectors(points), outward[face])) < 0


def _elements(grid: Any, bounding: np.ndarray) -> Elements:
    """A polyhedron is kept as the hull of its nodes."""
    import pyvista as pv

    types = np.array(grid.celltypes)
    types[types == pv.CellType.POLYHEDRON] = pv.CellType.CONVEX_POINT_SET
    nodes, offsets = _cell_nodes(grid)
    arrays = {name: np.array(values) for name, values in grid.cell_data.items()}
    arrays = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
    return Elements(types, nodes.copy(), offsets.copy(), bounding, arrays)


def faces_of(surface: Any) -> Faces:
    """The polygons of a PolyData, and then each triangle of its strips."""
    corners, offsets = _connectivity(surface.GetPolys())
    strips, ends = _connectivity(surface.GetStrips())
    if len(offsets) and (offsets[0], offsets[-1]) != (0, len(corners)):
        raise ValueError("its faces' offsets do not match their corners; export it again")
    of_strips = [unstrip(strip) for strip in np.split(strips, ends[1:-1])]
    triangles = np.vstack(of_strips)
    faces_in_cell = np.r_[np.ones_like(offsets[1:]), list(map(len, of_strips))]
    first_cell = surface.GetNumberOfVerts() + surface.GetNumberOfLines()
    return Faces(
        np.r_[corners, triangles.ravel()],
        np.r_[np.diff(offsets), np.full(len(triangles), 3)],
        first_cell + np.arange(len(faces_in_cell)).repeat(faces_in_cell),
    )


def _connectivity(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of VTK's ``cells``, one cell after another, and where each begins."""
    from pyvista import convert_array

    nodes = convert_array(cells.GetConnectivityArray()).astype(np.int64, copy=False)
    return nodes, convert_array(cells.GetOffsetsArray()).astype(np.int64, copy=False)


def _cell_nodes(grid: Any) -> tuple[np.ndarray, np.ndarray]:
    """The checked `_connectivity` of an UnstructuredGrid."""
    nodes, offsets = _connectivity(grid.GetCells())
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < grid.n_points:
        raise ValueError(
            f"a cell has a vertex index out of range; there are {grid.n_points} points"
        )
    return nodes, offsets


def _grid_surface(grid: Any) -> tuple[Faces, np.ndarray]:
    """The faces of an UnstructuredGrid on its corner nodes, and whether each cell is a solid.

    A solid that is listed twice counts once. A wall between solids is no surface, even if each
    side has its own points. Nor is a face of a solid that is listed as a cell, to tag it.
    """
    import pyvista as pv

    nodes, offsets = _cell_nodes(grid)
    kinds, kind = np.unique(grid.celltypes, return_inverse=True)
    dimension = np.array([pv.CellType(each).dimension for each in kinds])[kind]
    solid = dimension == 3
    if not solid.any():
        return _extracted(_bare(grid, dimension == 2)), solid

    points = np.asarray(grid.points, float)
    place = first_equal_row(points)
    incidence = csr_array((np.ones(len(nodes)), place[nodes], offsets), (len(solid), len(points)))
    keys = _set_keys(place[nodes], np.diff(offsets))
    is_first = np.zeros(len(solid), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    bare = _bare(grid, (solid & is_first) | _sheets(incidence, dimension))
    faces = _extracted(bare)
    if not len(faces.counts):
        return faces, solid

    keys = _set_keys(place[faces.corners], faces.counts)
    _, group, copies = np.unique(keys, return_inverse=True, return_counts=True)
    faces = faces.only(~solid[faces.cells] | (copies[group] == 1))
    of_solid = solid[faces.cells]
    is_wall = np.zeros(len(of_solid), bool)
    is_wall[of_solid] = _unmatched_walls(bare, points, incidence, faces.only(of_solid))
    return faces.only(~is_wall), solid


def _twins_in_faces(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """(n,) for each point, one of ``corners`` at the same place; failing that, itself."""
    twins = np.arange(len(points))
    used = in_a_face(corners, len(points))
    finite = (np.abs(points, dtype=float) <= MAX_COORDINATE).all(axis=1)
    holders = np.flatnonzero(used & finite)
    others = np.flatnonzero(~used & finite)
    if len(holders):
        reach = widest_weld(points[holders])
        tree = kd_tree(points[holders], balanced=True)
        gaps, nearest = tree.query(points[others], distance_upper_bound=reach)
        twins[others[gaps < np.inf]] = holders[nearest[gaps < np.inf]]
    return twins


def _set_keys(members: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each run of ``counts`` of the ``members``, whatever their order."""
    rng = np.random.default_rng(0)
    codes = rng.integers(2**64, size=members.max(initial=0) + 1, dtype=np.uint64)
    sums = np.zeros(len(members) + 1, np.uint64)
    np.cumsum(codes[members], out=sums[1:])
    return np.diff(sums[np.r_[0, np.cumsum(counts)]])


def _bare(grid: Any, kept: np.ndarray) -> Any:
    """The ``kept`` cells, with no arrays but the numbers that ``grid`` gives points and cells."""
    import pyvista as pv

    bare: Any = pv.UnstructuredGrid()
    bare.CopyStructure(grid)
    bare.point_data["listed"] = np.arange(grid.n_points)
    bare.cell_data["listed cell"] = np.arange(grid.n_cells)
    if "HigherOrderDegrees" in grid.cell_data:
        bare.GetCellData().SetHigherOrderDegrees(grid.GetCellData().GetArray("HigherOrderDegrees"))
    return bare if kept.all() else bare.extract_cells(np.flatnonzero(kept))


def _extracted(bare: Any) -> Faces:
    if not bare.n_cells:
        return Faces(np.arange(0), np.arange(0), np.arange(0))
    surface = bare.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=0)
    faces = faces_of(surface)
    if not len(faces.counts):
        return faces
    corners = np.asarray(surface["listed"])[faces.corners]
    return Faces(corners, faces.counts, np.asarray(surface["listed cell"])[faces.cells])


def _sheets(incidence: csr_array, dimension: np.ndarray) -> np.ndarray:
    """Whether each cell is a face that does not lie on the nodes of one solid."""
    sheet = dimension == 2
    if sheet.any():
        faces = incidence[sheet]
        shared = faces @ incidence[dimension == 3].T
        sheet[dimension == 2] = shared.max(axis=1).toarray().ravel() < faces.sum(axis=1)
    return sheet


def _unmatched_walls(
    bare: Any, points: np.ndarray, incidence: csr_array, faces: Faces
) -> np.ndarray:
    """Whether each of ``faces`` is part of a wall whose two sides are meshed differently.

    Such faces have another solid just behind them, and together they enclose nothing. If they do
    enclose something, the solids overlap or touch in part, and each keeps its whole boundary.
    """
    import pyvista as pv

    none = np.zeros(len(faces.counts), bool)
    if not len(none) or not (np.abs(bare.points, dtype=float) <= MAX_COORDINATE).all():
        return none
    middles = faces.middles(points)
    own = incidence[faces.cells]
    outward = middles - own @ points / own.sum(axis=1)[:, None]
    probes = pv.PolyData(middles + _PROBE * outward).sample(bare, locator="static_cell")
    found = np.asarray(probes["vtkValidPointMask"]) > 0
    if not found.any():
        return none
    covered = found & (np.asarray(probes["listed cell"]) != faces.cells)

    areas = faces.area_vectors(points)
    areas = (areas * np.sign(dots(areas, outward))[:, None])[covered]
    total = norms(areas).sum()
    volume = dots(areas, (middles - middles.mean(axis=0))[covered]).sum() / 3
    is_balanced = np.linalg.norm(areas.sum(axis=0)) <= _BALANCE * total
    return covered if is_balanced and abs(volume) <= widest_weld(middles) * total else none


# ---- Elements of higher order


class Template(NamedTuple):
    """One face of a kind of element: its corners, and its triangles, as places among the nodes."""

    corners: list[int]
    triangles: np.ndarray


class Curved(NamedTuple):
    """The ``cells``, in rising order, that are of one kind, and their ``nodes`` (c, size)."""

    cells: np.ndarray
    nodes: np.ndarray
    templates: list[Template]


def _through_all_nodes(faces: Faces, kinds: Iterable[Curved]) -> tuple[np.ndarray, ...]:
    """Corners and counts with each curved face replaced in place; and the face of each polygon."""
    keys = _set_keys(faces.corners, faces.counts)
    straight = np.ones(len(keys), bool)
    triangles = [np.empty((0, 3), np.int64)]
    owners = []
    for cells, nodes, templates in kinds:
        of_kind = np.flatnonzero(np.isin(faces.cells, cells))
        own = nodes[np.searchsorted(cells, faces.cells[of_kind])]
        for corners, pattern in templates:
            own_keys = _set_keys(own[:, corners].ravel(), np.full(len(own), len(corners)))
            match = straight[of_kind] & (own_keys == keys[of_kind])
            straight[of_kind[match]] = False
            triangles.append(own[match][:, pattern].reshape(-1, 3))
            owners.append(of_kind[match].repeat(len(pattern)))
    kept = faces.only(straight)
    added = np.vstack(triangles)
    corners = np.r_[kept.corners, added.ravel()]
    counts = np.r_[kept.counts, np.full(len(added), 3)]
    owner = np.concatenate([np.flatnonzero(straight), *owners])
    order = np.argsort(owner, kind="stable")
    starts = np.cumsum(counts) - counts
    return corners[runs(starts[order], counts[order])], counts[order], owner[order]


def curved_cells(grid: Any) -> Iterator[Curved]:
    """Each kind of curved face and solid in an UnstructuredGrid, as VTK itself divides it."""
    import pyvista as pv

    nodes, offsets = _cell_nodes(grid)
    sizes = np.diff(offsets)
    for kind in np.unique(grid.celltypes):
        of_kind = grid.celltypes == kind
        sample = grid.GetCell(int(of_kind.argmax()))
        # A Bézier cell does not pass through its nodes.
        if sample.IsLinear() or sample.GetCellDimension() < 2 or "BEZIER" in pv.CellType(kind).name:
            continue
        for size in np.unique(sizes[of_kind]):
            cells = np.flatnonzero(of_kind & (sizes == size))
            table = nodes[offsets[cells, None] + np.arange(size)]
            yield Curved(cells, table, _templates(grid.GetCell(int(cells[0]))))


def _templates(cell: Any) -> list[Template]:
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

    for place in range(cell.GetNumberOfPoints()):
        cell.GetPointIds().SetId(place, place)
    templates = []
    for number in range(max(cell.GetNumberOfFaces(), 1)):
        face = cell.GetFace(number) if cell.GetCellDimension() == 3 else cell
        corners = [face.GetPointId(corner) for corner in range(face.GetNumberOfEdges())]
        found = vtkIdList()
        face.Triangulate(0, found, vtkPoints())
        triangles = np.array([found.GetId(at) for at in range(found.GetNumberOfIds())], np.int64)
        if len(triangles):
            templates.append(Template(corners, triangles.reshape(-1, 3)))
    return templates


# ---- Writing


def upright_grid(points: np.ndarray, elements: Elements) -> Any:
    """An UnstructuredGrid in which each solid has a positive volume, as this VTK measures it."""
    import pyvista as pv

    types, nodes, offsets = elements[:3]
    sizes = np.diff(offsets)

    def grid_of(nodes: np.ndarray) -> Any:
        return pv.UnstructuredGrid(np.insert(nodes, offsets[:-1], sizes), types, points.copy())

    grid = grid_of(nodes)
    is_mirrored = grid.compute_cell_sizes(length=False, area=False)["Volume"] < 0
    is_mirrored &= types != pv.CellType.CONVEX_POINT_SET  # its nodes have no order
    nodes = nodes.copy()
    for kind, size in np.unique(np.column_stack([types, sizes])[is_mirrored], axis=0):
        cells = np.flatnonzero(is_mirrored & (types == kind) & (sizes == size))
        starts = offsets[cells, None]
        nodes[starts + np.arange(size)] = nodes[starts + _mirror(grid.GetCell(int(cells[0])))]
    return grid_of(nodes) if is_mirrored.any() else grid


def _mirror(cell: Any) -> np.ndarray:
    """The order of the nodes of ``cell`` that gives its mirror image.

    In its own coordinates a prism is symmetric from top to bottom, and other solids in x = y.
    """
    places = np.reshape(cell.GetParametricCoords(), (-1, 3))
    images = places * [1, 1, -1] + [0, 0, 1], places[:, [1, 0, 2]]
    matches = [kd_tree(places).query(image) for image in images]
    return min(matches, key=lambda match: match[0].max())[1]
