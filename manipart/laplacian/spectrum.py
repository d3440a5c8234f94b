"""The lowest eigenpairs of a Laplacian, by library solvers."""

import warnings
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg, splu

from manipart.laplacian.levels import Level, aggregated_levels
from manipart.laplacian.operator import Laplacian

_DENSE = 200  # vertices, up to which a dense solver is the quickest
_FACTORISED_GRAPH = 3000  # vertices; a larger graph's factor can fill in
_FACTORISED_MESH = 40_000  # vertices; above this, a multilevel iteration finds λ₂ sooner
_MOST_RESTARTS = 60  # of ARPACK, for rough eigenvectors; a long chain would need thousands
_COARSEST = 300  # vertices, on the last level of a multilevel iteration
# Relative. The eigenvalue's error is its square, over the relative gap beyond the third eigenvalue.
_FIRST_RESIDUAL = 1e-4
_SPARE_SHARE = 0.25  # further vectors in a block, which keep the last wanted one from stalling
_LEAST_SPARE = 4
_SPECTRUM_RESIDUAL = 2e-5  # of the highest eigenvalue, which then has about nine digits
_BLOCK_STEPS = (30, 60, 300, 1000)  # between looks at the wanted vectors; each look loses momentum
_STRAGGLERS = 4  # eigenpairs in each further search for copies of a multiple eigenvalue
_SECOND: WeakKeyDictionary[Laplacian, float] = WeakKeyDictionary()


def lowest_eigenpairs(
    laplacian: Laplacian,
    count: int,
    potential: np.ndarray | float = 0.0,
    guess: np.ndarray | None = None,
    tolerance: float = 1e-10,
) -> tuple[np.ndarray, np.ndarray]:
    """The ``count`` lowest eigenpairs of (L + M potential) u = λ M u, with Σ m u² = 1.

    ``guess`` (n,) is near the first eigenvector.
    """
    is_large_solid = laplacian.dimension > 2 and laplacian.n > _FACTORISED_GRAPH
    if is_large_solid and guess is not None and count == 1 and not np.any(potential):
        # Lanczos would need minutes, since a vertex beside a border has a huge eigenvalue.
        levels = aggregated_levels(laplacian, _COARSEST)
        if len(levels) > 1 and levels[-1].laplacian.n <= _FACTORISED_GRAPH:
            return _multilevel_first(levels, guess)
    root = np.sqrt(laplacian.mass)
    matrix = _normalised(laplacian) + diags_array(np.zeros(len(root)) + potential)
    # ARPACK's tolerance has an absolute floor, so work in units of a typical diagonal entry.
    unit = float(np.median(matrix.diagonal())) or 1.0
    matrix = csr_array(matrix / unit)
    start = _noise(laplacian.n, 1)[:, 0] if guess is None else guess * root
    basis = max(12, 2 * count + 1)  # of the Krylov space
    if laplacian.n <= max(_DENSE, basis):
        values, vectors = eigh(matrix.toarray(), subset_by_index=(0, count - 1))
    elif laplacian.cheap_to_factorise or laplacian.n <= _FACTORISED_GRAPH:
        shift = -1e-4 / laplacian.n  # below the spectrum, since 0 may be an eigenvalue
        solve = inverse(csr_array(matrix - shift * eye_array(laplacian.n)))
        try:
            values, vectors = eigsh(
                matrix, count, sigma=shift, OPinv=solve, v0=start, ncv=basis, tol=tolerance
            )
        except ArpackError:  # many eigenvalues that are all but equal, from wildly uneven weights
            if laplacian.n > _FACTORISED_GRAPH:
                raise
            values, vectors = eigh(matrix.toarray(), subset_by_index=(0, count - 1))
    else:
        # Raised by 1, because the tolerance is relative to an eigenvalue that may be 0.
        raised = matrix + eye_array(laplacian.n)
        values, vectors = eigsh(raised, count, which="SA", v0=start, ncv=40, tol=tolerance)
        values -= 1
    order = np.argsort(values)
    return np.maximum(values[order], 0) * unit, vectors[:, order] / root[:, None]


