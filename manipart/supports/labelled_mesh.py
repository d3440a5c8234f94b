"""Cells laid on a mesh, ready for any writer.

The mesh is the source's own, or that mesh cut along the interfaces, or the cells' closed parts.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from manipart.domains.gluing import Gluing
from manipart.domains.surface.attributes import (
    METRES,
    Array,
    Attributes,
    Place,
    Role,
    Space,
    opened_at_seams,
    unused_name,
)
from manipart.domains.surface.cut import Cut, Fragments, carried, fragments_of
from manipart.domains.surface.mesh import Cleaned, triangulate
from manipart.domains.surface.polygons import Polygons, each_triangle, joined, outlines
from manipart.domains.surface.seams import opened_out
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import face_normals, kd_tree, norms, unit

if TYPE_CHECKING:
    from manipart.analysis.closed_parts import Part

_LOOKS = ("source", "cells")
# Over a model's size. Programs weld vertices that single precision cannot tell apart, and that
# would break a part open. The writers keep a model within ten times its size of the origin.
_APART = 1e-6
# trimesh also welds within 1e-8 whatever the size, which matters to a small model in metres, as
# glTF files hold it.
_APART_IN_UNITS = 2e-8
_MOST_APART = 1e-4  # over the size; a wider gap would show
_MOST_NUDGES = 20  # rounds; each parts most of the pairs that are left


class MeshOptions(NamedTuple):
    """The options of `Partition.save`, the ``palette`` of the cells, and the source's ``space``."""

    palette: np.ndarray
    space: Space
    per: str
    cut: bool
    look: str
    closed: bool
    has_eigenfunction: bool = False  # whether the mesh should carry it, as VTK's do


@dataclass(frozen=True, eq=False)
class LabelledMesh:
    """Triangles in space, with their cells and where they came from."""

    points: np.ndarray  # (n, 3)
    faces: np.ndarray  # (m, 3)
    vertex_labels: np.ndarray | None  # (n,), or None if the labels belong on the faces
    face_labels: np.ndarray  # (m,)
    palette: np.ndarray  # (k + 1, 3) uint8, the colour of each cell and then that of the label -1
    source_vertex: np.ndarray  # (n,) the vertex of the source; -1 for one made by cutting
    source_face: np.ndarray  # (m,) the face of the source that each triangle lies in
    # The source's, on these triangles. If they have no look, the cells' colours show.
    attributes: Attributes
    numbered: bool  # whether it has the source's vertices, which a user may count on
    # (m,) whether each triangle is in a face that is not cut. None if the source has no polygons.
    is_whole: np.ndarray | None = None
    names: tuple[str | None, ...] = ()  # that of each cell; the writers' caller fills them in
    eigenfunction: np.ndarray | None = None  # (n,) if it was asked for

    @property
    def on_faces(self) -> bool:
        return self.vertex_labels is None

    @property
    def place(self) -> Place:
        """Where the labels are written."""
        return Place.FACE if self.on_faces else Place.VERTEX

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
            is_whole=None if self.is_whole is None else self.is_whole[own],
            attributes=self.attributes.taken(used, own),
            numbered=False,
        )

    def polygons(self, most: int) -> Polygons:
        """The faces to write: the source's, where they are whole and have up to ``most`` corners.

        All others stay triangles.
        """
        if self.is_whole is None:
            return each_triangle(np.arange(len(self.faces)))
        owner = self.source_face.copy()
        crossed = np.flatnonzero(~self.is_whole)
        owner[crossed] = owner.max(initial=0) + 1 + np.arange(len(crossed))
        return joined(self.faces, owner, most)

    def opened(self, names: list[str]) -> "LabelledMesh":
        """The mesh with the arrays ``names`` on its vertices, of which seams add copies."""
        opened = opened_at_seams(self.faces, len(self.points), self.attributes, names)
        return replace(self._on(opened.original, opened.faces), attributes=opened.attributes)

    def for_viewers(self) -> "LabelledMesh":
        """The mesh `opened` at all its seams, unless that would renumber it and show no texture."""
        if self.numbered and not self.attributes.textures:
            return self
        arrays = self.attributes.arrays
        return self.opened([name for name in arrays if arrays[name].place == Place.CORNER])

    def _on(self, vertices: np.ndarray, faces: np.ndarray) -> "LabelledMesh":
        """The mesh whose vertices are copies of ``vertices``, and have these ``faces``."""
        return replace(
            self,
            points=self.points[vertices],
            faces=faces,
            vertex_labels=None if self.vertex_labels is None else self.vertex_labels[vertices],
            source_vertex=self.source_vertex[vertices],
            eigenfunction=None if self.eigenfunction is None else self.eigenfunction[vertices],
            attributes=self.attributes.taken(vertices, slice(None)),
        )


