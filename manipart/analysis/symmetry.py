"""The group of a domain's isometries that permute a partition's cells, and its usual name."""

import warnings
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from manipart.analysis.patterns import (
    Motions,
    Nearest,
    Pattern,
    candidates,
    covered,
    main_components,
    misfits,
    screened,
)
from manipart.domains.isometries import Isometries, periods_of, turns
from manipart.domains.period import in_periods
from manipart.domains.vectors import kd_tree, norms, separate
from manipart.laplacian.discretisation import Discretisation

_DOUBTS = 1.6, 0.8  # times the tolerance; a motion whose misfit is between is too close to call
_SAME_MOTION = 0.3  # cells' widths; two symmetries that differ less are one
# Fractions of a whole turn or period that belong to no small group, by which a flow is known.
_IRRATIONAL = np.array([0.0618034, 0.2360680, 0.4142136])
_MOST_WINDINGS = 3  # of a strip around either period of a torus
_COARSE = 0.15  # cells' widths; with a greater tolerance, no verdict is safe
_SAMPLE = 2000  # vertices, from which the action on the cells is read,
_FOR_EACH_CELL = 50  # and so many more, so that one is sure to be well inside each
_OFF_THE_MASK = 1.5  # edges from the nearest vertex; a jagged rim explains no more

# The plane groups, by the numbers of the space groups that they are when z is left alone.
_WALLPAPERS = {1: "p1", 3: "p2", 6: "pm", 7: "pg", 8: "cm", 25: "pmm", 28: "pmg", 32: "pgg"}
_WALLPAPERS |= {35: "cmm", 75: "p4", 99: "p4m", 100: "p4g", 143: "p3", 156: "p3m1", 157: "p31m"}
_WALLPAPERS |= {168: "p6", 183: "p6m"}

# From motions to what each does to the cells (m, k): a permutation, or -1 if it is none.
Action = Callable[[Motions], np.ndarray]


class Group(NamedTuple):
    name: str
    order: int | None  # None if it is continuous


class Symmetry(NamedTuple):
    """The ``group`` and, if the mesh cannot settle it, the ``rival`` that it may be instead."""

    group: Group
    rival: Group | None = None


def symmetry_of(pattern: Pattern, tolerance: float, action: Action) -> Symmetry:
    """The motions that move no cell's border further than ``tolerance`` off the borders."""
    search = _Search(pattern, tolerance, action)
    group = search.group(tolerance)
    for factor in _DOUBTS:
        if (rival := search.group(factor * tolerance)) != group:
            return Symmetry(group, rival)
    is_coarse = tolerance > _COARSE * pattern.width and group.order != 1
    return Symmetry(group, search.named(_identity(pattern)) if is_coarse else None)


def _identity(pattern: Pattern) -> Motions:
    return Motions.about_centre(np.eye(len(pattern.isometries.centre))[None])


