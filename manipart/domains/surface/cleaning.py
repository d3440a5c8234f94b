"""From a mesh as it is listed to a sound surface, with a map back and a list of the repairs."""

import numpy as np
from numba import njit

from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.mesh import Cleaned, Mesh
from manipart.domains.surface.polygons import repeats_vertex
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import (
    Welded,
    first_equal_row,
    in_a_face,
    longest_sides,
    repeated_faces,
    weld_targets,
    widest_weld,
)

_FLAT = 1e-12  # a face's area over the square of its longest side
# A point of a cloud is a stray if it needs this many times the radius that its neighbours need to
# reach as many points. The corner of an evenly sampled sheet needs up to twice. In a haze, where
# the neighbours are strays too, the measure is the radius that does for nine points in ten.
_STRAY = 3.0
_NEIGHBOURS = 16


def clean(mesh: Mesh) -> Cleaned:
    """Weld seams, drop the faces and vertices that add nothing, and orient the rest.

    No vertex moves, and what survives keeps its order. Every vertex of the surface is in a face.
    A vertex that loses all its faces is mapped to the nearest one that does not.
    """
    if not len(mesh.triangles):
        return _clean_cloud(mesh)
    n = len(mesh.points)
    surface, kept, collapsed, repeated = _distinct_faces(mesh.points, mesh.triangles)
    target = weld_targets(surface)
    welded = int(np.count_nonzero(target != np.arange(n)))
    if welded:
        surface, kept, collapsed, repeated = _distinct_faces(mesh.points, target[mesh.triangles])
    if isinstance(mesh, Welded):
        welded += mesh.cracks

    flat = flat_faces(surface)
    if flat.all():
        raise ValueError(
            "every face has zero area, or next to none for its length, so there is no surface; "
            "check the coordinates and indices"
        )
    needless = _needless(surface, flat) if flat.any() else flat
    if needless.any():
        surface = Surface(mesh.points, surface.faces[~needless])
        kept = kept[~needless]
    turned, one_sided = _orientation(surface)
    if turned.any():
        faces = np.where(turned[:, None], surface.faces[:, ::-1], surface.faces)
        surface = Surface(mesh.points, faces)

    used = in_a_face(surface.faces, n)
    vertex_map = np.where(used, np.cumsum(used) - 1, -1)[target]
    if not used.all():
        surface = Surface(mesh.points[used], vertex_map[surface.faces])
        stranded = (vertex_map < 0) & in_a_face(mesh.triangles, n)
        if stranded.any():
            vertex_map[stranded] = _nearest(surface.points, mesh.points[stranded])
    triangle_map = np.full(len(mesh.triangles), -1)
    triangle_map[kept] = np.arange(len(kept))

    repairs = _sentences(
        (_polygons(mesh), "Cut {} polygon{s} into triangles."),
        (welded, "Welded {} {vertices} doubled along seams, cracks or edges of no length."),
        (collapsed + needless.sum(), "Dropped {} flat face{s} (zero area)."),
        (repeated, "Dropped {} repeated face{s}."),
        ((flat & ~needless).sum(), "Kept {} flat face{s} (zero area) to hold the mesh together."),
        (turned.sum(), "Turned over {} face{s} of the opposite orientation."),
        (one_sided, "Left {} one-sided piece{s} without an orientation."),
        (int((surface.edges.uses > 2).sum()), "Kept the faces joined at {} non-manifold edge{s}."),
        ((vertex_map < 0).sum(), "Left out {} unreferenced {vertices} (in no face; label -1)."),
    )
    return Cleaned(mesh, surface, vertex_map, triangle_map, repairs)


