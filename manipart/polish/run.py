"""Newton's steps at one degree, in a trust region, and the changes of pattern they ask for."""

from typing import NamedTuple

import numpy as np

from manipart.polish.changes import (
    closed_side,
    excesses,
    is_crowded,
    is_reentrant,
    opened_side,
    vanishing,
)
from manipart.polish.evaluation import Basis, Evaluation, Stage, evaluate
from manipart.polish.geometry import CurvedMesh
from manipart.polish.mesher import Tangled
from manipart.polish.network import Network
from manipart.polish.newton import Model, Step
from manipart.polish.sketch import Sketch, fitted, sketch_of
from manipart.runtime.threads import Workers
from manipart.solvers.objective import Objective

_MOST_ENTRIES = 25_000_000  # of one cell's element matrices, which then take about 0.8 GB to solve
_MOST_FREEDOM = 4_000  # the dense matrices of a step then take about 1.6 GB

# In reach: the greatest step, the least that is worth trying, and a last step with and without a
# guide. That leaves an error of about its square.
_RADIUS = 0.4
_LEAST_RADIUS = 1e-3
_SETTLED_IF_GUIDED = 0.03
_SETTLED = 3e-3
# Of a step's size, by which the energy may miss the model: to be taken, and to widen the region.
_TOLERATED = 0.4
_TRUSTED = 0.15
_UNFORESEEN = 1e-14  # of the energy, from rounding
_NEW_MESH = 10.0  # times the stage's noise
# Of that noise. After so many smaller steps in a row, a guided stage leaves them to the next.
_IDLE = 1e-2
_MOST_IDLE = 5

_FAR = 0.1  # a step of this reach is taken firmly
_RELEASE = 0.2  # of the firmness, after each step that it has held below that
# Of the energy: the most firmness; that above which a border stays in a re-entrant corner; and that
# which may be left at the end, as on a border in a long, thin neck.
_MOST_FIRMNESS = 0.1
_CALM = 1e-4
_UNSEEN = 1e-15
_SOFTENING = 0.97  # of the most in each step, so that firmness cannot keep the steps in a cycle

# In radians, the excess at which a crowded node opens: at once, after a guided stage, or after
# any other. The last is that of a side which would lower the energy by about 1e-12.
_PUSHED = 0.25
_PUSHED_IF_GUIDED = 0.02
_PUSHED_AT_REST = 1e-3
_MOST_SPLITS = 3  # a node that has closed again this often opens only if it is pushed hard
# Of a side that closes. Any shorter one closes with it: a symmetry or a junction of five makes
# several vanish together, and one alone would only open again.
_ALONG = 3.0


class Goal(NamedTuple):
    objective: Objective
    is_minimum: bool  # if not, the nearest stationary partition is wanted, even a saddle


