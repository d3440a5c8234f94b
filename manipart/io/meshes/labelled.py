"""A result's cells laid on the mesh of its source, ready for any writer."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.analysis.colouring import cell_colours
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import first_equal_row
from manipart.result import Partition, on_surface, touching_cells

_NO_CELL = (128, 128, 128)


@dataclass(frozen=True, eq=False)
class LabelledMesh:
    """Triangles in space, with their cells and where they came from.

    Attributes
    ----------
    points, faces : (n, 3), (m, 3)
    vertex_labels : (n,), or None if the labels belong on the faces.
    face_labels : (m,)
    palette : (k + 1, 3) uint8, the colour of each cell and then that of the label -1.
    source_vertex : (n,) the vertex of the source; -1 for one made by cutting.
    source_face : (m,) the face of the source that each triangle lies in.
    """

    points: np.ndarray
    faces: np.ndarray
    vertex_labels: np.ndarray | None
    face_labels: np.ndarray
    palette: np.ndarray
    source_vertex: np.ndarray
    source_face: np.ndarray

    @property
    def on_faces(self) -> bool:
        return self.vertex_labels is None

    @property
    def labels(self) -> np.ndarray:
        """The labels to be written, of the vertices or of the faces."""
        labels = self.face_labels if self.vertex_labels is None else self.vertex_labels
        return labels.astype(np.int32)

    @property
    def colours(self) -> np.ndarray:
        """(len(labels), 3) uint8."""
        return self.palette[self.labels]

    def faces_by_cell(self) -> list[np.ndarray]:
        """The indices of the faces of each cell, in their order."""
        sizes = np.bincount(self.face_labels, minlength=len(self.palette) - 1)
        return np.split(np.argsort(self.face_labels, kind="stable"), np.cumsum(sizes)[:-1])

    def parts(self) -> list["LabelledMesh"]:
        """One mesh for each cell, with only the vertices that it uses."""
        parts = []
        for own in self.faces_by_cell():
            used, faces = np.unique(self.faces[own], return_inverse=True)
            parts.append(
                LabelledMesh(
                    self.points[used],
                    faces.reshape(-1, 3),
                    None,
                    self.face_labels[own],
                    self.palette,
                    self.source_vertex[used],
                    self.source_face[own],
                )
            )
        return parts


def labelled_mesh(result: Partition, *, per: str = "vertex", cut: bool = False) -> LabelledMesh:
    """The source's own vertices and triangles or, with ``cut``, ones split along the interfaces."""
    origin = on_surface(result).origin
    listed = origin.mesh
    if cut:
        split = on_surface(result).cut
        surface = split.surface
        on_faces = split.face_labels
        source_vertex = np.full(surface.n, -1)
        source_vertex[: origin.surface.n] = _inverse(origin.vertex_map)
        source_face = listed.face_index[_inverse(origin.triangle_map)[split.parent_face]]
    else:
        surface = Surface(listed.points, listed.triangles, origin.surface.period)
        source_vertex = np.arange(surface.n)
        source_face = listed.face_index
        on_faces = face_labels(result)[source_face] if len(source_face) else source_face
    on_vertices = None if cut or per == "face" else result.labels
    mesh = LabelledMesh(
        surface.points,
        surface.faces,
        on_vertices,
        on_faces,
        label_colours(result),
        source_vertex,
        source_face,
    )
    return mesh if surface.period is None else _unwrapped(mesh, surface)


def face_labels(result: Partition) -> np.ndarray:
    """For each face that the source lists, the cell with the most area in it.

    A repeated face follows its first copy, and a dropped one the majority of its corners.
    """
    support = on_surface(result)
    origin = support.origin
    listed = origin.mesh
    owner = listed.face_index[_inverse(origin.triangle_map)]
    labels = np.full(listed.face_index[-1] + 1, -1)
    if support.faces is None:
        cut = support.cut
        _vote(labels, owner[cut.parent_face], cut.face_labels, cut.surface.face_areas)
    else:
        _vote(labels, owner, support.faces.of_source, origin.surface.face_areas)
    if (labels < 0).any():
        corners = np.sort(origin.vertex_map[listed.triangles], axis=1)
        lost = labels[listed.face_index] < 0
        copies = labels[listed.face_index[first_equal_row(corners)[lost]]]
        votes = np.where(
            copies[:, None] < 0, result.labels[listed.triangles[lost]], copies[:, None]
        )
        _vote(labels, listed.face_index[lost].repeat(3), votes.ravel(), None)
    return labels


def label_colours(result: Partition) -> np.ndarray:
    """(k + 1, 3) uint8: the colour of each cell, then grey for the label -1."""
    colours = cell_colours(result.k, touching_cells(result))
    return np.vstack([colours, _NO_CELL]).astype(np.uint8)


def _inverse(forward: np.ndarray) -> np.ndarray:
    """The first item that ``forward`` maps to each of 0, 1, 2 and so on."""
    values, first = np.unique(forward, return_index=True)
    return first[values >= 0]


def _vote(
    winners: np.ndarray, owner: np.ndarray, labels: np.ndarray, weights: np.ndarray | None
) -> None:
    """Set ``winners`` of each owner to its label of greatest total weight."""
    k = labels.max() + 1
    keys, group = np.unique(owner * k + labels, return_inverse=True)
    keys = keys[np.lexsort((-np.bincount(group, weights), keys // k))]
    best = keys[np.diff(keys // k, prepend=-1) > 0]
    winners[best // k] = best % k


def _unwrapped(mesh: LabelledMesh, torus: Surface) -> LabelledMesh:
    """A flat torus opened into its rectangle, with copies of the seam's vertices at the end."""
    corners = torus.corners()
    laps = np.rint((corners - torus.points[torus.faces])[..., :2] / np.array(torus.period))
    moved = laps.any(axis=2)
    keys = np.column_stack([torus.faces[moved], laps[moved]])
    _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    faces = torus.faces.copy()
    faces[moved] = torus.n + number.ravel()
    original = np.concatenate([np.arange(torus.n), torus.faces[moved][first]])
    return replace(
        mesh,
        points=np.vstack([torus.points, corners[moved][first]]),
        faces=faces,
        vertex_labels=None if mesh.vertex_labels is None else mesh.vertex_labels[original],
        source_vertex=mesh.source_vertex[original],
    )