class _Search:
    """The misfits of a pattern with itself, measured once for any tolerance up to the doubtful."""

    def __init__(self, pattern: Pattern, tolerance: float, action: Action) -> None:
        self._pattern = pattern
        self._isometries = pattern.isometries
        self._reach = max(_DOUBTS) * tolerance
        self._action = action
        self._measured: dict[int, tuple[Motions, np.ndarray]] = {}

    def group(self, limit: float) -> Group:
        flows = self._flows(limit)
        if len(flows) and self._isometries.period is None:
            return Group(self._name_of_round(len(flows), limit), None)
        motions, errors = self._finite(flows)
        motions = motions.only(errors <= limit)
        if len(flows):
            return Group(self._name_of_strips(len(flows), motions), None)
        return self.named(_closed(motions, self._pattern))

    def named(self, group: Motions) -> Group:
        """A finite one. On two sheets, each isometry of the domain is there twice."""
        isometries = self._isometries
        matrices = group.matrices
        order = max(len(matrices) // isometries.sheets, 1)
        if isometries.period is not None:
            return Group(_crystal_group(group, isometries, self._pattern.width), order)
        if len(isometries.centre) > 3:
            return Group(_abstract_group(matrices), order)
        if isometries.sheets > 1:  # of each two, one is a rotation
            matrices = matrices[np.linalg.det(matrices) > 0]
        return Group(point_group(matrices, isometries.is_flat), len(matrices))

    def _misfits(self, motions: Motions) -> np.ndarray:
        errors = misfits(self._pattern, self._pattern, motions, self._reach)
        return self._if_cells_match(motions, errors)

    def _if_cells_match(self, motions: Motions, errors: np.ndarray) -> np.ndarray:
        """The ``errors`` of those ``motions`` that permute the cells, and else infinity."""
        is_near = errors <= self._reach
        is_near[is_near] = (self._action(motions.only(is_near)) >= 0).all(axis=1)
        return np.where(is_near, errors, np.inf)

    def _finite(self, flows: np.ndarray) -> tuple[Motions, np.ndarray]:
        """The likely motions and their misfits: the identity, and then the best first.

        Shifts along the ``flows`` change nothing, and are left out.
        """
        if len(flows) in self._measured:
            return self._measured[len(flows)]
        pattern = self._pattern
        matrices, shifts = candidates(pattern, pattern, self._reach)
        motions = Motions(matrices, shifts - shifts @ np.linalg.pinv(flows) @ flows)
        if len(flows):
            keys = (4 / self._reach * _keys(motions, pattern)).round()
            motions = motions.only(np.unique(keys, axis=0, return_index=True)[1])
        motions = motions.only(screened(pattern, pattern, motions, self._reach))
        motions = motions.only(separate(_keys(motions, pattern), self._reach / 2))
        motions = Motions(*map(np.concatenate, zip(_identity(pattern), motions, strict=True)))
        errors = np.append(0, misfits(pattern, pattern, motions.only(slice(1, None)), self._reach))
        best = np.argsort(errors, kind="stable")[: np.count_nonzero(errors <= self._reach)]
        best = best[separate(_keys(motions.only(best), pattern), _SAME_MOTION * pattern.width)]
        motions = motions.only(best)
        self._measured[len(flows)] = (
            motions,
            np.append(0, self._if_cells_match(motions.only(slice(1, None)), errors[best[1:]])),
        )
        return self._measured[len(flows)]

    def _flows(self, limit: float) -> np.ndarray:
        """(f, 3) independent axes of turns, or directions of shifts, that keep the pattern."""
        pattern = self._pattern
        isometries = self._isometries
        if (period := isometries.period) is not None and not len(pattern.centres):  # all wrap
            basis = periods_of(period)
            most = _MOST_WINDINGS if len(basis) == 2 else 1
            counts = np.array(list(product(range(-most, most + 1), repeat=len(basis))))
            counts = counts[len(counts) // 2 + 1 :]
            vectors = counts[np.gcd.reduce(counts, axis=1) == 1] @ basis
            vectors = basis[:1] if isometries.notch else vectors
        elif isometries.is_round:
            moments = (each.T @ each for each in (pattern.borders, pattern.centres))
            vectors = 2 * np.pi * np.vstack([np.linalg.eigh(each)[1].T for each in moments])
        elif isometries.axis is not None:
            vectors = 2 * np.pi * isometries.axis[None]
        else:
            return np.zeros((0, len(isometries.centre)))
        steps = (vectors[:, None] * _IRRATIONAL[:, None]).reshape(-1, 3)
        motions = Motions.about_centre(turns(steps))
        if period is not None:
            motions = Motions(np.tile(np.eye(3), (len(steps), 1, 1)), steps)
        errors = self._misfits(motions).reshape(len(vectors), -1).max(axis=1)
        flows = np.zeros((0, 3))
        for vector in vectors[errors <= limit]:
            rest = vector - vector @ np.linalg.pinv(flows) @ flows
            if norms(rest) > 0.3 * norms(vector):  # two estimates of one axis are much closer
                flows = np.vstack([flows, vector])
        return flows

    def _name_of_round(self, axes: int, limit: float) -> str:
        if self._isometries.sheets > 1:
            return "O(2)" if axes == 1 else "SO(3)"
        if self._isometries.is_flat or axes > 1:
            return "O(2)" if self._isometries.is_flat else "O(3)"
        return "D∞h" if self._misfits(Motions.about_centre(-np.eye(3)[None])) <= limit else "C∞v"

    def _name_of_strips(self, flows: int, motions: Motions) -> str:
        """The translations, a dot, and the point group, as in (SO(2)×C3).D2 for three strips."""
        matrices = np.unique(motions.matrices.round(6), axis=0)
        is_shift = np.trace(motions.matrices, axis1=1, axis2=2) > 3 - 1e-3
        count = len(np.unique(self._action(motions.only(is_shift)), axis=0))
        factors = ["SO(2)"] * flows + [f"C{count}"] * (count > 1)
        translations = factors[0] if len(factors) == 1 else f"({'×'.join(factors)})"
        return f"{translations}.{point_group(matrices, self._isometries.is_flat)}"


def _closed(motions: Motions, pattern: Pattern) -> Motions:
    """The group that the best of ``motions`` generate, as long as it stays among them.

    The identity is first. Near the tolerance, two motions can pass although their product fails.
    """
    radius = _SAME_MOTION * pattern.width
    tree = kd_tree(_keys(motions, pattern))
    count = len(motions.shifts)
    members = np.zeros(1, int)
    tables: list[np.ndarray] = []  # for each generator, its product with each motion
    for number, (matrix, shift) in enumerate(zip(*motions, strict=True)):
        if number in members:
            continue
        products = Motions(motions.matrices @ matrix, motions.applied(shift[None])[:, 0])
        table = tree.query(_keys(products, pattern), distance_upper_bound=radius)[1]
        grown = members
        while grown[-1] < count:  # which stands for a product that is not among the motions
            before = grown
            grown = np.unique([grown, *(each[grown] for each in (*tables, table))])
            if len(grown) == len(before):
                members = grown
                tables.append(table)
                break
    return motions.only(members)


def _keys(motions: Motions, pattern: Pattern) -> np.ndarray:
    """Points that are about as far apart as the motions take the pattern."""
    matrices = motions.matrices.reshape(len(motions.shifts), motions.shifts.shape[1] ** 2)
    if (period := pattern.isometries.period) is None:
        return matrices * max(norms(pattern.borders).max(), pattern.width)
    angles = 2 * np.pi * in_periods(motions.shifts, period)
    radii = norms(periods_of(period)) / (2 * np.pi)
    return np.hstack([matrices * pattern.width, radii * np.cos(angles), radii * np.sin(angles)])


def action_on(pattern: Pattern, solved: Discretisation, labels: np.ndarray) -> Action:
    """How motions permute the cells that give the vertices of ``solved`` these ``labels``.

    That is read off the deepest vertex that a sample has in each component of a cell. If the
    domain's isometries are not known, the whole sample must also land within the mask.
    """
    isometries = pattern.isometries
    points, edges, sizes, labels = covered(solved, isometries, labels)
    component = main_components(edges, labels, sizes)
    count = _SAMPLE + _FOR_EACH_CELL * component.max()
    some = np.random.default_rng(0).permutation(np.flatnonzero(component >= 0))[:count]
    cores = some[np.argsort(-pattern.gaps(points[some]), kind="stable")]
    cores = cores[np.unique(component[cores], return_index=True)[1]]
    vertices = Nearest(points, isometries)

    def action(motions: Motions) -> np.ndarray:
        images = labels[vertices.find(motions.applied(points[cores]))[0][..., 0]]
        found = np.zeros((len(images), labels.max() + 1), int)
        found[:, labels[cores]] = images
        fails = (found[:, labels[cores]] != images).any(axis=1)
        for number in [] if isometries.is_known else np.flatnonzero(~fails):
            misses = vertices.find(motions.only([number]).applied(points[some]))[1]
            fails[number] = norms(misses).max() > _OFF_THE_MASK * pattern.spacing
        found[fails] = -1
        return found

    return action


# ---- Names


def point_group(matrices: np.ndarray, is_flat: bool) -> str:
    """Schoenflies's name for a finite group of ``matrices`` (g, 3, 3); Cn or Dn if it is flat."""
    is_proper = np.linalg.det(matrices) > 0
    proper = int(is_proper.sum())
    if is_flat:
        return f"{'C' if is_proper.all() else 'D'}{proper}"
    cosines = (np.trace(matrices, axis1=1, axis2=2) - np.where(is_proper, 1, -1)) / 2
    angles = np.arccos(np.clip(cosines, -1, 1))  # of the turn, after which an improper one mirrors
    least = np.sort(angles[is_proper])[1] if proper > 1 else 2 * np.pi
    # A turn's angle is known only roughly, but the groups with that many turns are few.
    folds = [proper] + [proper // 2] * (proper % 2 == 0 and proper > 2)
    folds += {12: [3], 24: [4], 60: [5]}.get(proper, [])
    fold = min(folds, key=lambda each: abs(2 * np.pi / each - least))
    planes = np.count_nonzero(angles[~is_proper] < np.pi / (2 * fold))
    if 2 * fold < proper:
        letter = {3: "T", 4: "O", 5: "I"}[fold]
        return letter + ("" if is_proper.all() else "d" if planes == 6 else "h")
    name = f"{'C' if fold == proper else 'D'}{fold}"
    if is_proper.all():
        return name
    if fold < proper:
        return name + ("h" if planes > fold else "d")
    if fold == 1:
        return "Cs" if planes else "Ci"
    return f"S{2 * fold}" if not planes else name + ("h" if planes == 1 else "v")


def _abstract_group(permutations: np.ndarray) -> str:
    """Cn if the group of these matrices is cyclic, Dn if dihedral, and else G and its order."""
    count = len(permutations)
    orders = np.zeros(count, int)
    powers = permutations
    for exponent in range(1, count + 1):
        orders[(orders == 0) & (np.trace(powers, axis1=1, axis2=2) == len(powers[0]))] = exponent
        powers = powers @ permutations
    if orders.max() == count:
        return f"C{count}"
    is_dihedral = 2 * orders.max() == count and 2 * np.count_nonzero(orders == 2) >= count
    return f"D{count // 2}" if is_dihedral else f"G{count}"


def _crystal_group(group: Motions, isometries: Isometries, width: float) -> str:
    """The plane group or the space group of a partition of a torus, once it is repeated."""
    import spglib

    lattice = np.eye(3)
    basis = periods_of(isometries.period)
    lattice[: len(basis)] = basis
    to_periods = np.linalg.inv(lattice.T)
    rotations = np.rint(to_periods @ group.matrices @ lattice.T)
    rotations, shifts = _exact(rotations.astype(int), group.shifts @ to_periods.T)
    with warnings.catch_warnings(action="ignore"):  # of changes to its handling of errors
        found = spglib.get_spacegroup_type_from_symmetry(rotations, shifts, lattice, 1e-3 * width)
    if found is None:
        return point_group(np.unique(group.matrices.round(6), axis=0), isometries.is_flat)
    return _WALLPAPERS[found.number] if isometries.is_flat else str(found.international_short)


def _exact(rotations: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The motions with these ``shifts`` (g, 3) in periods, corrected to form a group exactly.

    Of n pure translations, each is a multiple of 1 / n. The motion g h has the shift t_g + R_g t_h,
    up to one of those, and averaging over h what that misses by removes the error of t_g.
    """
    pure = shifts[(rotations == np.eye(3)).all(axis=(1, 2))]
    denominators = np.arange(1, len(pure) + 1)
    denominators = denominators[len(pure) % denominators == 0, None, None]
    roundings = np.abs((denominators * pure).round() / denominators - pure).max(axis=(1, 2))
    least = denominators[np.argmax(roundings < 0.2 / denominators.ravel())]
    pure = (least * pure).round() / least

    rotations, first = np.unique(rotations, axis=0, return_index=True)
    shifts = shifts[first]
    exact = shifts.copy()
    for number, (rotation, shift) in enumerate(zip(rotations, shifts, strict=True)):
        product = (rotation @ rotations[:, None] == rotations).all(axis=(2, 3)).argmax(axis=1)
        misses = (shifts[product] - shift - shifts @ rotation.T)[:, None] + pure
        misses -= misses.round()
        exact[number] += misses[np.arange(len(misses)), norms(misses).argmin(axis=1)].mean(axis=0)
    return rotations.repeat(len(pure), axis=0), (exact[:, None] + pure).reshape(-1, 3) % 1
