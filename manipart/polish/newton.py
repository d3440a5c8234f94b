"""Newton's step towards a stationary partition, and the second variation there.

Any objective is stationary where Σ w λ is, for weights w ∝ λ^(p-1). For the maximum they are
Lagrange's multipliers, which make the eigenvalues equal. The step is taken mode by mode, in the
eigenvectors of the Hessian. It climbs along an unstable mode whose crest is near, so that a saddle
is kept. Along any other mode it descends.

A move's *reach* is the most that it stretches or turns any bit of a curve.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, qr
from scipy.sparse import csr_array, diags_array, eye_array, kron

from manipart.domains.vectors import dots, norms, unit
from manipart.polish.changes import excesses, is_crowded, is_reentrant
from manipart.polish.evaluation import Evaluation
from manipart.polish.geometry import tangents
from manipart.solvers.objective import Objective

_NEAR_CREST = 0.2  # in reach; more than the error of a candidate that is given as labels
# The stiffness that holds the maximum's eigenvalues equal. A step leaves one part in this of their
# spread, and rounding leaves the other modes good to 1e-10.
_EQUALISING = 1e5
MILD = 8.0  # up to this p, λ^(p-1) is a good weight even far from the optimum
# Times the energy beside an arc. Among curves that the energy cannot tell apart, as where many
# cells meet, this weight on ∫f''² picks the straightest.
_BENDING = 1e-12
# Of the energy, times the fourth power of an arc's length in cells' widths. With less than this
# beside it, an arc lies in a long, thin neck. Only noise would bend it, so it is kept straight.
_UNLIT = 1e-6
# Times the firmness: the weights on an angle's excess, and on ∫κ² over a cell's width. With a
# third of the first and a twentieth of the second, most random Voronoi cells end in cusps.
_FIRM_ANGLES = 10.0
_FIRM_CURVES = 2.0
_WEAK_CREST = 1e-3  # of the energy beside it. Until the end, a neutral mode can seem this unstable
_STIFF = 0.5  # of the energy beside it; the curvature of a mode that is far from neutral
_DARK = 1e-12  # of the energy; a segment counts as if it had at least this much beside it
_LEVEL = 0.3  # a faint mode is left alone, unless its slope is over this part of the stage's limit
_STILL = 0.02  # a motion of the domain that moves the borders by less than this part moves none
_DAMPING_FACTORS = (16.0, 2.0, 1.2)  # of a search, from coarse to fine, for the least that will do
_BLOCK = 100  # modes whose reach is found at once
_SHIFTS = (8.0, 1e3, 1e6)  # which make the second variation definite; the first nearly always does


class Step(NamedTuple):
    move: np.ndarray
    reach: float
    is_whole: bool  # whether it was not damped
    size: float  # the sum of the sizes of the terms in its change of the energy


class _Modes(NamedTuple):
    """The eigenvectors of the Hessian."""

    shapes: np.ndarray  # as columns
    slopes: np.ndarray
    curvatures: np.ndarray
    reaches: np.ndarray
    # The same two without the terms that only hold the eigenvalues together.
    own_slopes: np.ndarray
    own_curvatures: np.ndarray

    def size(self, amounts: np.ndarray) -> float:
        """As that of a `Step`."""
        first = np.abs(self.own_slopes) @ np.abs(amounts)
        return float(first + np.abs(self.own_curvatures) @ amounts**2 / 2)


class Model:
    """The energy to second order in a move, around one `Evaluation`.

    The ground states vanish at a junction, so far from the goal nothing there resists a cusp. With
    some ``firmness``, an energy, the angles and the curves resist it.
    """

    def __init__(self, at: Evaluation, objective: Objective, firmness: float = 0.0) -> None:
        assert at.velocities is not None
        self.at = at
        self.objective = objective
        self.energy = objective.of(at.values)
        self.firmness = firmness
        self._samples = at.basis.mesh.samples(at.network)
        self._strains = _strains(self._samples, at.network.width) @ at.velocities

    # ---- The step

    def step(self, radius: float, *, climbs: bool = True) -> Step:
        """Newton's, damped as by Levenberg and Marquardt if it would reach beyond ``radius``.

        Unless it ``climbs``, it leaves a near crest.
        """
        shapes, slopes, curvatures, reaches = self._modes[:4]
        noise = self.at.basis.stage.faint
        stiffness = np.maximum(np.abs(curvatures), 1e-300)
        is_faint = stiffness < noise
        # A curvature is in doubt by as much as the stiff modes have yet to move.
        is_stiff = stiffness > _STIFF
        stiffness += norms(slopes[is_stiff] / stiffness[is_stiff]) / np.sqrt(self.energy)
        is_crest = (curvatures < 0) & (np.abs(slopes) * reaches < _NEAR_CREST * stiffness)
        away = np.copysign(_NEAR_CREST * stiffness / reaches, -slopes)
        pushes = np.where(is_crest & ~is_faint, slopes, -slopes)
        if not climbs:
            is_left = is_crest & (curvatures < -max(_WEAK_CREST, noise))
            pushes[is_left] = away[is_left]
        pushes[is_faint & (np.abs(slopes) * reaches < _LEVEL * noise)] = 0

        def reach_with(damping: float) -> float:
            return float(self.reach(shapes @ (pushes / (stiffness + damping))[:, None])[0])

        damping = 0.0
        for factor in _DAMPING_FACTORS if reach_with(0.0) > radius else ():
            damping = damping or stiffness.min() / 100
            while reach_with(factor * damping) > radius:
                damping *= factor
        damping *= _DAMPING_FACTORS[-1]
        amounts = pushes / (stiffness + damping)
        reach = reach_with(damping)
        return Step(shapes @ amounts, reach, not damping, self._modes.size(amounts))

    @property
    def remaining(self) -> float:
        """How far Σ w λ is from its stationary value: the size of Newton's whole step.

        A mode with next to no curvature is taken to run on for a cell's width.
        """
        modes = self._modes
        amounts = np.abs(modes.slopes) / np.maximum(np.abs(modes.curvatures), 1e-300)
        return modes.size(np.minimum(amounts, 2 / modes.reaches))

    def reach(self, moves: np.ndarray) -> np.ndarray:
        """That of each column of ``moves``."""
        squares = []
        for block in np.split(moves, range(_BLOCK, moves.shape[1], _BLOCK), axis=1):
            strains = (self._strains @ block).reshape(-1, 3, block.shape[1])
            squares.append(np.einsum("sxm,sxm->sm", strains, strains).max(axis=0))
        return np.sqrt(np.concatenate(squares))

    def stiffnesses(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of the second variation, rising, and their modes as columns.

        Each is the Hessian over Σ w λ ∫u'². For a nodal partition, that is about twice the relative
        distance to another eigenvalue of the domain, and so hardly ever below -2. A move that has
        no effect above the noise counts as stiff.
        """
        hessian = self._expansion[1] + self.at.basis.stage.faint * self._norm
        effect = self.at.summed("effect", self.weights)
        for shift in _SHIFTS:
            try:
                inverses, modes = self._eigenpairs(effect, hessian + shift * effect)
            except np.linalg.LinAlgError:
                continue
            return 1 / np.maximum(inverses[::-1], 1e-300) - shift, modes[:, ::-1]
        return self._modes.curvatures, self._modes.shapes  # which have the same signs

    # ---- The expansion

    @cached_property
    def weights(self) -> np.ndarray:
        """(k,) with Σ w λ equal to the energy.

        For a high p they are those that come nearest to making Σ w λ stationary.
        """
        values = self.at.values
        if self.objective.p <= MILD:
            weights = (values / values.max()) ** (self.objective.p - 1)
        else:
            gradients = self.at.gradients
            plain = self._mean_square(np.ones(len(self._samples)))
            gram = gradients @ np.linalg.solve(plain, gradients.T)
            weights = np.maximum(np.abs(np.linalg.eigh(gram)[1][:, 0]), 1e-300)
        return weights * self.energy / (weights @ values)

    @cached_property
    def _expansion(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian."""
        at = self.at
        network = at.network
        gradient = self.weights @ at.gradients
        hessian = at.summed("hessian", self.weights)
        rates, spread = self._balance
        gradient += spread @ rates
        hessian += rates.T @ rates

        arcs = slice(len(network.arcs))
        beside = np.bincount(at.basis.mesh.triangulation.curves, self._beside)[arcs]
        least = _UNLIT * self.energy * np.minimum(network.lengths[arcs] / network.width, 1) ** 4
        bending = np.where(beside < least, least, _BENDING * beside)
        bending += _FIRM_CURVES * self.firmness * network.width / network.lengths[arcs]
        bending = bending.repeat(network.coefficients.shape[1])
        places = np.arange(network.freedom - len(bending), network.freedom)
        gradient[places] += bending * network.coefficients.ravel()
        hessian[places, places] += bending
        if at.basis.stage.guide or self.firmness:
            turns, errors = self._wedge_errors()
            gradient += errors @ turns
            hessian += (turns.T @ turns).toarray()
        return gradient, hessian

    @cached_property
    def _balance(self) -> tuple[np.ndarray, np.ndarray]:
        """How a move parts each log λ from the mean, and how far off it is for its weight.

        Both are times the root of the objective's stiffness, which is 0 for the sum.
        """
        at = self.at
        shares = self.weights * at.values / self.energy
        roots = np.sqrt(self.energy * min(self.objective.p - 1, _EQUALISING) * shares)
        rates = at.gradients / at.values[:, None]
        errors = np.zeros(len(shares))
        if self.objective.p > MILD:
            errors = self.objective.share_errors(at.values, self.weights)
        return roots[:, None] * (rates - shares @ rates), roots * (errors - shares @ errors)

    def _wedge_errors(self) -> tuple[csr_array, np.ndarray]:
        """How a move changes each wedge's angle, and its excess; both times its weight's root."""
        basis = self.at.basis
        network = self.at.network
        count = self._samples.shape[1]
        starts = np.searchsorted(basis.mesh.triangulation.curves, range(len(network.curves) + 1))
        segments = np.column_stack([starts[:-1], starts[1:] - 1]).ravel()  # the first of each arm
        steps = np.resize([0, count - 2], len(segments))
        tails, heads = (self._samples[segments, steps + each] for each in (0, 1))
        across = unit(np.cross(network.space.normals(tails), heads - tails))
        across[[network.is_mirrored(arm) for arm in range(len(across))]] *= -1
        columns = 3 * (count * segments + steps)[:, None] + np.arange(3)
        entries = across.ravel(), columns.ravel(), 3 * np.arange(len(segments) + 1)
        turns = csr_array(entries, (len(segments), self._strains.shape[0])) @ self._strains
        rows = []
        for node, arms in enumerate(network.arms):
            weight = basis.stage.guide * self._beside[segments[arms]].sum()
            # The angles at any other crowded node must show at once if it wants to open.
            if is_reentrant(network, node) or not is_crowded(network, node):
                weight += _FIRM_ANGLES * self.firmness
            wedges = zip(network.wedges[node], excesses(network, node), strict=True)
            rows += [(wedge.first, wedge.second, weight**0.5, excess) for wedge, excess in wedges]
        first, second, roots, excess = map(np.array, zip(*rows, strict=True))
        return diags_array(roots) @ (turns[second] - turns[first]), roots * excess

    # ---- The modes

    @cached_property
    def _modes(self) -> _Modes:
        gradient, hessian = self._expansion
        curvatures, shapes = self._eigenpairs(hessian, self._norm)
        rates, spread = self._balance
        slopes = gradient @ shapes
        parting = rates @ shapes
        own = slopes - spread @ parting, curvatures - np.square(parting).sum(axis=0)
        return _Modes(shapes, slopes, curvatures, self.reach(shapes), *own)

    def _eigenpairs(self, matrix: np.ndarray, norm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Among the moves that are at right angles to the domain's own motions."""
        if not len(self._motions):
            return eigh(matrix, norm)
        # Each motion ties one number of a move to the others.
        triangle, order = qr(self._motions / np.sqrt(norm.diagonal()), mode="r", pivoting=True)
        tied, free = np.split(order, [len(triangle)])
        ties = -np.linalg.solve(self._motions[:, tied], self._motions[:, free])

        def reduced(full: np.ndarray) -> np.ndarray:
            rows = full[free] + ties.T @ full[tied]
            return rows[:, free] + rows[:, tied] @ ties

        values, vectors = eigh(reduced(matrix), reduced(norm), overwrite_a=True, overwrite_b=True)
        return values, np.vstack([ties @ vectors, vectors])[np.argsort(order)]

    @cached_property
    def _motions(self) -> np.ndarray:
        """(m, freedom) how much a move has of each motion of the domain that shifts the borders."""
        space = self.at.network.space
        motions = space.motions(self._samples.reshape(-1, 3))
        across = unit(np.cross(space.normals(self._samples), tangents(self._samples))).reshape(
            -1, 3
        )
        _, sizes, shifts = np.linalg.svd(dots(motions, across), full_matrices=False)
        shifts = shifts[sizes**2 * len(motions) > _STILL**2 * np.square(motions).sum()]
        return (shifts[:, :, None] * across).reshape(len(shifts), across.size) @ self.at.velocities

    @cached_property
    def _norm(self) -> np.ndarray:
        """Strains, weighted by the energy beside them. The Hessian's errors go by this norm too."""
        return self._mean_square(self._beside + _DARK * self.energy)

    def _mean_square(self, weights: np.ndarray) -> np.ndarray:
        """The matrix of Σ weight × the mean square of a move's strain, over the segments."""
        count = self._samples.shape[1]
        spread = diags_array(weights.repeat(3 * count) / count)
        return (self._strains.T @ spread @ self._strains).toarray()

    @cached_property
    def _beside(self) -> np.ndarray:
        """The part of the energy that lies in the triangles beside each segment."""
        at = self.at
        mesh = at.basis.mesh.triangulation
        energies = np.zeros(len(mesh.triangles))
        for weight, elements, cell in zip(self.weights, at.basis.cells, at.cells, strict=True):
            energies[elements.faces] = weight * cell.energies
        face, side = np.nonzero(mesh.sides >= 0)
        return np.bincount(mesh.sides[face, side] // 2, energies[face], len(mesh.ends))


def _strains(samples: np.ndarray, width: float) -> csr_array:
    """From the velocities of the ``samples`` (s, n, 3) to as many strains.

    Those are the changes of the steps between them, over their lengths; and for each segment its
    own velocity, over half the ``width`` of a cell.
    """
    steps = norms(np.diff(samples, axis=1))
    rates = np.pad(1 / steps, ((0, 0), (0, 1))).ravel()
    own = np.where(rates > 0, -rates, 2 / width)
    return csr_array(kron(diags_array([own, rates[:-1]], offsets=[0, 1]), eye_array(3)))
