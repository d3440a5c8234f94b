"""The job of `spectrum`: the lowest eigenpairs of a whole domain, and their limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.continuum import richardson
from manipart.domains.domain import check_size
from manipart.domains.mixed_boundary import Mixed, worst_corner
from manipart.domains.surface.seams import unpinched
from manipart.laplacian.discretisation import (
    Discretisation,
    Model,
    check_finer,
    coarser_resolutions,
    discretise,
    finer_resolution,
)
from manipart.laplacian.spectrum import low_spectrum
from manipart.runtime.threads import Workers

_FEWEST_VERTICES = 40  # for each eigenvalue, on the coarsest of three resolutions
_SPARE = 6  # eigenpairs beyond those wanted, since the meshes may order close ones differently
_MOST_NUMBERS = 200_000_000  # of the eigenvectors; the solvers hold ten times as many
_SOLVER_ERROR = 1e-9  # relative
EQUAL = 1e-8  # relatively; eigenvalues of one mesh that are this close differ only by rounding


class Eigenpairs(NamedTuple):
    """The lowest of one discretisation."""

    values: np.ndarray  # (count,) rising
    vectors: np.ndarray  # (free vertices, count), with Σ m u² = 1

    def first(self, count: int) -> "Eigenpairs":
        return Eigenpairs(self.values[:count], self.vectors[:, :count])


class Limits(NamedTuple):
    """The eigenvalues of the continuum, estimates of their errors, and notes on those."""

    values: np.ndarray
    errors: np.ndarray
    notes: list[str]


def check_count(given: Discretisation, count: int, subject: str) -> None:
    """Refuse more eigenvalues than the ``subject`` has, or than there is room for."""
    n = given.laplacian.n
    if count > n:
        which = " off the Dirichlet boundary" if n < given.whole.n else ""
        raise ValueError(
            f"{subject} has only {n:,} vertices{which}, and so only as many eigenvalues; ask for "
            "fewer, or use a finer mesh"
        )
    cure = "ask for fewer eigenvalues, or use a coarser mesh"
    check_size(n * count, _MOST_NUMBERS, "numbers in its eigenvectors", subject, cure)


def eigenpairs(given: Discretisation, count: int) -> Eigenpairs:
    """At least ``count`` of them, and some to spare if there are that many."""
    laplacian = given.laplacian
    values, vectors = low_spectrum(laplacian, min(count + _SPARE, laplacian.n))
    if laplacian.points is not None:
        _separate_equals(values, vectors, laplacian.mass, laplacian.points)
    is_high = np.abs(vectors) > np.abs(vectors).max(axis=0) / 2
    signs = np.sign(vectors[is_high.argmax(axis=0), np.arange(len(values))])
    return Eigenpairs(values, signs * vectors)


def _separate_equals(
    values: np.ndarray, vectors: np.ndarray, mass: np.ndarray, points: np.ndarray
) -> None:
    """Turn the ``vectors`` of each multiple eigenvalue, so that no chance decides among them.

    They are made to diagonalise a function of x. On a rectangle, that gives the products of sines.
    """
    x = points[:, 0]
    weight = mass * np.exp(2 * (x - x.min()) / (np.ptp(x) or 1.0))
    breaks = np.flatnonzero(np.diff(values) > EQUAL * values[1:]) + 1
    for equals in np.split(np.arange(len(values)), breaks):
        own = vectors[:, equals]
        if len(equals) > 1:
            vectors[:, equals] = own @ np.linalg.eigh(own.T @ (weight[:, None] * own))[1]


class _Level(NamedTuple):
    """One of the resolutions of an extrapolation."""

    discretisation: Discretisation
    spacing: float
    lift: csr_array | None  # from the next coarser


def limits(
    given: Discretisation, model: Model, count: int, workers: Workers, known: Eigenpairs | None
) -> Limits:
    """Richardson's limits of the first ``count`` eigenvalues. Those of ``given`` may be ``known``.

    A mesh splits a multiple eigenvalue, and can reorder close ones or mix their eigenvectors. So
    each level's eigenvalues are first written as a matrix, in the finest level's eigenvectors.
    That matrix is smooth in h, and its limit's eigenvectors say which diagonal entries to follow.
    """
    parted, model, remarks = _without_pinches(given, model)
    levels = _levels(parted, model, count)
    pairs = []
    for done, level in enumerate(levels):
        workers.report("extrapolating", done, len(levels))
        mesh = level.discretisation
        pairs.append(known if known and _is_same_mesh(mesh, given) else eigenpairs(mesh, count))
    size = min(len(each.values) for each in pairs)
    pairs = [each.first(size) for each in pairs]

    turn = np.eye(size)
    matrices = [np.diag(pairs[0].values)]
    for level, fine, coarse in zip(levels, pairs, pairs[1:], strict=False):
        mass = level.discretisation.laplacian.mass[:, None]
        left, _, right = np.linalg.svd(fine.vectors.T @ (mass * (level.lift @ coarse.vectors)))
        turn = turn @ left @ right
        matrices.append(turn * coarse.values @ turn.T)
    spacings = [level.spacing for level in levels]
    weights = np.linalg.inv(np.vander(np.square(spacings), increasing=True))[0]
    basis = np.linalg.eigh(np.tensordot(weights, matrices, 1))[1]
    series = np.einsum("ij,lik,kj->jl", basis, matrices, basis, optimize=True)

    surface = levels[0].discretisation.surface
    corner = worst_corner(surface, model.boundary)
    found = [
        richardson(spacings, each, _SOLVER_ERROR, corner=corner, is_smooth=surface is not None)
        for each in series
    ]
    zeros = int(np.count_nonzero(pairs[0].values == 0))
    found = sorted(found[zeros:], key=lambda each: each.value)
    if zeros >= count:
        return Limits(np.zeros(count), np.zeros(count), remarks)
    # The last of the spare ones may have no fellow on another level.
    found = found[: count - zeros + _SPARE // 2]
    values, errors = np.array([each[:2] for each in found]).T
    values, errors = (
        np.pad(each, (zeros, 0))[:count] for each in (values, _with_shared_errors(values, errors))
    )
    notes = [each.note for each in found if each.note]
    is_typical = 2 * len(notes) > len(found)  # in a few, the term in h² just happens to vanish
    remarks += [notes[0].replace("energies", "eigenvalues")] if is_typical else []
    return Limits(values, errors, remarks)


def _without_pinches(
    given: Discretisation, model: Model
) -> tuple[Discretisation, Model, list[str]]:
    """One point joins nothing in the continuum, but meshes let go of it only as 1 / log h."""
    surface = given.surface
    if surface is None or surface.domain is not None:
        return given, model, []
    parted, old = unpinched(surface)
    if parted.n == surface.n:
        return given, model, []
    if isinstance(model.boundary, Mixed):
        model = replace(
            model, boundary=replace(model.boundary, vertices=model.boundary.held(surface)[old])
        )
    density = given.whole.density
    note = (
        "the surface touches itself at a vertex, which joins nothing in the limit, so it was parted"
    )
    return discretise(parted, model, None if density is None else density[old]), model, [note]


def _with_shared_errors(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """One estimate can be small by chance, so each is raised to what the others imply.

    A relative error does not fall as the eigenvalue rises, and rises about in proportion.
    """
    return values * (errors / values * np.minimum(values[:, None] / values, 1)).max(axis=1)


def _levels(given: Discretisation, model: Model, count: int) -> list[_Level]:
    """Three, the finest first. Each halves the edges of the next, so the errors are smooth in h.

    They begin two steps below a named domain or a solid, if that leaves enough vertices.
    """
    fewest = _FEWEST_VERTICES * (count + _SPARE)
    coarsest = given
    if given.whole.density is None:  # which has no values on a coarser copy
        for coarse, _, _ in coarser_resolutions(given, model, fewest, 2):
            coarsest = coarse
    levels = [_Level(coarsest, 1.0, None)]
    while len(levels) < 3 or levels[2].discretisation.laplacian.n < fewest / 2:
        finest = levels[0].discretisation
        check_finer(finest, 1)
        fine, lift, spacing = finer_resolution(finest, model)
        levels = [_Level(fine, levels[0].spacing * spacing, lift), *levels[:2]]
    return levels


def _is_same_mesh(one: Discretisation, other: Discretisation) -> bool:
    points = one.laplacian.points, other.laplacian.points
    return one.whole.n == other.whole.n and np.array_equal(*points)  # type: ignore[arg-type]