def listed_mesh(
    origin: Cleaned,
    labels: np.ndarray,
    face_labels: np.ndarray,
    eigenfunction: np.ndarray | None,
    options: MeshOptions,
) -> LabelledMesh:
    """The source's own vertices and triangles, with the labels of its vertices and its faces."""
    listed = origin.mesh
    face = listed.face_index
    attributes = _kept_attributes(origin, options.look)
    arrays = {
        name: array.taken(face) if array.place == Place.FACE else array
        for name, array in attributes.arrays.items()
    }
    points = listed.points
    if len(face) and not np.isfinite(points).all():  # viewers refuse NaN, even in no face
        is_present = np.isfinite(points).all(axis=1, keepdims=True)
        points = np.where(is_present, points, points[listed.triangles[0, 0]])
    mesh = LabelledMesh(
        points,
        listed.triangles,
        None if options.per == "face" else labels,
        face_labels[face] if len(face) else face,
        options.palette,
        np.arange(len(listed.points)),
        face,
        replace(attributes, arrays=arrays),
        numbered=True,
        is_whole=np.ones(len(face), bool) if attributes.has_polygons else None,
        eigenfunction=eigenfunction,
    )
    return _with_unit_normals(_as_tile(mesh, origin.surface.gluing))


def cut_mesh(
    origin: Cleaned, cut: Cut, eigenfunction: np.ndarray | None, options: MeshOptions
) -> LabelledMesh:
    """The source's triangles, split along the interfaces. The ``eigenfunction`` is on the cut."""
    attributes = _kept_attributes(origin, options.look)
    fragments = fragments_of(origin, cut, attributes)
    if eigenfunction is not None:  # it is 0 on what a mask has left out
        eigenfunction = np.pad(eigenfunction, (0, fragments.surface.n - cut.surface.n))
    mesh = LabelledMesh(
        fragments.surface.points,
        fragments.surface.faces,
        None,
        fragments.labels,
        options.palette,
        fragments.source_vertex,
        origin.mesh.face_index[fragments.triangle],
        carried(attributes, origin, fragments),
        numbered=False,
        eigenfunction=eigenfunction,
    )
    if attributes.has_polygons:
        mesh = _unrefined(mesh, fragments)
    # These have seams only where the source had doubled its vertices itself.
    mesh = mesh.opened([name for name, it in attributes.arrays.items() if it.place == Place.VERTEX])
    return _with_unit_normals(_as_tile(mesh, origin.surface.gluing))


def closed_mesh(parts: list["Part"], options: MeshOptions) -> LabelledMesh:
    """The parts side by side. They share no vertex, and carry no array of the source."""
    from manipart.analysis.closed_parts import side_by_side

    whole = side_by_side(parts).surface
    size = np.ptp(whole.points, axis=0).max()
    gap = _APART * max(size, min(np.abs(whole.points).max(), 10 * size) / 4)
    in_units = _APART_IN_UNITS / METRES[options.space.unit or "meter"]
    gap = max(gap, min(in_units, _MOST_APART * size))
    points = np.vstack([_kept_apart(part.surface, gap) for part in parts])
    return LabelledMesh(
        points,
        whole.faces,
        None,
        np.arange(len(parts)).repeat([len(part.across) for part in parts]),
        options.palette,
        np.full(len(points), -1),
        np.full(len(whole.faces), -1),
        Attributes(space=options.space),
        numbered=False,
    )


def check_look(look: object) -> None:
    """Raise ValueError unless ``look`` is one that a mesh can have."""
    if not isinstance(look, str) or look not in _LOOKS:
        raise ValueError(f"look is {look!r}; use 'source' or 'cells'")


def _kept_attributes(origin: Cleaned, look: str) -> Attributes:
    """Those of the source that suit the ``look``. Our own labels take the name "cell"."""
    check_look(look)
    attributes = origin.mesh.attributes
    attributes = attributes if look == "source" else attributes.without_look()
    other_name = unused_name("source_cell", attributes.arrays)
    arrays = {other_name if name == "cell" else name: it for name, it in attributes.arrays.items()}
    return replace(attributes, arrays=arrays)


