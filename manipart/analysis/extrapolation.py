"""Richardson extrapolation of energies that converge at second order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ORDER_SLACK = 0.3  # three levels show the order only about this well
# Junctions sit anywhere within their triangles, so a little of the h² error is not smooth in h.
_ROUGH_FRACTION = 0.02


class Extrapolation(NamedTuple):
    value: float
    error: float
    note: str | None


def richardson(
    spacings: Sequence[float],
    energies: Sequence[float],
    noise: float,
    undone: Sequence[float] = (0.0, 0.0, 0.0),
) -> Extrapolation:
    """The limit of E + C h² through the two finest of three levels, listed finest first.

    The error estimate is the distance to the limit through the two coarsest, plus the solver's
    errors: its relative ``noise``, and by how much each energy may be too high because its descent
    was left ``undone``. If the three energies do not show second order, the estimate grows by the
    whole correction that first order would need, and ``note`` says so.
    """
    h = np.asarray(spacings, float)
    e = np.asarray(energies, float)
    steps = e[:2] - e[1:]
    divisors = (h[1:] / h[:2]) ** 2 - 1
    limits = e[:2] + steps / divisors
    floor = noise * abs(e[0])
    error = abs(limits[0] - limits[1]) + _ROUGH_FRACTION * abs(limits[0] - e[0]) + floor
    # Each of the two finest energies passes its error on with its weight in the limit.
    error += undone[0] + (undone[0] + undone[1]) / divisors[0]

    def ratio(order: float) -> float:
        return float((h[2] ** order - h[1] ** order) / (h[1] ** order - h[0] ** order))

    seen = steps[1] / steps[0] if steps[0] else np.inf
    if abs(steps).max() <= floor or ratio(2 - _ORDER_SLACK) <= seen <= ratio(2 + _ORDER_SLACK):
        return Extrapolation(float(limits[0]), float(error), None)
    if 0 < seen < np.inf:
        how = f"converge at order {2 + np.log(seen / ratio(2)) / np.log(h[1] / h[0]):.1f}, not 2"
    else:
        how = "do not converge monotonically"
    note = f"the energies {how}, so the extrapolation's error estimate is widened"
    error += abs(steps[0]) / (h[1] / h[0] - 1)
    return Extrapolation(float(limits[0]), float(error), note)