class Run:
    """The network so far, and what has changed in this stage. Raises `Tangled` if it cannot start.

    Attributes
    ----------
    at, model : the last evaluation, and the energy around it; None if there are no borders.
    network, values : ahead of those by a stage's last step, which is too small to check.
    earlier : the network before this stage, or since the pattern last changed.
    travel : the sum of the sizes of the energy's changes in this stage.
    history : the eigenvalues after each step.
    """

    def __init__(
        self, sketch: Sketch, guesses: np.ndarray, stage: Stage, goal: Goal, workers: Workers
    ) -> None:
        self.stage = stage
        self.goal = goal
        self.workers = workers
        self.history: list[np.ndarray] = []
        self.travel = np.inf
        self._hold = 1.0  # a factor of the firmness
        try:
            at = self._drawn(sketch, guesses)
        except Tangled:  # a fit can swing across another border, where two meet at a small angle
            at = self._drawn(sketch_of(fitted(sketch, 2)), guesses)
        self._accept(at)
        self.earlier = self.network

    def aim_at(self, goal: Goal) -> None:
        self.goal = goal
        self.model = self._model()

    def enter(self, stage: Stage, splits: dict[int, float]) -> None:
        """Go on to that stage, with the ``splits`` of `sketch_of`. May raise `Tangled`."""
        network = self.network.of_degree(stage.bends)
        mesh = self.at.basis.mesh
        if splits:
            network = fitted(sketch_of(network, splits), stage.bends)
            mesh = CurvedMesh(network)
        at = self._evaluated(network, mesh, stage, self.values)
        self.stage = stage
        self.earlier = self.network
        self.travel = self.change(at.values, self.values)
        self._hold = 1.0
        self._accept(at)

    def converge(self, most: int) -> bool:
        """Whether that many steps have done all that this stage can."""
        radius = _RADIUS
        idle = 0
        for count in range(most):
            if (model := self.model) is None:
                return True
            if count and self._opened(_PUSHED, corners=model.firmness < _CALM * model.energy):
                continue
            step = model.step(radius, climbs=not self.goal.is_minimum)
            is_firm = model.firmness > _UNSEEN * model.energy
            if is_firm and not self.stage.is_rough and step.reach <= _FAR:
                self._hold *= _RELEASE
            size = step.size / (self.stage.noise * model.energy)
            idle = idle + 1 if self.stage.guide and size < _IDLE else 0
            if idle > _MOST_IDLE:
                return True
            settled = _SETTLED_IF_GUIDED if self.stage.guide else _SETTLED
            if not step.is_whole or step.reach >= settled or size >= 1:
                if (radius := self._taken(step, radius)) < _LEAST_RADIUS:
                    break
            elif is_firm and not self.stage.guide:
                self.model = self._model()
            else:
                self.network, self.values = self._after(step)
                if not self._opened(_PUSHED_IF_GUIDED if self.stage.guide else _PUSHED_AT_REST):
                    return True
        return self.model is None

    def change(self, values: np.ndarray, before: np.ndarray) -> float:
        """The size of that in Σ w λ."""
        weights = np.ones(1) if self.model is None else self.model.weights
        return abs(float(weights @ (values - before)))

    def _after(self, step: Step) -> tuple[Network, np.ndarray]:
        """The network, and the eigenvalues that the model foresees."""
        values = np.maximum(self.at.predicted(step.move), self.at.values / 2)
        return self.at.network.moved(step.move), values

    def _taken(self, step: Step, radius: float) -> float:
        """Take the ``step`` if the energy bears the model out. Returns the next radius."""
        network, values = self._after(step)
        side = vanishing(network, self.at.network.lengths)
        try:
            if side is not None:
                trial = self._drawn(closed_side(network, side), values, _ALONG * side.length)
                slack = np.inf
            elif self.at.basis.mesh.serves(network):
                trial = evaluate(network, self.at.basis, values, self.workers)
                slack = _UNFORESEEN
            else:
                trial = self._drawn(sketch_of(network), values)
                slack = _NEW_MESH * self.stage.noise
        except Tangled:
            return step.reach / 3
        misfit = self.change(trial.values, values) - slack * self.goal.objective.of(values)
        if not misfit <= _TOLERATED * step.size:
            return step.reach / 3
        self.travel += max(step.size, self.change(trial.values, self.at.values))
        self._accept(trial)
        if side is not None:
            self.earlier = self.network
        return min(2 * radius, _RADIUS) if misfit < _TRUSTED * step.size else radius

    def _opened(self, limit: float, *, corners: bool = True) -> bool:
        """Whether a crowded node had an excess over ``limit``, and now has a side in its place."""
        network = self.network
        crowded = [node for node in range(len(network.nodes)) if is_crowded(network, node)]
        crowded = [node for node in crowded if corners or not is_reentrant(network, node)]
        pushes = {node: np.abs(excesses(network, node)).max() for node in crowded}
        for node in sorted(crowded, key=lambda node: -pushes[node]):
            is_tired = network.nodes[node].splits >= _MOST_SPLITS
            if pushes[node] <= (_PUSHED if is_tired else limit):
                continue
            if (sketch := opened_side(network, node)) is None:
                continue
            try:
                at = self._drawn(sketch, self.values)
            except Tangled:
                continue
            self.travel += self.change(at.values, self.values)
            self._hold = 1.0
            self._accept(at)
            self.earlier = self.network
            return True
        return False

    def _drawn(self, sketch: Sketch, guesses: np.ndarray, shortest: float = 0.0) -> Evaluation:
        """On a new mesh, and with no side under ``shortest``."""
        network = fitted(sketch, self.stage.bends)
        while (side := vanishing(network, network.lengths, shortest)) is not None:
            network = fitted(closed_side(network, side), self.stage.bends)
        return self._evaluated(network, CurvedMesh(network), self.stage, guesses)

    def _evaluated(
        self, network: Network, mesh: CurvedMesh, stage: Stage, guesses: np.ndarray
    ) -> Evaluation:
        basis = Basis(mesh, network, stage)
        if basis.entries > _MOST_ENTRIES or network.freedom > _MOST_FREEDOM:
            raise Tangled
        return evaluate(network, basis, guesses, self.workers)

    def _accept(self, at: Evaluation) -> None:
        self.at = at
        self.network = at.network
        self.values = at.values
        self.history.append(at.values)
        self.workers.report(f"polishing at degree {self.stage.degree}", len(self.history))
        self.model = self._model()

    def _model(self) -> Model | None:
        """The farther its goal, the firmer it is. After the rough stage, only far from it."""
        if not self.at.network.arcs:
            return None
        plain = Model(self.at, self.goal.objective)
        distance = plain.remaining
        if not self.stage.is_rough:
            climbs = not self.goal.is_minimum
            if plain.step(_RADIUS, climbs=climbs).reach < _FAR:
                return plain
            # What a short step gains is no reason to stiffen the parts that have far to go.
            distance = max(distance - plain.step(_FAR / 2, climbs=climbs).size, 0)
        most = _MOST_FIRMNESS * _SOFTENING ** len(self.history) * plain.energy
        firmness = self._hold * min(distance, most) / self.at.network.k
        return Model(self.at, self.goal.objective, firmness)