def _unrefined(mesh: LabelledMesh, fragments: Fragments) -> LabelledMesh:
    """The cut ``mesh`` with the faces that no border crosses as the source has them.

    Such a face keeps only those added vertices that a crossed neighbour has, so no crack opens.
    """
    some_label = np.zeros(mesh.source_face.max() + 1, np.int64)
    some_label[mesh.source_face] = mesh.face_labels
    crossed = mesh.source_face[mesh.face_labels != some_label[mesh.source_face]]
    is_whole = ~np.isin(mesh.source_face, crossed)

    # Triangle by triangle, since a polygon need not be flat.
    rims = outlines(mesh.faces, fragments.triangle)
    listed_corners = rims.only(mesh.source_vertex[rims.at_corners(mesh.faces)] >= 0).counts
    rims = rims.taken(np.flatnonzero((listed_corners >= 3) & is_whole[rims.triangle]))
    unchanged = np.flatnonzero(~np.isin(fragments.triangle, fragments.triangle[rims.triangle]))
    is_needed = mesh.source_vertex >= 0
    is_needed[mesh.faces[unchanged]] = True
    rims = rims.only(is_needed[rims.at_corners(mesh.faces)])
    rims = rims.beginning_at(rims.at_corners(mesh.faces) == fragments.nodes[rims.corners // 3, 0])
    corners = each_triangle(unchanged).corners.reshape(-1, 3)
    if len(rims.counts):
        places = mesh.points[rims.at_corners(mesh.faces)]
        ears, _ = triangulate(places, np.arange(len(places)), rims.counts)
        corners = np.vstack([corners, rims.corners[ears]])
    corners = corners[np.argsort(fragments.triangle[corners[:, 0] // 3], kind="stable")]

    face, corner = np.divmod(corners, 3)
    arrays = {
        name: array._replace(values=array.values[face, corner])
        if array.place == Place.CORNER
        else array.taken(face[:, 0])
        for name, array in mesh.attributes.arrays.items()
    }
    mesh = replace(
        mesh,
        faces=mesh.faces[face, corner],
        face_labels=mesh.face_labels[face[:, 0]],
        source_face=mesh.source_face[face[:, 0]],
        is_whole=is_whole[face[:, 0]],
        attributes=replace(mesh.attributes, arrays=arrays),
    )
    return mesh.part(np.arange(len(face)))


def _with_unit_normals(mesh: LabelledMesh) -> LabelledMesh:
    """``mesh`` with normals and tangents of length 1. A corner with no normal takes its face's."""
    arrays = dict(mesh.attributes.arrays)
    for name in mesh.attributes.named(Role.NORMAL, Role.TANGENT):
        place, values, role = arrays[name]
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if role == Role.NORMAL:
            of_corners = Array(place, values).at_corners(mesh.faces)
            if not of_corners.any(axis=2).all():
                flat = face_normals(mesh.points[mesh.faces])[:, None].astype(values.dtype)
                values = np.where(norms(of_corners)[..., None] > 0, of_corners, flat)
                place = Place.CORNER
        values[..., :3] = unit(values[..., :3])
        values[..., 3:] = np.where(values[..., 3:] < 0, -1, 1)
        arrays[name] = Array(place, values, role)
    return replace(mesh, attributes=replace(mesh.attributes, arrays=arrays))


def _as_tile(mesh: LabelledMesh, gluing: Gluing) -> LabelledMesh:
    """A glued surface as its tile, with copies of the seams' vertices at the end."""
    if not gluing:
        return mesh
    tile, original = opened_out(Surface(mesh.points, mesh.faces, gluing=gluing))
    return replace(mesh._on(original, tile.faces), points=tile.points)


def _kept_apart(surface: Surface, gap: float) -> np.ndarray:
    """The points of ``surface``, nudged until no two are within ``gap``."""
    points = surface.points.copy()
    rng = np.random.default_rng(0)
    for _ in range(_MOST_NUDGES):
        close = kd_tree(points).query_pairs(gap, output_type="ndarray")
        if not len(close):
            break
        moved = np.unique(close[:, 1])
        points[moved] += rng.uniform(-2 * gap, 2 * gap, (len(moved), 3))
    return points
