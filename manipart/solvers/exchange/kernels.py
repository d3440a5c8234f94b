"""Compiled loops of the exchange.

A cell has the norm N = Σ m u² and the energy Q = Σ d u² - Σ w u u, so its quotient is λ = Q / N.
A vertex outside it feels the pull p = Σ w u from its neighbours inside. If it joins with the best
amplitude, the new quotient is the lower eigenvalue of [[λ, -s], [-s, d / m]], with s = p / √(N m).
"""

import numpy as np

from manipart.compiling import kernel

# These stand here, and not in `tuning`, because numba's cache watches only this file.
_HANDICAP = 1 + 1e-9  # a rival must offer this many times the gain, so that ties cannot cycle
# A vertex that holds, or would hold, all but this fraction of a cell's norm stays where it is.
# The rest of the cell would be lost in rounding.
_LEAST_REST = 1e-8


@kernel(error_model="numpy")
def one_pass(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    pinned: np.ndarray,
    norm: np.ndarray,
    energy: np.ndarray,
    lead: np.ndarray,
) -> int:
    """Take each vertex out, put it where it lowers a quotient most, and return how many moved.

    ``norm`` and ``energy`` (k,) are kept up to date. ``lead`` (n,) gets 1 - √(rival's gain / own),
    which is 1 where no other cell is near, and 0 at a tie or where only a pin holds the vertex.
    """
    pull = np.zeros(len(norm))
    near = np.empty(len(norm), np.int32)
    size = np.bincount(labels)
    moved = 0
    for i in range(len(labels)):
        own = labels[i]
        d = degree[i]
        m = mass[i]
        rest = norm[own] - m * u[i] * u[i]
        if size[own] == 1 or rest < _LEAST_REST * norm[own]:
            lead[i] = 1.0
            continue
        count = 0
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            cell = labels[j]
            force = data[e] * u[j]
            if pull[cell] == 0 and force > 0:
                near[count] = cell
                count += 1
            pull[cell] += force
        norm[own] = rest
        energy[own] -= u[i] * (d * u[i] - 2 * pull[own])

        winner = own
        best, height = _joined(norm[own], energy[own], pull[own], d, m)
        if height < 0:
            height = u[i]
        second = 0.0
        for cell in near[:count]:
            if cell == own:
                continue
            gain, offered = _joined(norm[cell], energy[cell], pull[cell], d, m)
            if offered < 0:
                continue
            if gain > _HANDICAP * best and not pinned[i]:
                second = best
                winner = cell
                best = gain
                height = offered
            else:
                second = max(second, gain)

        moved += winner != own
        size[own] -= 1
        size[winner] += 1
        labels[i] = winner
        u[i] = height
        lead[i] = 1 - np.sqrt(second / best) if best > second else 0.0
        norm[winner] += m * height * height
        energy[winner] += height * (d * height - 2 * pull[winner])
        for cell in near[:count]:
            pull[cell] = 0.0
    return moved


@kernel(error_model="numpy", inline="always")
def _joined(norm: float, energy: float, pull: float, d: float, m: float) -> tuple[float, float]:
    """By how much a vertex lowers a cell's quotient, and its amplitude: -1 if that is too large."""
    half_gap = 0.5 * (d / m - energy / norm)
    coupling = pull * pull / (norm * m)
    root = np.sqrt(half_gap * half_gap + coupling)
    if half_gap > 0:
        return coupling / (root + half_gap), pull / (m * (root + half_gap))
    gain = root - half_gap
    if coupling <= _LEAST_REST * gain * gain:
        return gain, -1.0
    return gain, gain * norm / pull
