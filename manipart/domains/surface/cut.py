"""A surface whose triangles are split along the borders between cells, so that each lies in one.

`cut` places the borders by the margins, and `straightened` tidies them at the junctions. Those of
`snapped_cut` run along the surface's own edges in places, and those of `along_edges` everywhere.
`fragments_of` and `carried` then take the listed mesh's attributes onto the faces.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.attributes import COLOURS, Array, Attributes, Place, Role
from manipart.domains.surface.fans import in_plane
from manipart.domains.surface.mesh import Cleaned, left_out, repeats_vertex
from manipart.domains.surface.surface import Division, Surface, in_a_face
from manipart.domains.vectors import dots, face_normals, unit

# Margins in one triangle differ by at most this factor, so that no fragment of it is flat.
_CONTRAST = 1e4
_REACH = 8  # segments of a border, from its junction, that are straightened
# Of smoothed margins, which are 1 deep inside a cell: the least, and that under which a vertex's
# whole neighbourhood counts as a thin part of its cell.
_LEAST_MARGIN = 0.01
_THIN_MARGIN = 0.2
_HOLD = 0.1  # the weight of a margin's old value, beside that of a border's straight course
_SMOOTHINGS = 8  # of rough margins; enough to hide the steps of the mesh

# Fragments of a triangle. Nodes 0 to 2 are its corners, 3 + s is on side s, and 6 is the junction.
# Each fragment starts with a corner, whose label it takes.
_TWO_CELLS = np.array([[0, 3, 5], [1, 2, 3], [2, 5, 3]])  # corner 0 differs from the others
_THREE_CELLS = np.array([[0, 3, 6], [0, 6, 5], [1, 4, 6], [1, 6, 3], [2, 5, 6], [2, 6, 4]])


@dataclass(frozen=True, eq=False)
class Labelling:
    """Cells on the surface that was solved, which may be a refinement of the cleaned one."""

    surface: Surface  # its first vertices are those of the cleaned surface
    labels: np.ndarray  # (n,) the cell of each vertex, never -1
    amplitude: np.ndarray  # (n,) the ground state of each vertex's own cell, with unit L² norm
    # (n,) non-negative; an interface crosses edge ij at margin_i / (margin_i + margin_j).
    margin: np.ndarray
    parent_face: np.ndarray  # (m,) the face of the cleaned surface that each face lies in


@dataclass(frozen=True, eq=False)
class Cut:
    """A conforming mesh in which every face lies in one cell."""

    surface: Surface  # the labelling's vertices, then one on each crossed edge, then the junctions
    face_labels: np.ndarray  # (m,) the cell of each face
    parent_face: np.ndarray  # (m,) the face of the cleaned surface that each face lies in
    amplitude: np.ndarray  # (n,) the labelling's amplitude, continued to the new vertices
    # (s, 2) the edges along the interfaces; a junction is always the second end.
    borders: np.ndarray
    border_cells: np.ndarray  # (s, 2) the cells on the two sides of each, lower first
    crossed: np.ndarray  # (c, 2) the ends of the edge under each new vertex that is not a junction
    first_junction: int  # the index of the first vertex where three cells meet
    division: Division | None = None  # that made the surface, if any edge was crossed


def cut(labelling: Labelling) -> Cut:
    """Split the triangles of ``labelling`` along its interfaces, keeping their orientation.

    In a triangle with three labels, the junction has barycentric coordinates ∝ 1 / margin.
    """
    surface = labelling.surface
    labels = labelling.labels
    a, b, c = (labels[surface.faces[:, s]] for s in range(3))
    whole = (a == b) & (b == c)
    mixed = np.flatnonzero(~whole)
    turn = np.where(a[mixed] == b[mixed], 2, np.where(a[mixed] == c[mixed], 1, 0))
    faces = surface.faces[mixed[:, None], (turn[:, None] + np.arange(3)) % 3]
    triple = labels[faces[:, 1]] != labels[faces[:, 2]]

    sides = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
    split = labels[sides[..., 0]] != labels[sides[..., 1]]
    ends = np.sort(sides[split], axis=1)
    edge_keys = ends[:, 0] * surface.n + ends[:, 1]
    _, first, number = np.unique(edge_keys, return_index=True, return_inverse=True)
    crossed = ends[first]
    first_junction = surface.n + len(crossed)
    nodes = np.hstack([faces, np.full((len(faces), 4), -1)])
    nodes[:, 3:6][split] = surface.n + number
    nodes[triple, 6] = first_junction + np.arange(triple.sum())

    two = nodes[~triple]
    three = nodes[triple]
    of_two = two[:, _TWO_CELLS].reshape(-1, 3)
    fragments = np.vstack([of_two, three[:, _THREE_CELLS].reshape(-1, 3)])
    parents = [np.flatnonzero(whole), mixed[~triple].repeat(3), mixed[triple].repeat(6)]
    borders = np.vstack([two[:, [3, 5]], three[:, [3, 6, 4, 6, 5, 6]].reshape(-1, 2)])
    on_edges, edge_amplitude = _meeting(labelling, crossed)
    in_faces, face_amplitude = _meeting(labelling, faces[triple])
    division = Division(
        surface,
        np.vstack([surface.faces[whole], fragments]),
        np.concatenate(parents),
        np.vstack([crossed[:, [0, 1, 1]], faces[triple]]),
        np.vstack([np.pad(on_edges, ((0, 0), (0, 1))), in_faces]),
    )
    return Cut(
        surface=division.surface(),
        face_labels=np.concatenate([a[whole], labels[fragments[:, 0]]]),
        parent_face=labelling.parent_face[division.parent],
        amplitude=np.concatenate([labelling.amplitude, edge_amplitude, face_amplitude]),
        borders=borders,
        border_cells=np.sort(labels[crossed[borders[:, 0] - surface.n]], axis=1),
        crossed=crossed,
        first_junction=first_junction,
        division=division,
    )


def cut_along_borders(labelling: Labelling) -> Cut:
    """The cut of just those faces that an interface crosses. They are its ``parent_face``."""
    surface = labelling.surface
    a, b, c = labelling.labels.take(surface.faces).T
    crossed = np.flatnonzero((a != b) | (b != c))
    return cut(replace(labelling, surface=surface.only(crossed), parent_face=crossed))


def straightened(cut: Cut, chosen: np.ndarray | slice = slice(None)) -> Cut:
    """``cut`` with straight borders next to its junctions, where the cutting leaves small hooks.

    Each point of a border slides along its own edge, and each junction stays in its triangle, so
    the surface keeps its shape and every vertex its cell. Only the ``chosen`` junctions change.
    """
    if cut.division is None or cut.first_junction == cut.surface.n:
        return cut
    division = straight_division(cut, chosen)
    return replace(cut, surface=division.surface(), division=division)


def straight_division(cut: Cut, chosen: np.ndarray | slice = slice(None)) -> Division:
    """That of the `straightened` cut, without making its surface. It must have a junction."""
    division = cut.division
    assert division is not None
    arms = _arms(cut)[chosen]
    added = arms - division.whole.n
    places, corners = _unrolled_arms(cut.surface, arms, division.corners[added])
    weights = division.weights.copy()
    meeting = _straight_meeting(places[..., _REACH // 2], places[..., -1])
    weights[added[:, 0, 0]] = inside = _weights_inside(corners[:, 0, 0], meeting)
    junctions = (inside * corners[:, 0, 0]).sum(axis=1)

    j, arm, step = np.nonzero((arms != arms[..., :1]) & (arms != arms[..., -1:]))
    a, b, _ = corners[j, arm, step].T
    across = np.conj(places[j, arm, -1] - junctions[j])
    gap, rate = (across * (junctions[j] - a)).imag, (across * (b - a)).imag
    along = np.clip(gap * rate / np.maximum(rate**2, 1e-300), 0.002, 0.998)
    weights[added[j, arm, step], :2] = np.column_stack([1 - along, along])
    return division._replace(weights=weights)


def snapped_cut(labelling: Labelling, on_border: np.ndarray, face_labels: np.ndarray) -> Cut:
    """The cut of ``labelling``, with its borders drawn through the vertices ``on_border`` (n,).

    A face whose corners are all such vertices has the cell that ``face_labels`` (m,) gives it.
    """
    surface = labelling.surface
    split = straightened(cut(replace(labelling, parent_face=np.arange(len(surface.faces)))))

    # Each new vertex merges with the first vertex on the border among the corners around it.
    target = np.arange(split.surface.n)
    ends = np.where(on_border[split.crossed], split.crossed, split.surface.n).min(axis=1)
    crossings = slice(surface.n, split.first_junction)
    target[crossings] = np.minimum(target[crossings], ends)
    crossing, junction = split.borders[split.borders[:, 1] >= split.first_junction].T
    merged = target[crossing] < surface.n
    np.minimum.at(target, junction[merged], target[crossing[merged]])
    remains = target == np.arange(len(target))
    faces = (np.cumsum(remains) - 1)[target[split.surface.faces]]

    kept = ~repeats_vertex(faces)
    parent = split.parent_face[kept]
    undecided = on_border[surface.faces[parent]].all(axis=1)
    return along_edges(
        replace(split.surface.only(kept), points=split.surface.points[remains], faces=faces[kept]),
        np.where(undecided, face_labels[parent], split.face_labels[kept]),
        labelling.parent_face[parent],
        split.amplitude[remains],
    )


def along_edges(
    surface: Surface, face_labels: np.ndarray, parent_face: np.ndarray, amplitude: np.ndarray
) -> Cut:
    """The `Cut` of a surface whose faces each lie in one cell already. No edge is crossed."""
    edges = surface.edges
    cell = face_labels.repeat(3)
    lowest = np.full(len(edges.ends), face_labels.max())
    highest = np.zeros_like(lowest)
    np.minimum.at(lowest, edges.of_face.ravel(), cell)
    np.maximum.at(highest, edges.of_face.ravel(), cell)
    border = lowest != highest
    return Cut(
        surface=surface,
        face_labels=face_labels,
        parent_face=parent_face,
        amplitude=amplitude,
        borders=edges.ends[border],
        border_cells=np.column_stack([lowest[border], highest[border]]),
        crossed=np.empty((0, 2), int),
        first_junction=surface.n,
    )


def without_hooks(labelling: Labelling, number: np.ndarray) -> np.ndarray:
    """Margins for when cell c becomes ``number[c]``, and some junctions become mere corners.

    `straightened` no longer sees those, and their hooks would show. So these margins put the
    borders where it had them, by least squares on their logarithms.
    """
    surface = labelling.surface
    split = cut_along_borders(labelling)
    if split.first_junction == split.surface.n:
        return labelling.margin
    arms = _arms(split)
    stays = np.not_equal(*number[labelling.labels[split.crossed]].T)
    is_corner = ~stays[arms[..., 1] - surface.n].all(axis=1)
    if not is_corner.any() or not stays.any():
        return labelling.margin
    from scipy.sparse.linalg import lsqr

    ends = split.crossed[stays]
    weights = straight_division(split, is_corner).weights[np.flatnonzero(stays)]
    vertices, column = np.unique(ends, return_inverse=True)
    rows = np.arange(len(ends)).repeat(2)
    across = csr_array((np.tile([1.0, -1.0], len(ends)), (rows, column.ravel())))
    margin = labelling.margin.copy()
    highest = np.zeros(len(vertices))
    np.maximum.at(highest, column.reshape(-1, 2), margin[ends].max(axis=1, keepdims=True))
    logs = np.log(np.maximum(margin[vertices], 1e-300 + highest / _CONTRAST))
    wanted = np.log(weights[:, 1] / weights[:, 0])
    margin[vertices] = np.exp(logs + lsqr(across, wanted - across @ logs, damp=_HOLD)[0])
    return margin


def smoothed_margins(edges: np.ndarray, labels: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """Margins that give smooth borders, where ``margin`` has them follow the ``edges``' steps."""
    tail, head = np.vstack([edges, edges[:, ::-1]]).T
    sign = np.where(labels[tail] == labels[head], 1, -1)
    count = np.bincount(tail, None, len(labels))
    for _ in range(_SMOOTHINGS):
        total = margin + np.bincount(tail, sign * margin[head], len(labels))
        margin = np.maximum(total / (1 + count), 0.1 * margin)
    return margin


