"""From a mesh as it is listed to a sound surface, with a map back and a list of the repairs."""

import numpy as np

from manipart.compiling import kernel
from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.mesh import Cleaned, Mesh, sentences
from manipart.domains.surface.polygons import repeats_vertex
from manipart.domains.surface.stitching import Stitched, stitch
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import (
    Welded,
    in_a_face,
    longest_sides,
    repeated_faces,
    weld_targets,
    widest_weld,
)

_FLAT = 1e-12  # a face's area over the square of its longest side
_HEADROOM = 1.1  # a suggested tolerance still covers the gap once it is rounded to two digits


def clean(mesh: Mesh, weld: float = 0.0, *, remesh: bool = True) -> Cleaned:
    """Weld and stitch seams, drop the faces and vertices that add nothing, and orient the rest.

    What survives keeps its order, and every vertex of the surface is in a face. A vertex that loses
    all its faces is mapped to the nearest one that does not. Gaps up to ``weld`` are closed too.
    Without ``remesh``, no face is split at a T-junction, and no cloud is thinned or smoothed.
    """
    if not len(mesh.triangles):
        from manipart.domains.cloud.cleaning import clean_cloud

        return clean_cloud(mesh, resample=remesh)
    n = len(mesh.points)
    surface, kept, collapsed, repeated = _distinct_faces(mesh.points, mesh.triangles)
    target = weld_targets(surface, weld)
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
    seams = stitch(surface, weld) if remesh else Stitched(surface)
    surface = seams.surface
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
    if mesh.twins is not None:
        vertex_map = np.where(vertex_map < 0, vertex_map[mesh.twins], vertex_map)
    triangle_map = np.full(len(mesh.triangles), -1)
    triangle_map[kept] = np.arange(len(kept))

    repairs = sentences(
        (_polygons(mesh), "Cut {} polygon{s} into triangles."),
        (welded, "Welded {} {vertices} doubled along seams, cracks or edges of no length."),
        (seams.junctions, "Stitched {} T-junction{s} (a vertex on another face's open edge)."),
        (collapsed + needless.sum(), "Dropped {} flat face{s} (zero area)."),
        (repeated, "Dropped {} repeated face{s}."),
        ((flat & ~needless).sum(), "Kept {} flat face{s} (zero area) to hold the mesh together."),
        (turned[: len(kept)].sum(), "Turned over {} face{s} of the opposite orientation."),
        (one_sided, "Left {} one-sided piece{s} without an orientation."),
        (int((surface.edges.uses > 2).sum()), "Kept the faces joined at {} non-manifold edge{s}."),
        ((vertex_map < 0).sum(), "Left out {} unreferenced {vertices} (in no face; label -1)."),
    )
    repairs += _on_gaps(seams.gaps)
    return Cleaned(mesh, surface, vertex_map, triangle_map, repairs, kept[seams.split_from])


def _on_gaps(gaps: np.ndarray) -> tuple[str, ...]:
    widest = _HEADROOM * gaps.max(initial=0)
    text = "Left {} {vertices} just off another rim; if that is a seam, close it with --weld "
    return sentences((len(gaps), f"{text}{widest:.2g}."))


def check_area(mesh: Mesh) -> None:
    """Raise the ValueError that `clean` would, mostly at the cost of a sample of the faces."""
    sample = Surface(mesh.points, mesh.triangles[:: len(mesh.triangles) // 100 + 1])
    too_wide_to_weld = 5 * widest_weld(mesh.points) * longest_sides(sample)
    if not (sample.face_areas > too_wide_to_weld).any():
        clean(mesh, remesh=False)


def flat_faces(surface: Surface) -> np.ndarray:
    """(m,) whether each face has no area, up to rounding."""
    return surface.face_areas <= _FLAT * longest_sides(surface) ** 2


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


@kernel()
def _toggle_rising_sides(faces: np.ndarray, of_face: np.ndarray, flags: np.ndarray) -> None:
    for f in range(len(faces)):
        for s in range(3):
            flags[of_face[f, s]] ^= faces[f, s] < faces[f, (s + 1) % 3]


def _polygons(mesh: Mesh) -> int:
    """How many listed faces became more than one triangle."""
    if mesh.face_index[-1] + 1 == len(mesh.triangles):
        return 0
    return int(np.count_nonzero(np.bincount(mesh.face_index) > 1))
