"""A result's cells laid on the mesh of its source, ready for any writer."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.analysis.colouring import cell_colours
from manipart.domains.period import in_periods
from manipart.domains.surface.attributes import (
    CORNER,
    FACE,
    NORMAL,
    TANGENT,
    VERTEX,
    Array,
    Attributes,
    at_corners,
    opened_at_seams,
    unused_name,
)
from manipart.domains.surface.fragments import carried, fragments_of
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms, unit
from manipart.io.meshes.face_labels import face_labels
from manipart.io.meshes.materials import NO_CELL
from manipart.result import Partition, on_surface, touching_cells

LOOKS = ("source", "cells")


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
    attributes : the source's, on these triangles. If they have no look, the cells' colours show.
    numbered : whether it has the source's vertices, which a user may count on.
    """

    points: np.ndarray
    faces: np.ndarray
    vertex_labels: np.ndarray | None
    face_labels: np.ndarray
    palette: np.ndarray
    source_vertex: np.ndarray
    source_face: np.ndarray
    attributes: Attributes
    numbered: bool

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

    def by_cell(self) -> dict[int, np.ndarray]:
        """The faces of each cell in their order, and last any with -1. Of a cloud, the points."""
        k = len(self.palette) - 1
        labels = (self.face_labels if len(self.faces) else self.labels) % (k + 1)
        ends = np.cumsum(np.bincount(labels, minlength=k + 1))
        *groups, rest = np.split(np.argsort(labels, kind="stable"), ends[:-1])
        return dict(enumerate(groups)) | ({-1: rest} if len(rest) else {})

    def parts(self) -> dict[int, "LabelledMesh"]:
        """A mesh for each entry of `by_cell`."""
        return {cell: self.part(own) for cell, own in self.by_cell().items()}

    def part(self, own: np.ndarray) -> "LabelledMesh":
        """The faces ``own`` with only the vertices that they use; or those points of a cloud."""
        if not len(self.faces):
            return replace(self._on(own, self.faces), numbered=False)
        used, faces = np.unique(self.faces[own], return_inverse=True)
        return replace(
            self._on(used, faces.reshape(-1, 3)),
            face_labels=self.face_labels[own],
            source_face=self.source_face[own],
            attributes=self.attributes.taken(used, own),
            numbered=False,
        )

    def opened(self, names: list[str]) -> "LabelledMesh":
        """The mesh with the arrays ``names`` on its vertices, of which seams add copies."""
        faces, original, attributes = opened_at_seams(
            self.faces, len(self.points), self.attributes, names
        )
        return replace(self._on(original, faces), attributes=attributes)

    def for_viewers(self) -> "LabelledMesh":
        """The mesh `opened` at all its seams, unless that would renumber it and show no texture."""
        if self.numbered and not self.attributes.textures:
            return self
        arrays = self.attributes.arrays
        return self.opened([name for name in arrays if arrays[name].place == CORNER])

    def _on(self, vertices: np.ndarray, faces: np.ndarray) -> "LabelledMesh":
        """The mesh whose vertices are copies of ``vertices``, and have these ``faces``."""
        return replace(
            self,
            points=self.points[vertices],
            faces=faces,
            vertex_labels=None if self.vertex_labels is None else self.vertex_labels[vertices],
            source_vertex=self.source_vertex[vertices],
            attributes=self.attributes.taken(vertices, slice(None)),
        )


def check_look(look: object) -> None:
    if not isinstance(look, str) or look not in LOOKS:
        raise ValueError(f"look is {look!r}; use 'source' or 'cells'")