def check_area(mesh: Mesh) -> None:
    """Raise the ValueError that `clean` would, mostly at the cost of a sample of the faces."""
    sample = Surface(mesh.points, mesh.triangles[:: len(mesh.triangles) // 100 + 1])
    too_wide_to_weld = 5 * widest_weld(mesh.points) * longest_sides(sample)
    if not (sample.face_areas > too_wide_to_weld).any():
        clean(mesh)


def flat_faces(surface: Surface) -> np.ndarray:
    """(m,) whether each face has no area, up to rounding."""
    return surface.face_areas <= _FLAT * longest_sides(surface) ** 2


def _clean_cloud(mesh: Mesh) -> Cleaned:
    first = first_equal_row(mesh.points)
    kept = first == np.arange(len(first))
    points = mesh.points[kept]
    stray = _strays(points)
    number = np.cumsum(~stray) - 1
    if stray.any():
        number[stray] = _nearest(points[~stray], points[stray])
    return Cleaned(
        mesh,
        Surface(points[~stray], mesh.triangles),
        number[(np.cumsum(kept) - 1)[first]],
        np.arange(0),
        _sentences(
            (len(first), "Found no faces, and took the {} point{s} as a point cloud."),
            ((~kept).sum(), "Welded {} repeated point{s}."),
            (stray.sum(), "Set aside {} stray point{s}, labelled as the nearest kept one."),
        ),
    )


def _strays(points: np.ndarray) -> np.ndarray:
    """(n,) the points far off the sampled surface. Each would weigh enough to take a cell."""
    from scipy.spatial import KDTree

    n = len(points)
    stray = np.zeros(n, bool)
    stale = np.full(n, n > _NEIGHBOURS)
    radius = np.empty(n)
    neighbours = np.empty((n, _NEIGHBOURS), np.int32)
    while stale.any():  # strays can hide one another, so look again around those that have gone
        kept = np.flatnonzero(~stray)
        gaps, others = KDTree(points[kept]).query(points[stale], _NEIGHBOURS + 1)
        radius[stale] = gaps[:, -1]
        neighbours[stale] = kept[others[:, 1:]]
        usual = np.minimum(np.median(radius[neighbours], axis=1), _STRAY * np.quantile(radius, 0.9))
        stray |= radius > _STRAY * usual
        stale = ~stray & stray[neighbours].any(axis=1)
    return stray


def _nearest(points: np.ndarray, to: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    return KDTree(points).query(to)[1]


def _distinct_faces(points: np.ndarray, faces: np.ndarray) -> tuple[Surface, np.ndarray, int, int]:
    """The surface of the proper faces, their indices, and how many were collapsed or repeated."""
    kept = np.flatnonzero(~repeats_vertex(faces))
    collapsed = len(faces) - len(kept)
    surface = Surface(points, faces[kept] if collapsed else faces)
    repeated = repeated_faces(surface)
    if repeated.any():
        surface = Surface(points, surface.faces[~repeated])
        kept = kept[~repeated]
    return surface, kept, collapsed, int(repeated.sum())


def _needless(surface: Surface, flat: np.ndarray) -> np.ndarray:
    """The flat faces that hold nothing together: on the rim, or in a piece with no area."""
    faces = surface.faces
    edges = surface.edges
    solid = in_a_face(faces[~flat], surface.n)
    count, piece = connected_pieces(surface.n, edges.ends)
    has_area = np.bincount(piece[solid], minlength=count) > 0
    base = edges.of_face[flat, surface.side_lengths[flat].argmax(axis=1)]
    on_rim = (edges.uses[base] == 1) & solid[faces[flat]].all(axis=1)
    needless = flat.copy()
    needless[flat] = on_rim | ~has_area[piece[faces[flat, 0]]]
    if on_rim.any():
        # Keep the rim where dropping it would break a piece in two.
        kept_edges = faces[~needless][:, [0, 1, 1, 2]].reshape(-1, 2)
        _, kept_piece = connected_pieces(surface.n, kept_edges)
        needless[flat] &= ~on_rim | (np.ptp(kept_piece[faces[flat]], axis=1) == 0)
    return needless


def _orientation(surface: Surface) -> tuple[np.ndarray, int]:
    """The faces to turn so that neighbours agree, and the number of pieces where they cannot.

    In each piece, the greater area keeps its side.
    """
    faces = surface.faces
    edges = surface.edges
    m = len(surface.faces)
    clash = np.ones(len(edges.uses), bool)
    _toggle_rising_sides(faces, edges.of_face, clash)  # two faces agree if just one side rises
    clash &= edges.uses == 2
    if not clash.any():
        return np.zeros(m, bool), 0

    # Join the faces' fronts (f) and backs (m + f) into sheets. A two-sided piece gives two.
    sides = surface.shared_sides
    sides = sides[edges.uses[edges.under(sides)] == 2]
    pairs = sides // 3
    pairs[:, 1] += m * clash[edges.under(sides)]
    count, sheet = connected_pieces(2 * m, np.vstack([pairs, (pairs + m) % (2 * m)]))
    front = sheet[:m]
    back = sheet[m:]
    area = np.bincount(front, surface.face_areas, count)
    turned = (area[front] < area[back]) | ((area[front] == area[back]) & (front > back))
    return turned, len(np.unique(front[front == back]))


@njit(cache=True, nogil=True)
def _toggle_rising_sides(faces: np.ndarray, of_face: np.ndarray, flags: np.ndarray) -> None:
    for f in range(len(faces)):
        for s in range(3):
            flags[of_face[f, s]] ^= faces[f, s] < faces[f, (s + 1) % 3]


def _polygons(mesh: Mesh) -> int:
    """How many listed faces became more than one triangle."""
    if mesh.face_index[-1] + 1 == len(mesh.triangles):
        return 0
    return int(np.count_nonzero(np.bincount(mesh.face_index) > 1))


def _sentences(*findings: tuple[int, str]) -> tuple[str, ...]:
    """A sentence for each count that is not zero, in the singular or the plural."""
    sentences = []
    for count, text in findings:
        if count:
            s, vertices = ("", "vertex") if count == 1 else ("s", "vertices")
            sentences.append(text.format(f"{int(count):,}", s=s, vertices=vertices))
    return tuple(sentences)