def margins_between(edges: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Margins for bare ``labels``, whose borders run smoothly and keep the cells' sizes.

    Smoothing alone would shrink each bulge, so what it loses is smoothed too, and added again
    (Tukey's twicing). A border stays halfway where a cell is too thin to survive that.
    """
    tail, head = np.vstack([edges, edges[:, ::-1]]).T
    same = labels[tail] == labels[head]
    shape = len(labels), len(labels)
    signed = csr_array((np.where(same, 1.0, -1.0), (tail, head)), shape)
    count = 1 + np.bincount(tail, None, len(labels))

    def smoothed(values: np.ndarray) -> np.ndarray:
        for _ in range(_SMOOTHINGS):
            values = (values + signed @ values) / count
        return values

    once = smoothed(np.ones(len(labels)))
    margin = np.maximum(2 * once - smoothed(once), _LEAST_MARGIN)
    best = margin.copy()
    np.maximum.at(best, tail[same], margin[head[same]])
    is_thin = best < _THIN_MARGIN
    beside = is_thin[tail] & ~same
    across = np.bincount(tail[beside], np.maximum(margin, _THIN_MARGIN)[head[beside]], len(labels))
    ways = np.maximum(np.bincount(tail[beside], None, len(labels)), 1)
    return np.where(is_thin, np.maximum(across / ways, _THIN_MARGIN), margin)


def _meeting(labelling: Labelling, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of each group of vertices where their cells meet, and the amplitude there."""
    margin = labelling.margin[groups]
    top = margin.max(axis=1, keepdims=True)
    relative = np.divide(margin, top, np.ones_like(margin), where=top > 0)
    weights = 1 / np.maximum(relative, 1 / _CONTRAST)
    weights /= weights.sum(axis=1, keepdims=True)
    level = (weights * np.maximum(labelling.amplitude[groups] - margin, 0)).sum(axis=1)
    return weights, level


def _arms(cut: Cut) -> np.ndarray:
    """(j, 3, reach + 1) the vertices along the three borders that leave each junction.

    An arm stops at the boundary or halfway to the next junction, and then repeats its tip.
    """
    tail, head = np.vstack([cut.borders, cut.borders[:, ::-1]]).T
    uses = np.bincount(tail)
    sums = np.bincount(tail, head).astype(int)
    leaving = np.flatnonzero(tail >= cut.first_junction)
    leaving = leaving[np.argsort(tail[leaving], kind="stable")]
    walk = [tail[leaving], head[leaving]]
    length = np.ones(len(leaving), int)
    going = np.ones(len(leaving), bool)
    for _ in range(2 * _REACH):
        going &= uses[walk[-1]] == 2
        walk.append(np.where(going, sums[walk[-1]] - walk[-2], walk[-1]))
        length += going
    steps = np.minimum(np.arange(_REACH + 1), np.maximum(length // 2, 1)[:, None])
    return np.take_along_axis(np.column_stack(walk), steps, axis=1).reshape(-1, 3, _REACH + 1)


def _unrolled_arms(
    surface: Surface, arms: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The places of the ``arms`` (j, 3, s) around their junctions, and of their ``corners``."""
    node = np.arange(arms.size).reshape(arms.shape)
    is_new = np.diff(arms, axis=2, prepend=-1) != 0
    own = np.maximum.accumulate(np.where(is_new, node, 0), axis=2)  # a tip that repeats is one node
    parents = np.where(is_new, np.maximum(node - 1, node[..., :1]), node)
    places = surface.fans.unrolled(
        np.append(arms, corners), np.append(parents, own.repeat(corners.shape[-1]))
    )
    return places[own], places[arms.size :].reshape(corners.shape)


def _straight_meeting(middles: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """(j,) the place nearest the three lines through ``middles`` and ``tips`` (j, 3).

    A weak pull towards the origin decides where the lines do not.
    """
    across = unit(in_plane(1j * (tips - middles)))
    onto = across[..., None] * across[:, :, None]
    pulls = (onto @ in_plane(tips)[..., None]).sum(axis=1)
    return np.linalg.solve(onto.sum(axis=1) + 0.01 * np.eye(2), pulls)[..., 0] @ [1, 1j]


def _weights_inside(triangles: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(j, 3) those of the corners of ``triangles`` (j, 3), at ``places`` or at least inside."""
    sides = in_plane(triangles[:, 1:] - triangles[:, :1])
    along = (in_plane(places - triangles[:, 0])[:, None] @ np.linalg.pinv(sides))[:, 0]
    weights = np.maximum(np.column_stack([1 - along.sum(axis=1), along]), 0.01)
    return weights / weights.sum(axis=1, keepdims=True)


# ---- Its faces as fragments of the listed triangles, whose attributes they take

_ROUNDING = 1e-6  # a smaller barycentric weight means that the point is on the far edge
_TIE = 1e-4  # weights this close are equal, as at an edge's middle


class Fragments(NamedTuple):
    """A cut surface, and after it the triangles that a mask left out."""

    surface: Surface
    labels: np.ndarray  # (m,) the cell of each face, or -1
    triangle: np.ndarray  # (m,) the listed triangle that each face lies in
    nodes: np.ndarray  # (m, 3) the vertices of ``surface`` at the corners of that triangle
    source_vertex: np.ndarray  # (n,) the listed vertex, or -1 for one that was added


def fragments_of(origin: Cleaned, cut: Cut, attributes: Attributes) -> Fragments:
    """Where ``attributes`` tell a face's front from its back, the source's sides are restored.

    Faces that were turned over are then turned back, and those listed once for each side are
    there twice again.
    """
    listed = origin.mesh
    kept = origin.listed_triangle
    piece = np.arange(len(cut.face_labels))
    triangle = kept[cut.parent_face]
    if attributes.named(Role.MATERIAL):
        piece, triangle = _with_repeats(origin, triangle)
    faces = cut.surface.faces[piece]
    nodes = origin.vertex_map[listed.triangles[triangle]]
    if attributes.named(Role.MATERIAL, Role.NORMAL):
        own, source = (face_normals(cut.surface.corners(each)) for each in (faces, nodes))
        turned = dots(own, source) < 0
        faces = np.where(turned[:, None], faces[:, ::-1], faces)

    solved = in_a_face(listed.triangles[kept], len(listed.points))
    source_vertex = np.full(cut.surface.n, -1)
    last_first = np.flatnonzero(solved)[::-1]
    source_vertex[origin.vertex_map[last_first]] = last_first

    outside = np.flatnonzero(left_out(origin))
    added = in_a_face(listed.triangles[outside], len(listed.points)) & ~solved
    number = np.where(added, cut.surface.n + np.cumsum(added) - 1, origin.vertex_map)
    rest = number[listed.triangles[outside]]
    points = np.vstack([cut.surface.points, listed.points[added]])
    return Fragments(
        Surface(points, np.vstack([faces, rest]), gluing=cut.surface.gluing),
        np.concatenate([cut.face_labels[piece], np.full(len(outside), -1)]),
        np.concatenate([triangle, outside]),
        np.vstack([nodes, rest]),
        np.concatenate([source_vertex, np.flatnonzero(added)]),
    )


def carried(attributes: Attributes, origin: Cleaned, fragments: Fragments) -> Attributes:
    """The listed mesh's ``attributes`` on ``fragments``: of faces, or else interpolated to corners.

    Whole numbers are names, such as a region's, so they are taken from the nearest corner.
    """
    listed = origin.mesh
    arrays = {}
    weights = None
    for name, array in attributes.arrays.items():
        if array.place == Place.FACE:
            arrays[name] = array.taken(listed.face_index[fragments.triangle])
            continue
        weights = _weights(fragments) if weights is None else weights
        values = array.at_corners(listed.triangles)[fragments.triangle]
        if array.role in COLOURS and values.dtype == np.uint8:
            values = values / np.float32(255)
        blend = _blended if values.dtype.kind == "f" else _nearest
        arrays[name] = Array(Place.CORNER, blend(values, weights, fragments.nodes), array.role)
    return replace(attributes, arrays=arrays)


def _with_repeats(origin: Cleaned, triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cut's faces and their listed ``triangle``, and both again for each repeat of one."""
    twin = first_equal_row(np.sort(origin.vertex_map[origin.mesh.triangles], axis=1))
    repeats = np.flatnonzero((origin.triangle_map < 0) & (origin.triangle_map[twin] >= 0))
    pieces = [np.arange(len(triangle))]
    triangles = [triangle]
    while len(repeats):  # once, unless a face is listed three times
        twins, first = np.unique(twin[repeats], return_index=True)
        pieces.append(np.flatnonzero(np.isin(triangle, twins)))
        triangles.append(repeats[first][np.searchsorted(twins, triangle[pieces[-1]])])
        repeats = np.delete(repeats, first)
    return np.concatenate(pieces), np.concatenate(triangles)


def _weights(fragments: Fragments) -> np.ndarray:
    """(m, 3, 3) for each corner of each fragment, the weights of its triangle's corners."""
    surface = fragments.surface
    weights = (surface.faces[:, :, None] == fragments.nodes[:, None, :]).astype(float)
    face, corner = np.nonzero(weights.sum(axis=2) != 1)
    inside = surface.weights_at(fragments.nodes[face], surface.points[surface.faces[face, corner]])
    inside[inside < _ROUNDING] = 0
    weights[face, corner] = inside / inside.sum(axis=1, keepdims=True)
    return weights


def _blended(values: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A corner of no weight has no say, even if its value is NaN."""
    rows = values.reshape(len(values), 1, 3, -1)
    blend = np.zeros((len(values), 3, rows.shape[-1]))
    with np.errstate(invalid="ignore"):
        for corner in range(3):
            weight = weights[:, :, corner, None]
            blend += np.where(weight > 0, weight * rows[:, :, corner], 0)
    return blend.reshape(values.shape).astype(values.dtype)


def _nearest(values: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Of equally near corners the last vertex wins, so that the two faces at an edge agree."""
    contenders = weights >= weights.max(axis=2, keepdims=True) - _TIE
    corner = np.where(contenders, nodes[:, None, :], -1).argmax(axis=2)
    return values[np.arange(len(values))[:, None], corner]