def labelled_mesh(
    result: Partition, *, per: str = "vertex", cut: bool = False, look: str = "source"
) -> LabelledMesh:
    """The source's own vertices and triangles or, with ``cut``, ones split along the interfaces."""
    check_look(look)
    attributes = on_surface(result).origin.mesh.attributes
    attributes = attributes if look == "source" else attributes.without_look()
    # Our own labels take the name "cell".
    other_name = unused_name("source_cell", attributes.arrays)
    arrays = {other_name if name == "cell" else name: it for name, it in attributes.arrays.items()}
    attributes = replace(attributes, arrays=arrays)
    mesh = _cut(result, attributes) if cut else _as_listed(result, attributes, per)
    period = on_surface(result).origin.surface.period
    if period is not None:
        mesh = _unwrapped(mesh, Surface(mesh.points, mesh.faces, period))
    return _with_unit_normals(mesh)


def label_colours(result: Partition) -> np.ndarray:
    """(k + 1, 3) uint8: the colour of each cell, then grey for the label -1."""
    colours = cell_colours(result.k, touching_cells(result))
    return np.vstack([colours, NO_CELL]).astype(np.uint8)


def _as_listed(result: Partition, attributes: Attributes, per: str) -> LabelledMesh:
    listed = on_surface(result).origin.mesh
    face = listed.face_index
    arrays = {
        name: array._replace(values=array.values[face]) if array.place == FACE else array
        for name, array in attributes.arrays.items()
    }
    points = listed.points
    if len(face) and not np.isfinite(points).all():  # viewers refuse NaN, even in no face
        is_present = np.isfinite(points).all(axis=1, keepdims=True)
        points = np.where(is_present, points, points[listed.triangles[0, 0]])
    return LabelledMesh(
        points,
        listed.triangles,
        None if per == "face" else result.labels,
        face_labels(result)[face] if len(face) else face,
        label_colours(result),
        np.arange(len(listed.points)),
        face,
        replace(attributes, arrays=arrays),
        numbered=True,
    )


def _cut(result: Partition, attributes: Attributes) -> LabelledMesh:
    support = on_surface(result)
    origin = support.origin
    fragments = fragments_of(origin, support.cut, attributes)
    mesh = LabelledMesh(
        fragments.surface.points,
        fragments.surface.faces,
        None,
        fragments.labels,
        label_colours(result),
        fragments.source_vertex,
        origin.mesh.face_index[fragments.triangle],
        carried(attributes, origin, fragments),
        numbered=False,
    )
    # These have seams only where the source had doubled its vertices itself.
    return mesh.opened([name for name, it in attributes.arrays.items() if it.place == VERTEX])


def _with_unit_normals(mesh: LabelledMesh) -> LabelledMesh:
    """``mesh`` with normals and tangents of length 1. A corner with no normal takes its face's."""
    arrays = dict(mesh.attributes.arrays)
    for name in mesh.attributes.named(NORMAL, TANGENT):
        place, values, role = arrays[name]
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if (
            role == NORMAL
            and not (of_corners := at_corners(Array(place, values), mesh.faces)).any(axis=2).all()
        ):
            a, b, c = mesh.points[mesh.faces].transpose(1, 0, 2)
            flat = np.cross(b - a, c - a)[:, None].astype(values.dtype)
            values = np.where(norms(of_corners)[..., None] > 0, of_corners, flat)
            place = CORNER
        values[..., :3] = unit(values[..., :3])
        values[..., 3:] = np.where(values[..., 3:] < 0, -1, 1)
        arrays[name] = Array(place, values, role)
    return replace(mesh, attributes=replace(mesh.attributes, arrays=arrays))


def _unwrapped(mesh: LabelledMesh, torus: Surface) -> LabelledMesh:
    """A flat torus opened out, with copies of the seam's vertices at the end."""
    corners = torus.corners()
    laps = np.rint(in_periods(corners - torus.points[torus.faces], torus.period))
    moved = laps.any(axis=2)
    keys = np.column_stack([torus.faces[moved], laps[moved]])
    _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    faces = torus.faces.copy()
    faces[moved] = torus.n + number.ravel()
    original = np.concatenate([np.arange(torus.n), torus.faces[moved][first]])
    points = np.vstack([torus.points, corners[moved][first]])
    return replace(mesh._on(original, faces), points=points)
