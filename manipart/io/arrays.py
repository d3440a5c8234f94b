"""From arrays of weights or features to a `Graph`, with the checks that all readers share."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from manipart.domains.domain import MAX_VERTICES, check_size
from manipart.domains.graph import Graph

LARGEST_NUMBER = 1e100  # sums of squares stay finite
SYMMETRISED = "the weights were not symmetric, so each pair took its maximum"
_DOMINANT = 0.99  # of the variance; the other columns then hardly change a neighbour
_MOST_UNJOINED = 1_000_000


def check_shape(shape: tuple[int, ...], entries: int, name: str) -> None:
    """Refuse weights that are not square or not credible, before anything is allocated."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise ValueError(
            f"{name} has shape {shape}; weights must be square, with a row for each vertex"
        )
    check_size(shape[0], MAX_VERTICES, "rows", name)
    if shape[0] > 2 * entries + _MOST_UNJOINED:
        raise ValueError(
            f"{name} has {shape[0]:,} rows but only {entries:,} weights; correct its size, or "
            "leave out the vertices with no edge"
        )


def from_weights(matrix: Any, name: str, names: list[str] | None = None) -> Graph:
    """The graph of a sparse or dense matrix. Repeated entries add up."""
    check_shape(matrix.shape, matrix.size, name)
    _check_real(matrix, name)
    entries = coo_array(matrix.astype(float))
    if (wrong := ~((entries.data >= 0) & (entries.data < LARGEST_NUMBER))).any():
        at = wrong.argmax()
        i = entries.row[at]
        j = entries.col[at]
        value = entries.data[at]
        place = f"between {names[i]!r} and {names[j]!r}" if names else _place(i, j)
        kind = "negative weight" if value < 0 else "weight"
        raise ValueError(
            f"{name} has the {kind} {value:g} {place}; weights must be finite and at least 0"
        )
    weights = entries.tocsr()
    mirrored = csr_array(weights.T)
    notes = []
    if abs(weights - mirrored).max() > 1e-12 * weights.max():
        notes.append(SYMMETRISED)
    return Graph(csr_array(weights.maximum(mirrored)), names=names, notes=tuple(notes))


def from_features(
    values: np.ndarray, name: str, names: list[str] | None = None, heads: list[str] | None = None
) -> Graph:
    """The table whose rows are those of ``values``. ``heads`` name its columns in notes."""
    if values.ndim != 2 or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}; give a row for each sample and a column for each "
            "feature"
        )
    _check_real(values, name)
    features = np.array(np.ma.filled(values.astype(float), np.nan), order="C")
    if (wrong := ~(np.abs(features) < LARGEST_NUMBER)).any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"{name} has {features[i, j]:g} {_place(i, j)}; fill in a finite number, or remove "
            "the row"
        )
    return Graph(features=features, names=names, notes=_on_scales(features, name, heads))


def _on_scales(features: np.ndarray, name: str, heads: list[str] | None) -> tuple[str, ...]:
    spread = features.var(axis=0)
    if len(spread) < 2 or spread.max() <= _DOMINANT * spread.sum():
        return ()
    column = f"column {spread.argmax() + 1}" if heads is None else heads[spread.argmax()]
    return (
        f"{name}: {column} has over {_DOMINANT:.0%} of the variance, so it alone decides the "
        "distances; scale the columns if the others should count",
    )


def from_array(
    values: np.ndarray, name: str, names: list[str] | None = None, heads: list[str] | None = None
) -> Graph:
    """Weights if ``values`` is square, and symmetric or zero on its diagonal; else features."""
    if values.ndim != 2 or not 1 < len(values) == values.shape[1]:
        return from_features(values, name, names, heads)
    _check_real(values, name)
    values = np.asarray(np.ma.filled(values.astype(float), np.nan))
    mirrored = np.isclose(values, values.T, 1e-6, 0) | np.isnan(values) | np.isnan(values.T)
    if mirrored.all() or not values.diagonal().any():
        why = "symmetric" if mirrored.all() else "zero on its diagonal"
        return from_weights(values, name, names).noting(
            f"{name} is square and {why}, so it was read as weights (larger is closer), not as "
            "features or distances"
        )
    return from_features(values, name, names, heads).noting(
        f"{name} is square but not symmetric, so its rows were read as features; give weights as "
        "a sparse matrix"
    )


def _check_real(values: Any, name: str) -> None:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {values.dtype} values; it must hold real numbers")


def _place(row: int, column: int) -> str:
    return f"in row {row + 1}, column {column + 1} (counting from 1)"
