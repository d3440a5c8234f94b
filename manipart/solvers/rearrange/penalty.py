"""The rearrangement's α: its default, and its value on coarse levels."""

import numpy as np

from manipart.laplacian.operator import Laplacian

# k·λ₂ is checked against λ_k if it is below this fraction of a vertex's degree over its mass,
_SUSPECT_ALPHA = 1e-3
# and is given up if λ_k is this many times as large, since it could not hold k cells apart.
_HOPELESS_ALPHA_RATIO = 50
# A piece with under this fraction of a cell's fair number of vertices does not set α.
NEGLIGIBLE_PIECE = 1 / 20


def default_alpha(laplacian: Laplacian, k: int) -> float:
    """k·λ₂. In several pieces, λ₂ is the least among the largest, and so is still positive."""
    from manipart.laplacian.spectrum import second_eigenvalue

    pieces = (laplacian.restrict(members) for members in _largest(laplacian, k))
    second = min(map(second_eigenvalue, pieces), default=1.0)
    # Weights that span sixteen orders of magnitude can leave λ₂ to rounding.
    return k * max(second, 1e-13 * float(np.mean(laplacian.degree / laplacian.mass)))


def workable_alpha(laplacian: Laplacian, k: int) -> tuple[float, list[str]]:
    """`default_alpha`, unless it is too small to hold k cells apart; and a note if it is.

    That happens where fewer than k clusters hang together by a thread, so that λ₂ ≪ λ_k.
    """
    from manipart.laplacian.spectrum import rough_eigenvalue

    alpha = default_alpha(laplacian, k)
    suspect = k > 2 and alpha * laplacian.mass_over_degree < _SUSPECT_ALPHA
    if suspect and (members := _largest(laplacian, k)):
        least, likely = rough_eigenvalue(laplacian.restrict(np.sort(np.concatenate(members))), k)
        if least > _HOPELESS_ALPHA_RATIO * alpha:
            return 2 * likely, [
                f"alpha={alpha:.6g} is too small to keep {k} cells apart, because some parts are "
                f"joined very weakly, so it was raised to {2 * likely:.6g}"
            ]
    return alpha, []


def alpha_on_each_level(alpha: float, levels: list[Laplacian]) -> tuple[float, ...]:
    """A graph's coarse levels overstate its eigenvalues, so there α follows λ₂."""
    if len(levels) == 1 or not levels[0].is_graph:
        return (alpha,) * len(levels)
    from manipart.laplacian.spectrum import second_eigenvalue

    second = [second_eigenvalue(level) for level in levels]
    return tuple(alpha * (value / second[0] if second[0] else 1.0) for value in second)


def _largest(laplacian: Laplacian, k: int) -> list[np.ndarray]:
    """The vertices of up to k pieces that are large enough to matter."""
    members = [each for each in laplacian.piece_members() if len(each) > 1]
    least = laplacian.n / k * NEGLIGIBLE_PIECE
    return [each for each in members if len(each) >= least][:k] or members[:1]
