"""A cell that was split, and its pieces: which name, listed vertices and faces each one gets.

The pieces share out just what their *parent* had, so that no other cell gains or loses anything.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.domains.vectors import kd_tree
from manipart.edits.cells import with_one_of
from manipart.edits.draft import Draft, unmeasured
from manipart.io.names import folded
from manipart.solvers.labels import majority
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import CloudSupport, CutSurfaceSupport, SurfaceSupport


def shared_out(draft: Draft, parent: np.ndarray, fixed: np.ndarray) -> Draft:
    """``draft``, whose support has been split, with its cells and listed labels to match.

    Cell c is a piece of ``parent[c]``, and ``fixed`` (n,) is as in `split`.
    """
    draft = replace(draft, cells=_described(draft.cells, parent.tolist()))
    support = draft.support
    source = draft.problem.source
    if isinstance(support, SolidSupport):
        foam = support.foam
        family = _Families(parent, foam.grid.centres(foam.voxels), foam.labels)
    elif isinstance(support, CloudSupport):
        family = _Families(parent, support.labelling.surface.points, support.labelling.labels)
    else:  # a graph's vertices have no place, and its job has labelled them
        return draft

    def of_vertices(listed: np.ndarray) -> np.ndarray:
        return family.points[source.vertex_map[listed]]

    found = source.listed_labels(family.labels[: source.domain.n], support, None)
    labels = family.among_pieces(draft.labels, found, of_vertices)
    for cell in np.unique(draft.labels[(fixed >= 0) & (draft.labels >= 0)]):
        marked = (fixed >= 0) & (draft.labels == cell)
        labels[marked] = np.flatnonzero(parent == cell).take(fixed[marked], mode="clip")
    if not isinstance(support, SurfaceSupport):
        return replace(draft, labels=labels)

    if missed := family.without_any(labels):
        on_domain = family.with_some(source.labels_on_domain(labels), family.points.__getitem__)
        moved = np.isin(source.on_listed(on_domain, -1), missed)
        labels = family.among_pieces(
            draft.labels, np.where(moved, source.on_listed(on_domain), labels), of_vertices
        )
        draft = draft.noting(
            f"the mesh has no vertex inside {len(missed)} of the pieces, so their labels are "
            "crude; --cut or a picture shows the true ones"
        )
    return replace(draft, labels=labels, support=_with_faces(support, family, labels))


def _described(cells: list[JsonObject], parent: list[int]) -> list[JsonObject]:
    """The old ``cells`` and then the new, which are numbered after the name of their ``parent``."""
    described = list(cells)
    taken = {folded(cell["name"]) for cell in cells if cell.get("name")}
    for cell in parent[len(cells) :]:
        name = cells[cell].get("name")
        if name is not None:
            numbered = (f"{name}_{number}" for number in range(2, len(parent) + 2))
            name = next(each for each in numbered if folded(each) not in taken)
            taken.add(folded(name))
        described[cell] = unmeasured(cells[cell], parent=cell)
        described.append(JsonObject(name=name, parent=cell))
    return described


_Places = Callable[[np.ndarray], np.ndarray]  # the points (i, 3) of some vertices or faces


class _Families:
    """The pieces of each ``parent``, as the ``labels`` of the solved vertices at ``points``."""

    def __init__(self, parent: np.ndarray, points: np.ndarray, labels: np.ndarray) -> None:
        self._parent = np.append(parent, -1)
        self._was_split = np.append(np.bincount(parent, minlength=len(parent)) > 1, False)
        self.points = points
        self.labels = labels

    def among_pieces(self, old: np.ndarray, found: np.ndarray, places: _Places) -> np.ndarray:
        """The label ``found`` where that is a piece of the ``old`` one, and else the nearest."""
        labels = np.where(self._was_split[old], found, old)
        strays = self._parent[labels] != old
        for cell in np.unique(old[strays]):
            own = np.flatnonzero(strays & (old == cell))
            members = np.flatnonzero(self._parent[self.labels] == cell)
            labels[own] = cell
            if len(members):
                nearest = kd_tree(self.points[members]).query(places(own))[1]
                labels[own] = self.labels[members[nearest]]
        return labels

    def without_any(self, labels: np.ndarray) -> list[int]:
        """The pieces that are not among ``labels``."""
        return np.setdiff1d(np.flatnonzero(self._was_split[self._parent]), labels).tolist()

    def with_some(self, labels: np.ndarray, places: _Places) -> np.ndarray:
        """``labels``, where a piece with none takes the nearest that its family can spare."""
        for piece in self.without_any(labels):
            own = np.flatnonzero(self._parent[labels] == self._parent[piece])
            if len(own) and (self.labels == piece).any():
                middle = self.points[self.labels == piece].mean(axis=0)
                distance = np.square(places(own) - middle).sum(axis=1)
                labels = with_one_of(labels, piece, own[np.argsort(distance)])
        return labels


def _with_faces(support: SurfaceSupport, family: _Families, labels: np.ndarray) -> SurfaceSupport:
    """``support`` with a piece for each face of the source. ``labels`` are the listed vertices'."""
    mesh = support.origin.mesh
    if isinstance(support, CutSurfaceSupport):
        solved = support.labelling
        of_source = majority(solved.parent_face, support.faces.of_cut, solved.surface.face_areas)
        support = replace(support, faces=replace(support.faces, of_source=of_source))

    def of_faces(listed: np.ndarray) -> np.ndarray:
        return mesh.points[mesh.triangles[np.searchsorted(mesh.face_index, listed)]].mean(axis=1)

    assert support.listed_faces is not None
    found = replace(support, listed_faces=None).face_labels(labels)
    faces = family.among_pieces(support.listed_faces, found, of_faces)
    return replace(support, listed_faces=family.with_some(faces, of_faces))
