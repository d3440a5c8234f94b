"""For the sum, four squares are no minimum. A method that shares nothing with ours agrees."""

import numpy as np
import pytest
from scipy.linalg import qr, svdvals
from scipy.special import jv, y0

import manipart as mp
from manipart.explore import sweep
from manipart.polish import figures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARES = 32 * np.pi**2


def particular_eigenvalue(result, cell):
    """Where some solution of Δu + λu = 0 comes nearest to vanishing on the cell's borders."""
    middle = mp.square(48).points[result.cells[cell].representative, :2]

    def from_corner(points):
        return np.abs(np.asarray(points)[..., :2] - middle.round()) @ [1, 1j]

    borders = [from_corner(each.points) for each in result.borders if cell in each.cells]
    poles = [*0.62 + 1j * np.linspace(0.01, 0.62, 30), *np.linspace(0.01, 0.6, 30) + 0.62j]
    for junction in (from_corner(each.point) for each in result.junctions if cell in each.cells):
        lines = [*borders, *(each[::-1] for each in borders)]
        arms = np.array([line[3] - junction for line in lines if abs(line[0] - junction) < 1e-9])
        outward = -np.sum(arms / abs(arms))
        distances = 0.4 * np.exp(-2.2 * (6 - np.sqrt(np.arange(1, 37))))
        poles += list(junction + outward / abs(outward) * distances)
    poles = np.array(poles)
    rim = np.concatenate(borders)
    inside = np.random.default_rng(0).uniform(0.05, 0.42, (300, 2)) @ [1, 1j]
    z = np.append(rim, inside)[:, None]

    def misfit(value):
        """Each function is odd across both sides of the square."""
        k = np.sqrt(value)
        images = (poles, 1), (poles.conj(), -1), (-poles.conj(), -1), (-poles, 1)
        orders = np.arange(2, 30, 2)
        waves = jv(orders, k * abs(z)) * np.sin(orders * np.angle(z))
        terms = np.hstack([sum(sign * y0(k * abs(z - each)) for each, sign in images), waves])
        basis, triangle, _ = qr(
            terms / np.linalg.norm(terms, axis=0), mode="economic", pivoting=True
        )
        return svdvals(basis[: len(rim), abs(triangle.diagonal()) > 1e-12])[-1]

    offsets = np.array([-1e-3, 0, 1e-3])  # nearer ones feel the misfit's rounding
    ours = result.eigenvalues[cell]
    a, b, _ = np.polyfit(offsets, [misfit(ours + each) ** 2 for each in offsets], 2)
    return ours - b / (2 * a)


def test_a_sweep_opens_the_middle_of_four_squares(monkeypatch):
    monkeypatch.setattr(figures, "_POINTS_PER_WIDTH", 1500)
    monkeypatch.setattr(figures, "_LEAST_POINTS", 120)
    with pytest.warns(UserWarning, match="opening a junction lowered the energy from 315.8273408"):
        result = sweep("square:48", 4, restarts=1, polish=True).best(4)
    assert result.upper_bound < SQUARES - 3e-6 and len(result.junctions) == 2
    values = [particular_eigenvalue(result, cell) for cell in range(4)]
    assert values == pytest.approx(result.eigenvalues, abs=5e-7)

    assert result.with_structure().symmetry.name == "D2"

    again = result.polish()
    assert abs(again.energy - result.energy) < result.energy_error and not again.notes
