"""From a mesh as its file lists it to a sound surface, with a map back and a list of the repairs.

A reader first joins the corners of a soup with `weld_soup`, and calls `check_area`. Then `clean`
takes the steps of the repair in order. `survey` counts the defects, and mends none.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from manipart.domains.cloud import clean_cloud
from manipart.domains.groups import connected_pieces, first_equal_row, merged
from manipart.domains.surface.cracks import longest_sides, stitch, weld_targets, widest_weld
from manipart.domains.surface.mesh import Cleaned, Mesh, repeats_vertex, sentences
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.surface.twin_faces import joined_twins
from manipart.domains.vectors import kd_tree
from manipart.runtime.compiling import kernel

_FLAT = 1e-12  # a face's area over the square of its longest side
_HEADROOM = 1.1  # a suggested tolerance still covers the gap once it is rounded to two digits


@dataclass(frozen=True, eq=False)
class Draft:
    """A listed ``mesh`` between two steps of `clean`, and counts of what has been done to it."""

    mesh: Mesh
    # On all the listed vertices. Its first faces are the listed triangles ``kept``.
    surface: Surface
    kept: np.ndarray
    target: np.ndarray  # (n,) the vertex that each one is welded to
    # The listed triangle of each further face, which was split off at a T-junction.
    split_from: np.ndarray = field(default_factory=lambda: np.arange(0))
    gaps: np.ndarray = field(default_factory=lambda: np.empty(0))  # as in `Stitched`
    welded_vertices: int = 0
    twin_vertices: int = 0
    junctions: int = 0
    repeated_faces: int = 0
    dropped_flat_faces: int = 0
    kept_flat_faces: int = 0
    turned_faces: int = 0
    one_sided_pieces: int = 0


def clean(mesh: Mesh, weld: float = 0.0) -> Cleaned:
    """Weld and stitch seams, drop the faces and vertices that add nothing, and orient the rest.

    What survives keeps its order, and every vertex of the surface is in a face. A vertex that loses
    all its faces is mapped to the nearest one that does not. Gaps up to ``weld`` are closed too.
    """
    if not len(mesh.triangles):
        return clean_cloud(mesh)
    draft = welded(mesh, weld)
    draft = without_flat_faces(draft)
    draft = stitched(draft, weld)
    draft = oriented(draft)
    return finished(draft)


def welded(mesh: Mesh, weld: float = 0.0) -> Draft:
    """``mesh`` with its doubled vertices joined, and without collapsed or repeated faces."""
    n = len(mesh.points)
    surface, kept, collapsed, repeated = _distinct_faces(mesh.points, mesh.triangles)
    target = weld_targets(surface, weld)
    count = int(np.count_nonzero(target != np.arange(n)))
    if count:
        surface, kept, collapsed, repeated = _distinct_faces(mesh.points, target[mesh.triangles])
    alike, joined = joined_twins(mesh, surface, target)
    of_twins = int(np.count_nonzero(joined != np.arange(n))) - count
    if of_twins or alike is not mesh:
        mesh = alike
        target = joined
        surface, kept, collapsed, repeated = _distinct_faces(mesh.points, target[mesh.triangles])
    if isinstance(mesh, WeldedSoup):
        count += mesh.cracks
    draft = Draft(mesh, surface, kept, target, welded_vertices=count, twin_vertices=of_twins)
    return replace(draft, dropped_flat_faces=collapsed, repeated_faces=repeated)


def without_flat_faces(draft: Draft) -> Draft:
    """``draft`` without its faces of no area, but for those that hold it together."""
    surface = draft.surface
    flat = _flat_faces(surface)
    if flat.all():
        raise ValueError(
            "every face has zero area, or next to none for its length, so there is no surface; "
            "check the coordinates and indices"
        )
    if not flat.any():
        return draft
    needless = _needless(surface, flat)
    return replace(
        draft,
        surface=Surface(surface.points, surface.faces[~needless]) if needless.any() else surface,
        kept=draft.kept[~needless],
        dropped_flat_faces=draft.dropped_flat_faces + int(needless.sum()),
        kept_flat_faces=int((flat & ~needless).sum()),
    )


def stitched(draft: Draft, weld: float = 0.0) -> Draft:
    """``draft`` with its faces split at T-junctions."""
    surface, split_from, junctions, gaps = stitch(draft.surface, weld)
    listed = draft.kept[split_from]
    return replace(draft, surface=surface, split_from=listed, junctions=junctions, gaps=gaps)


def oriented(draft: Draft) -> Draft:
    """``draft`` with faces turned over until neighbours agree, in each piece where they can.

    In each piece, the greater area keeps its side.
    """
    surface = draft.surface
    faces = surface.faces
    edges = surface.edges
    m = len(surface.faces)
    clash = np.ones(len(edges.uses), bool)
    _toggle_rising_sides(faces, edges.of_face, clash)  # two faces agree if just one side rises
    clash &= edges.uses == 2
    if not clash.any():
        return draft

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
    if turned.any():
        surface = Surface(surface.points, np.where(turned[:, None], faces[:, ::-1], faces))
    return replace(
        draft,
        surface=surface,
        turned_faces=int(turned[: len(draft.kept)].sum()),
        one_sided_pieces=len(np.unique(front[front == back])),
    )


def finished(draft: Draft) -> Cleaned:
    """``draft`` without the vertices that are in no face, with the maps to it and its report."""
    mesh = draft.mesh
    surface = draft.surface
    n = len(mesh.points)
    used = in_a_face(surface.faces, n)
    vertex_map = np.where(used, np.cumsum(used) - 1, -1)[draft.target]
    if not used.all():
        surface = Surface(mesh.points[used], vertex_map[surface.faces])
        stranded = (vertex_map < 0) & in_a_face(mesh.triangles, n)
        if stranded.any():
            tree = kd_tree(surface.points, balanced=True)
            vertex_map[stranded] = tree.query(mesh.points[stranded])[1]
    if mesh.twins is not None:
        vertex_map = np.where(vertex_map < 0, vertex_map[mesh.twins], vertex_map)
    triangle_map = np.full(len(mesh.triangles), -1)
    triangle_map[draft.kept] = np.arange(len(draft.kept))
    repairs = _report(draft, int((surface.edges.uses > 2).sum()), int((vertex_map < 0).sum()))
    return Cleaned(mesh, surface, vertex_map, triangle_map, repairs, draft.split_from)


def _report(draft: Draft, non_manifold_edges: int, unreferenced: int) -> tuple[str, ...]:
    """A sentence for each kind of repair."""
    face_index = draft.mesh.face_index
    has_polygons = face_index[-1] + 1 != len(face_index)
    polygons = int((np.bincount(face_index) > 1).sum()) if has_polygons else 0
    advice = f"--weld {_HEADROOM * draft.gaps.max(initial=0):.2g}."
    return sentences(
        (polygons, "Cut {} polygon{s} into triangles."),
        (
            draft.welded_vertices,
            "Welded {} {vertices} doubled along seams, cracks or edges of no length.",
        ),
        (draft.twin_vertices, "Welded {} {vertices} of faces that lie on others, such as backs."),
        (draft.junctions, "Stitched {} T-junction{s} (a vertex on another face's open edge)."),
        (draft.dropped_flat_faces, "Dropped {} flat face{s} (zero area)."),
        (draft.repeated_faces, "Dropped {} repeated face{s}."),
        (draft.kept_flat_faces, "Kept {} flat face{s} (zero area) to hold the mesh together."),
        (draft.turned_faces, "Turned over {} face{s} of the opposite orientation."),
        (draft.one_sided_pieces, "Left {} one-sided piece{s} without an orientation."),
        (non_manifold_edges, "Kept the faces joined at {} non-manifold edge{s}."),
        (unreferenced, "Left out {} unreferenced {vertices} (in no face; label -1)."),
        (
            len(draft.gaps),
            "Left {} {vertices} just off another rim; if that is a seam, close it with " + advice,
        ),
    )


# ---- Before the repair


@dataclass(frozen=True, eq=False)
class WeldedSoup(Mesh):
    """A mesh from a format that lists no shared vertices; ``cracks`` of them were not exact."""

    cracks: int


def weld_soup(mesh: Mesh) -> WeldedSoup:
    """``mesh`` with one vertex for each group of corners that meet, in order of appearance."""
    distinct, of_corner = merged(mesh.points, first_equal_row(mesh.points))
    triangles = of_corner[mesh.triangles]
    points, of_distinct = merged(distinct, weld_targets(_distinct_faces(distinct, triangles)[0]))
    return WeldedSoup(points, of_distinct[triangles], mesh.face_index, len(distinct) - len(points))


def check_area(mesh: Mesh) -> None:
    """Raise the ValueError that `clean` would, mostly at the cost of a sample of the faces."""
    sample = Surface(mesh.points, mesh.triangles[:: len(mesh.triangles) // 100 + 1])
    too_wide_to_weld = 5 * widest_weld(mesh.points) * longest_sides(sample)
    if not (sample.face_areas > too_wide_to_weld).any():
        without_flat_faces(welded(mesh))


def survey(surface: Surface) -> dict[str, int | float]:
    """The size, area, pieces and defects of a mesh as it is, with nothing welded or dropped."""
    triangles = surface.faces
    ends, of_face, _ = surface.edges
    # A face (a, a, b) neither closes an edge nor branches from it.
    uses = np.bincount(of_face[~repeats_vertex(triangles)].ravel())
    unreferenced = surface.n - int(in_a_face(triangles, surface.n).sum())
    return {
        "vertices": surface.n,
        "triangles": len(triangles),
        "area": surface.area,
        "components": connected_pieces(surface.n, ends)[0] - unreferenced,
        "boundary_edges": int((uses == 1).sum()),
        "nonmanifold_edges": int((uses > 2).sum()),
        "unreferenced": unreferenced,
        "zero_area": int(_flat_faces(surface).sum()),
    }


# ---- Finding the defects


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


def repeated_faces(surface: Surface) -> np.ndarray:
    """(m,) whether an earlier face has the same three distinct vertices, in any order."""
    _, of_face, uses = surface.edges
    repeated = np.zeros(len(of_face), bool)
    _mark_repeats(of_face, np.full(len(uses), -1, np.int32), repeated)
    if uses.max(initial=0) > 2:  # another face can then come between two copies
        crowded = np.flatnonzero((uses[of_face] > 2).any(axis=1))
        first = first_equal_row(np.sort(of_face[crowded], axis=1))
        repeated[crowded] = first != np.arange(len(first))
    return repeated


def _flat_faces(surface: Surface) -> np.ndarray:
    """(m,) whether each face has no area, up to rounding."""
    return surface.face_areas <= _FLAT * longest_sides(surface) ** 2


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


@kernel()
def _mark_repeats(of_face: np.ndarray, partner: np.ndarray, repeated: np.ndarray) -> None:
    for f in range(len(of_face)):
        # Two of its edges determine a triangle.
        a, b, c = of_face[f, 0], of_face[f, 1], of_face[f, 2]
        low = min(a, b, c)
        high = max(a, b, c)
        repeated[f] = partner[low] == high
        partner[low] = high


@kernel()
def _toggle_rising_sides(faces: np.ndarray, of_face: np.ndarray, flags: np.ndarray) -> None:
    for f in range(len(faces)):
        for s in range(3):
            flags[of_face[f, s]] ^= faces[f, s] < faces[f, (s + 1) % 3]
