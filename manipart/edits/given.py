"""Cells that were made elsewhere, as a draft: from a label for each vertex, or for each face."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.checks import choice
from manipart.domains.surface.attributes import Place
from manipart.domains.surface.cut import Labelling, cut, margins_between, straightened
from manipart.domains.surface.surface import in_a_face
from manipart.edits.cells import labels_of_corners, with_one_of
from manipart.edits.draft import Draft
from manipart.edits.names import names_of_labels
from manipart.io.names import cell_names
from manipart.laplacian.discretisation import Discretisation, discretise
from manipart.pipeline.inputs import VertexValues, fit_labels, load, load_labels, load_mask
from manipart.pipeline.problem import Options, Problem, describe
from manipart.pipeline.scores import cell_count, labels_on_domain, numbered
from manipart.pipeline.sources import SolvedCells, Source, SurfaceSource
from manipart.result import Partition
from manipart.solvers.labels import majority
from manipart.supports.support import Support
from manipart.supports.surface import CutSurfaceSupport, FaceLabels, SurfaceSupport, surface_support

_LISTED_LABELS = 12  # in a note, which should fit on a line
_OF_COMPACT_CELLS = ["laplacian", "r", "sigma2", "alpha", "density", "equal_area", "solid"]
_OF_COMPACT_CELLS += ["boundary", "objective"]


def given_draft(source: Any, labels: Any, per: str | None, options: Options) -> Draft:
    """The cells ``labels`` of ``source``, in the problem that the ``options`` describe."""
    source = load(source, weld=options.weld)
    given, per = _read(labels, source, per)
    names = _names(labels, source)
    k = cell_count(given)
    mask = options.mask
    values = given.values.ravel().astype(np.int64)
    if per == "face":
        assert source.mesh is not None
        labelled_faces = source.mesh.triangles[values[source.mesh.face_index] >= 0]
        options = _masking(source, options, in_a_face(labelled_faces, len(source.vertex_map)))
    elif source.solid is None and not options.solid:
        options = _masking(source, options, fit_labels(given, source).values >= 0)
    problem = _described(source, options, k)
    density = problem.density_on_domain()
    solved = None  # a surface may yet be refined or cut
    if problem.source.surface is None:
        solved = discretise(problem.source.domain, problem.model, density)
    if per == "face":
        support, listed, numbers, notes = _from_faces(problem, given)
    else:
        support, listed, numbers, notes = _from_vertices(problem, given, solved)
    is_kept = per == "vertex" and source.has_faces and not options.solid and mask is None
    if is_kept and (lost := np.setdiff1d(values[values >= 0], numbers)).size:
        notes.append(
            f"labels that make no cell, since their vertices are in no face that is labelled "
            f"all round: {', '.join(map(str, lost[:_LISTED_LABELS]))}"
        )
    kind = "sharp" if problem.model.is_continuum or options.creases is not None else "dirichlet"
    return Draft(
        problem=replace(problem, mask=None, density=None),
        support=replace(support, density=density),
        labels=listed.astype(np.int64),
        cells=[JsonObject(name=names.get(number)) for number in numbers.tolist()],
        energy_kind=kind if problem.alpha is None else "relaxed",
        settings=problem.settings,
        notes=(*problem.source.notes, *notes),
        solved=solved,
    )


def _read(labels: Any, source: Source, per: str | None) -> tuple[VertexValues, str]:
    """The labels, and what they label: "vertex" or "face"."""
    if per is not None and choice("per", per, "vertex", "face") == "face" and not source.has_faces:
        raise ValueError(f"{source.name} has no faces to label; give a label for each vertex")
    mesh = source.mesh
    if mesh is not None and _is_own_array(labels, source):
        array = mesh.attributes.arrays[labels]
        per = per or ("face" if array.place == Place.FACE else "vertex")
        labels = array.values
    elif isinstance(labels, Partition):
        raise ValueError("labels is a whole result; give its .labels, or call its transfer")
    elif np.ma.isMaskedArray(labels):
        labels = np.ma.filled(labels.astype(float), -1)
    given = load_labels(labels, "labels", None if per == "face" else source)
    if mesh is not None and source.has_faces and per != "vertex":
        n, faces = len(mesh.points), int(mesh.face_index[-1]) + 1
        count = given.values.size
        if count == faces and (per == "face" or count != n):
            return given, "face"
        if per == "face" or (count != n and given.values.ndim == 1):
            raise ValueError(
                f"{given.name} has {count:,} labels, but {source.name} has {n:,} vertices and "
                f"{faces:,} faces; give one for each {per or 'vertex, or for each face'}"
            )
    return given, "vertex"


def _is_own_array(labels: Any, source: Source) -> bool:
    """Whether ``labels`` names an array of the source, and no file."""
    if source.mesh is None or not isinstance(labels, str):
        return False
    return labels in source.mesh.attributes.arrays and not os.path.lexists(labels)


def _names(labels: Any, source: Source) -> dict[int, str]:
    """Those of an atlas's parcels, or of a mesh's groups, by their labels."""
    if source.mesh is None or not _is_own_array(labels, source):
        return names_of_labels(labels)
    groups = source.mesh.attributes.group_names.get(labels, ())
    return dict(enumerate(cell_names(list(groups))))


def _masking(source: Source, options: Options, labelled: np.ndarray) -> Options:
    """``options`` with a mask that leaves out the listed vertices which are not ``labelled``."""
    kept = source.vertex_map >= 0
    if options.mask is not None:
        kept &= load_mask(options.mask, source).values
    if not (kept & labelled).any():
        raise ValueError(f"no vertex of {source.name} that is to be split has a label; give some")
    return options if labelled[kept].all() else replace(options, mask=kept & labelled)


def _described(source: Source, options: Options, k: int) -> Problem:
    """The problem of `partition` or, with creases, that of `segment`."""
    if options.creases is None:
        method = "rearrange" if options.alpha is not None else "auto"
        if options.alpha is None and options.objective not in ("sum", 1):
            method = "sharp"  # which can split a cell for any objective
        return describe(source, replace(options, method=method, creases="concave"), k)
    if source.surface is None:
        raise ValueError(f"creases are those of a mesh, and {source.name} is not one; drop it")
    plain = Options()
    for name in _OF_COMPACT_CELLS:
        value = getattr(options, name)
        if value is not None and not np.array_equal(value, getattr(plain, name)):
            raise ValueError(
                f"creases make the cells natural parts, which take no {name}; drop one"
            )
    if not source.surface.is_embedded:
        raise ValueError(f"{source.name} has no shape in space, and so no creases; drop them")
    return describe(source, options, natural=True)


# Each of the next two gives the support, the listed labels, each cell's given number, and notes.
_Cells = tuple[Support, np.ndarray, np.ndarray, list[str]]


def _from_vertices(problem: Problem, given: VertexValues, solved: Discretisation | None) -> _Cells:
    """Each border runs between the vertices of its two cells, as smoothly as it can."""
    source = problem.source
    numbers, listed, notes = labels_on_domain(problem, given)
    if numbers.min() < 0:
        raise ValueError(
            f"{given.name} gives no cell to {np.count_nonzero(numbers < 0):,} voxels of "
            f"{source.name}; label all of the solid, or give a source without them"
        )
    if source.solid is None:  # the copies of a vertex keep labels that differ
        own = fit_labels(given, source).values
        listed = np.where((listed >= 0) & np.isin(own, numbers), own, listed)
    cells, notes_on_numbers = numbered(numbers)
    labels = np.searchsorted(cells, numbers).astype(np.int32)
    listed = np.where(listed >= 0, np.searchsorted(cells, listed), -1)
    ones = np.ones(len(labels))
    if isinstance(source, SurfaceSource):
        surface = source.domain
        margin = margins_between(surface.edges.ends, labels) if source.has_faces else ones
        labelling = Labelling(surface, labels, ones, margin, np.arange(len(surface.faces)))
        support: Support = surface_support(source.origin, labelling)
        if source.has_faces and problem.model.laplacian == "shape":
            support = _cut_open(source, labelling)
    else:
        assert solved is not None
        margin = ones if solved.solid is None else margins_between(solved.edges, labels)
        support = source.support(SolvedCells(solved, labels, ones, margin))
    return support, listed, cells, notes + notes_on_numbers


def _from_faces(problem: Problem, given: VertexValues) -> _Cells:
    """The borders run along the edges. A vertex is in the cell with the most area around it."""
    source = problem.source
    if not isinstance(source, SurfaceSource):
        raise ValueError("a solid takes a label for each vertex or voxel, not for each face")
    origin = source.origin
    surface = origin.surface
    values = given.values.ravel().astype(np.int64)
    numbers = values[origin.mesh.face_index[origin.listed_triangle]]
    cells, notes = numbered(numbers)
    known = np.flatnonzero(numbers >= 0)
    of_known = np.searchsorted(cells, numbers[known]).astype(np.int32)
    corners = surface.faces[known].ravel()
    labels = majority(corners, of_known.repeat(3), surface.face_areas[known].repeat(3))
    labels = np.maximum(np.pad(labels, (0, surface.n - len(labels))), 0)
    for cell in np.setdiff1d(of_known, labels):
        labels = with_one_of(labels, cell, surface.faces[known[of_known == cell]].ravel())
    of_faces = labels[surface.faces[:, 0]]
    of_faces[known] = of_known
    if hemmed_in := len(of_faces) - len(known):
        notes.append(
            f"faces with no label whose corners all have one count in a cell: {hemmed_in:,}"
        )

    ones = np.ones(surface.n)
    labelling = Labelling(surface, labels, ones, ones, np.arange(len(of_faces)))
    support = SurfaceSupport(origin, labelling)
    if problem.may_refine or problem.model.laplacian == "shape":
        labelling = replace(labelling, labels=labels_of_corners(surface, of_faces, labels))
        support = CutSurfaceSupport(origin, labelling, FaceLabels(of_faces, of_faces))
    listed = source.on_listed(labels, -1)
    in_the_mask = support.face_labels(listed) >= 0
    listed_faces = np.where(
        in_the_mask & np.isin(values, cells), np.searchsorted(cells, values), -1
    )
    return replace(support, listed_faces=listed_faces), listed, cells, notes


def _cut_open(source: SurfaceSource, labelling: Labelling) -> CutSurfaceSupport:
    """Natural parts are made of faces, so their surface is cut along the borders."""
    split = straightened(cut(labelling))
    labels = labels_of_corners(split.surface, split.face_labels, labelling.labels)
    ones = np.ones(len(labels))
    of_source = majority(split.parent_face, split.face_labels, split.surface.face_areas)
    on_cut = Labelling(split.surface, labels, ones, ones, split.parent_face)
    return CutSurfaceSupport(source.origin, on_cut, FaceLabels(split.face_labels, of_source))
