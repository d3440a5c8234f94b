"""The eigenvalues of all the cells of a network at one degree, with their derivatives."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.polish.elements import Chart, Elements, Square, ground_state, layers_needed, square
from manipart.polish.geometry import CurvedMesh
from manipart.polish.network import Network, Wedge
from manipart.polish.variations import Variations, variations_of
from manipart.runtime.threads import Workers

_MOST_SIDE_BY_SIDE = 8_000_000  # entries; larger cells are solved one at a time, to save memory


class Stage(NamedTuple):
    """How finely the cells and their borders are described."""

    degree: int  # of the elements
    bends: int  # the degree of the arcs
    noise: float  # about the relative error that these leave in an eigenvalue
    faint: float  # of the energy beside it; a mode's curvature cannot be trusted below this
    # How firmly the angles at the nodes are drawn to those that a stationary partition has.
    guide: float = 0.0
    is_rough: bool = False  # whether it starts from a mesh's borders, which may be far off


def power_in(network: Network, wedge: Wedge) -> float:
    """A ground state grows as this power of the distance from the wedge's node.

    It halves between a side where u = 0 and a free one.
    """
    return np.pi / max(wedge.angle, 1e-3) / (2 if network.is_mixed(wedge) else 1)


class Basis:
    """The elements of each cell, on a ``mesh`` and at a ``stage``."""

    def __init__(self, mesh: CurvedMesh, network: Network, stage: Stage) -> None:
        self.mesh = mesh
        self.stage = stage
        triangulation = mesh.triangulation
        cells = triangulation.cells
        curve = np.append(triangulation.curves, -1)[triangulation.sides // 2]
        held = np.array([*map(network.is_held, range(len(network.curves))), False])[curve]
        needed = np.zeros((len(triangulation.points), network.k), int)
        for node in np.unique(triangulation.triangles[triangulation.is_fan, 0]):
            for wedge in network.wedges[node]:
                # A tenth, so that the layers' errors stay below those of the other elements.
                count = layers_needed(power_in(network, wedge), stage.degree, stage.noise / 10)
                own = network.cell_in(wedge) if network.rim_sides(wedge) < 2 else slice(None)
                needed[node, own] = np.maximum(needed[node, own], count)
        layers = needed[triangulation.triangles[:, 0], cells]
        members = [np.flatnonzero(cells == cell) for cell in range(network.k)]
        self.cells = [Elements(triangulation, own, layers[own], held[own]) for own in members]

    @property
    def entries(self) -> int:
        """Those of the element matrices of the largest cell."""
        return max(map(len, self.cells)) * (self.stage.degree + 1) ** 4


class Cell(NamedTuple):
    """What is found in one."""

    value: float
    u: np.ndarray
    area: float
    energies: np.ndarray  # ∫|∇u|² in each of its triangles
    variations: Variations | None


@dataclass(frozen=True, eq=False)
class Evaluation:
    network: Network
    basis: Basis
    square: Square
    cells: list[Cell]
    # The velocity of the samples along the mesh's segments, by each number of a move.
    velocities: csr_array | None

    @cached_property
    def values(self) -> np.ndarray:
        """(k,) the eigenvalues."""
        return np.array([cell.value for cell in self.cells])

    @property
    def areas(self) -> np.ndarray:
        return np.array([cell.area for cell in self.cells])

    @property
    def variations(self) -> list[Variations]:
        return [cell.variations for cell in self.cells if cell.variations is not None]

    @cached_property
    def gradients(self) -> np.ndarray:
        """(k, freedom) those of the eigenvalues."""
        gradients = np.zeros((self.network.k, self.network.freedom))
        for row, own in zip(gradients, self.variations, strict=True):
            row[own.columns] = own.gradient
        return gradients

    def summed(self, name: str, weights: np.ndarray) -> np.ndarray:
        """(freedom, freedom) the weighted sum of that matrix of the cells' `Variations`."""
        total = np.zeros((self.network.freedom,) * 2)
        for weight, own in zip(weights, self.variations, strict=True):
            total[np.ix_(own.columns, own.columns)] += weight * getattr(own, name)
        return total

    def predicted(self, move: np.ndarray) -> np.ndarray:
        """(k,) the eigenvalues after that move, to second order."""
        bends = [move[own.columns] @ own.hessian @ move[own.columns] for own in self.variations]
        return self.values + self.gradients @ move + np.array(bends) / 2


def evaluate(
    network: Network, basis: Basis, guesses: np.ndarray, workers: Workers, *, is_last: bool = False
) -> Evaluation:
    """The last has no derivatives, and more points in its quadrature. Raises `Tangled`."""
    stage = basis.stage
    reference = square(stage.degree, stage.degree + (6 if is_last else 2))
    maps = basis.mesh.coefficients(network)
    velocities = None if is_last or not network.freedom else basis.mesh.velocities(network)
    # The Hessian is off by as much as the shift is, which need be no less than its noise.
    closeness = 1e-3 if velocities is None else max(10 * stage.noise, 1e-8)

    def solved(number: int) -> Cell:
        workers.checkpoint()
        elements = basis.cells[number]
        chart = Chart(network.space, elements, reference, maps)
        state = ground_state(chart, guesses[number], closeness)
        energies = ((state.fields[1:] ** 2).sum(axis=0) * chart.areas).sum(axis=1)
        variations = None
        if velocities is not None:
            variations = _with_accelerations(
                variations_of(chart, state, velocities), velocities.pairs, network.freedom
            )
        area = float(chart.areas.sum())
        return Cell(
            state.value, state.u, area, np.add.reduceat(energies, elements.first), variations
        )

    mapping = workers.map if basis.entries < _MOST_SIDE_BY_SIDE else map
    cells = list(mapping(solved, range(network.k)))
    samples = None if velocities is None else velocities.samples[:, : network.freedom]
    return Evaluation(network, basis, reference, cells, samples)


def _with_accelerations(own: Variations, pairs: np.ndarray, freedom: int) -> Variations:
    """The gradient along each acceleration is part of the Hessian."""
    n = np.searchsorted(own.columns, freedom)
    columns = own.columns[:n]
    first, second = np.searchsorted(columns, pairs[own.columns[n:] - freedom]).T
    hessian = own.hessian[:n, :n].copy()
    hessian[first, second] += own.gradient[n:]
    hessian[second, first] = hessian[first, second]
    return Variations(columns, own.gradient[:n], hessian, own.effect[:n, :n])