def low_spectrum(laplacian: Laplacian, count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `lowest_eigenpairs`, but with every copy of a multiple eigenvalue.

    Each eigenvector lies on one connected piece.
    """
    found = []
    for members in laplacian.piece_members():
        # SuperLU takes ten times as long to order the vertices as subdivision leaves them.
        members = members[reverse_cuthill_mckee(laplacian.restrict(members).weights, True)]
        piece = laplacian.restrict(members)
        values, vectors = _spectrum_of_piece(piece, min(count, piece.n))
        if not piece.leak.any():  # the constants, without the rounding
            values[0] = 0.0
            vectors[:, 0] = piece.mass.sum() ** -0.5
        found += [(value, members, u) for value, u in zip(values, vectors.T, strict=True)]
    lowest = sorted(found, key=lambda each: each[0])[:count]
    everywhere = np.zeros((laplacian.n, count))
    for column, (_, members, u) in enumerate(lowest):
        everywhere[members, column] = u
    return np.array([each[0] for each in lowest]), everywhere


def _spectrum_of_piece(piece: Laplacian, count: int) -> tuple[np.ndarray, np.ndarray]:
    root = np.sqrt(piece.mass)[:, None]
    block = count + max(_LEAST_SPARE, round(_SPARE_SHARE * count))
    matrix = _normalised(piece)
    if piece.n <= max(_DENSE, 5 * block):  # iterations need room for several such blocks
        values, vectors = eigh(matrix.toarray(), subset_by_index=(0, count - 1))
        return np.maximum(values, 0), vectors / root
    if piece.cheap_to_factorise or piece.n <= _FACTORISED_GRAPH:
        shift = 0.1 * float(np.median(matrix.diagonal())) / piece.n  # well below λ₂, as a rule
        basis = _highest(shift * inverse(csr_array(matrix + shift * eye_array(piece.n))), count)
    else:
        levels = aggregated_levels(piece, max(_COARSEST, 2 * block))
        if len(levels) > 1 and levels[-1].laplacian.n <= max(_FACTORISED_GRAPH, 8 * block):
            basis = _Multilevel(levels, block).lowest(count)
        else:
            basis = _highest(2 * eye_array(piece.n) - matrix / matrix.diagonal().max(), count)
    values, mixing = eigh(basis.T @ (matrix @ basis), subset_by_index=(0, count - 1))
    return np.maximum(values, 0), basis @ mixing / root


def _highest(operator: LinearOperator | csr_array, count: int) -> np.ndarray:
    """Orthonormal columns that span the ``count`` highest eigenvectors of a positive operator.

    One run of Lanczos's method can miss copies of a multiple eigenvalue. So it runs again across
    all that has been found, until that finds nothing higher.
    """
    n = operator.shape[0]
    rng = np.random.default_rng(0)
    heights = np.zeros(0)
    found = np.zeros((n, 0))

    def across(x: np.ndarray) -> np.ndarray:
        return x - found @ (found.T @ x)

    rest = LinearOperator((n, n), lambda x: across(operator @ across(x)), dtype=float)
    while True:
        wanted = _STRAGGLERS if len(heights) else count
        start = across(rng.standard_normal(n))
        basis = 2 * wanted + 20  # of the Krylov space
        more, vectors = eigsh(rest, wanted, which="LA", v0=start, ncv=basis, tol=1e-12)
        if len(heights) and more.max() <= np.sort(heights)[-count] * (1 + 1e-11):
            return found
        heights = np.append(heights, more)
        found = np.hstack([found, vectors])


def rough_eigenvectors(laplacian: Laplacian, count: int, tolerance: float) -> np.ndarray | None:
    """(n, count) a graph's lowest eigenvectors, for masses of at least the degrees.

    No factor is made, since in a small world it would fill in. None if they converge too slowly.
    """
    basis = 2 * count + 20  # of the Krylov space
    if laplacian.n <= max(_DENSE, 2 * basis):
        return lowest_eigenpairs(laplacian, count)[1]
    # Its eigenvalues are 2 - λ: none is negative, and the tolerance is relative to the largest.
    flipped = csr_array(2 * eye_array(laplacian.n) - _normalised(laplacian))
    start = _noise(laplacian.n, 1)[:, 0]
    try:
        values, vectors = eigsh(
            flipped, count, which="LA", v0=start, ncv=basis, tol=tolerance, maxiter=_MOST_RESTARTS
        )
    except ArpackError:
        return None
    return vectors[:, np.argsort(-values)] / np.sqrt(laplacian.mass)[:, None]


def second_eigenvalue(laplacian: Laplacian) -> float:
    """λ₂ of a connected Laplacian with at least two vertices."""
    if laplacian not in _SECOND:
        levels = [Level(laplacian)]
        if laplacian.n > (_FACTORISED_MESH if laplacian.cheap_to_factorise else _FACTORISED_GRAPH):
            levels = aggregated_levels(laplacian, _COARSEST)
        if len(levels) > 1 and levels[-1].laplacian.n <= _FACTORISED_GRAPH:
            _SECOND[laplacian] = _multilevel_second(levels)
        else:
            _SECOND[laplacian] = float(lowest_eigenpairs(laplacian, 2, tolerance=1e-7)[0][1])
    return _SECOND[laplacian]


def rough_eigenvalue(laplacian: Laplacian, k: int) -> tuple[float, float]:
    """About the least that λ_k can be, and its likely value, from a coarse level; or zeros."""
    coarse = aggregated_levels(laplacian, max(400, min(4 * k, 800)))[-1].laplacian
    if coarse.n > 2000:
        return 0.0, 0.0
    count = min(k, coarse.n)
    ratio = laplacian.n / coarse.n
    matrix = coarse.stiffness.toarray() / np.sqrt(np.outer(coarse.mass, coarse.mass))
    value = float(eigh(matrix, eigvals_only=True, subset_by_index=(count - 1, count - 1))[0])
    # Aggregates stiffen a chain by the ratio of the sizes, and a surface by its root.
    return value / ratio, value / ratio**0.5


class _Multilevel:
    """LOBPCG on the first of ``levels``, preconditioned by a V-cycle over all of them.

    Attributes
    ----------
    unit : the coarsest level's λ₂, in which the eigenvalues are measured.
    starts : (n, count) its lowest eigenvectors, lifted. Like all vectors here, they are M^½ u.
    """

    def __init__(self, levels: list[Level], count: int = 3) -> None:
        fine = levels[0].laplacian
        coarsest = levels[-1].laplacian
        values, vectors = lowest_eigenpairs(coarsest, count)
        for level in levels[:0:-1]:
            vectors = level.lift @ vectors
        # A little noise keeps a symmetry of the aggregates from hiding the lowest mode.
        vectors += 1e-3 * np.abs(vectors).mean() * _noise(fine.n, count)
        self.root = np.sqrt(fine.mass)[:, None]
        self.unit = values[1]
        self.starts = self.root * vectors
        self._levels = levels
        self._shift = 0.1 * values[1]
        shifted = coarsest.stiffness + diags_array(self._shift * coarsest.mass)
        self._bottom = inverse(csr_array(shifted))
        self._matrix = csr_array(_normalised(fine) / values[1])

    def improve(
        self, block: np.ndarray, known: np.ndarray | None, tolerance: float, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The eigenpairs near ``block``, across the ``known`` vectors, after ``most`` steps."""
        root = self.root
        options = {"M": lambda right: root * self._cycle(root * right), "Y": known}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns when it stops at ``most`` iterations
            return lobpcg(
                self._matrix, block, tol=tolerance, maxiter=most, largest=False, **options
            )

    def lowest(self, count: int) -> np.ndarray:
        """The block that the ``starts`` lead to, once its first ``count`` vectors have settled."""
        rough, block = self.improve(self.starts, None, 1e-9, 6)
        tolerance = _SPECTRUM_RESIDUAL * np.sort(rough)[max(count - 1, 1)]
        for steps in _BLOCK_STEPS:
            values, block = self.improve(block, None, tolerance, steps)
            residuals = np.linalg.norm(self._matrix @ block - values * block, axis=0)
            if residuals[np.argsort(values)[:count]].max() <= 2 * tolerance:
                return block
        raise ValueError(
            "the eigenvalues did not converge, as happens with wildly uneven weights; ask for "
            "fewer, or use a coarser source"
        )

    def _cycle(self, right: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(self._levels) - 1:
            return self._bottom @ right
        level = self._levels[depth].laplacian
        lift = self._levels[depth + 1].lift
        assert lift is not None
        step = (0.7 / (level.degree + self._shift * level.mass))[:, None]
        x = step * right
        x += lift @ self._cycle(lift.T @ (right - level.stiffness @ x), depth + 1)
        return x + step * (right - level.stiffness @ x)


def _multilevel_first(levels: list[Level], guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `lowest_eigenpairs`. Two more vectors go along, since the next eigenvalue may be close."""
    solver = _Multilevel(levels)
    block = np.column_stack([solver.root[:, 0] * guess, solver.starts[:, :2]])
    rough, block = solver.improve(block, None, 1e-9, 6)
    values, vectors = solver.improve(block, None, _FIRST_RESIDUAL * rough.min(), 1000)
    lowest = np.argsort(values)[:1]
    return values[lowest] * solver.unit, vectors[:, lowest] / solver.root


def _multilevel_second(levels: list[Level]) -> float:
    solver = _Multilevel(levels)
    # On a closed piece the first eigenvector is known.
    first = solver.root
    if levels[0].laplacian.leak.any():
        first = solver.improve(solver.starts[:, :1], None, 1e-6, 1000)[1]
    rough, block = solver.improve(solver.starts[:, 1:], first, 1e-9, 6)
    # One column in one call: each call returns the iterate of least residual, and between close
    # eigenvalues the residual rises while the quotient falls, so that restarts would stall.
    start = block[:, :1] + 0.05 * block[:, 1:]
    return float(solver.improve(start, first, 3e-4 * rough.min(), 1000)[0][0] * solver.unit)


def inverse(matrix: csr_array) -> LinearOperator:
    """The inverse of a sparse, symmetric and positive definite matrix, by its factors."""
    options = {"SymmetricMode": True}
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return LinearOperator(matrix.shape, factors.solve, matmat=factors.solve, dtype=float)


def _normalised(laplacian: Laplacian) -> csr_array:
    """M^-½ L M^-½, which is symmetric. Its eigenvectors are M^½ u."""
    scaling = diags_array(1 / np.sqrt(laplacian.mass))
    return scaling @ laplacian.stiffness @ scaling


def _noise(n: int, columns: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n, columns))
