"""The rearrangement's default α."""

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import rough_eigenvalue, second_eigenvalue
from manipart.solvers.pieces import members_of

# k·λ₂ is checked against λ_k if it is below the first part of a vertex's degree over its mass, and
# is given up if λ_k exceeds it by the second factor.
_SUSPECT, _HOPELESS = 1e-3, 50


def default_alpha(laplacian: Laplacian, k: int) -> float:
    """k·λ₂. In several pieces, λ₂ is the least among the largest, and so is still positive."""
    pieces = (laplacian.restrict(members) for members in _largest(laplacian, k))
    second = min(map(second_eigenvalue, pieces), default=1.0)
    # Weights that span sixteen orders of magnitude can leave λ₂ to rounding.
    return k * max(second, 1e-13 * float(np.mean(laplacian.degree / laplacian.mass)))


def workable_alpha(laplacian: Laplacian, k: int) -> tuple[float, list[str]]:
    """`default_alpha`, unless it is too small to hold k cells apart; and a note if it is.

    That happens where fewer than k parts hang together by a thread, so that λ₂ ≪ λ_k.
    """
    alpha = default_alpha(laplacian, k)
    if k > 2 and alpha * laplacian.grain < _SUSPECT and (members := _largest(laplacian, k)):
        least, likely = rough_eigenvalue(laplacian.restrict(np.sort(np.concatenate(members))), k)
        if least > _HOPELESS * alpha:
            return 2 * likely, [
                f"alpha={alpha:.6g} is too small to keep {k} cells apart, because some parts are "
                f"joined very weakly, so it was raised to {2 * likely:.6g}"
            ]
    return alpha, []


def _largest(laplacian: Laplacian, k: int) -> list[np.ndarray]:
    members = [m for m in members_of(laplacian) if len(m) > 1]
    return [m for m in members if 20 * k * len(m) >= laplacian.n][:k] or members[:1]
