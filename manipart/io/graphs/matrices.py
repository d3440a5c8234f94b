"""Matrices of weights or of features: as arrays, and in Matrix Market, SciPy and NumPy files.

The checks that all readers of graphs share stand here.
"""

import io
import re
import warnings
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, load_npz

from manipart.domains.domain import MAX_VERTICES, check_size
from manipart.domains.graph import Graph
from manipart.io.files import unpacked_size
from manipart.io.images import from_npy
from manipart.io.tables.numerals import LARGEST_NUMBER

SYMMETRISED = "the weights were not symmetric, so each pair took its maximum"
_DOMINANT = 0.99  # of the variance; the other columns then hardly change a neighbour
_MOST_UNJOINED = 1_000_000  # vertices with no edge; more suggest a damaged header


def _check_shape(shape: tuple[int, ...], entries: int, name: str) -> None:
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
    _check_shape(matrix.shape, matrix.size, name)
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


# ---- Files

_BANNER = re.compile(
    r"\s*%+ ?MatrixMarket\s+matrix\s+(coordinate|array)\s+([\w-]+)\s+([\w-]+)", re.IGNORECASE
)
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_SIZES = re.compile(r"(?m)^[ \t]*([^%\s].*)")


def read_matrix_market(text: str, name: str) -> Graph:
    """SciPy's reader is not used: a cut-off line can crash it, and it reads 1,5 as 1."""
    if not (banner := _BANNER.match(text)):
        raise ValueError(
            f"{name} does not begin with '%%MatrixMarket matrix coordinate real general' or the "
            "like; add that line, or end an edge list's name in .edges"
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    if field not in _FIELDS or symmetry not in ("general", "symmetric"):
        raise ValueError(
            f"{name} is {field} and {symmetry}; weights must be real, and general or symmetric"
        )
    dense = layout == "array"
    line = _SIZES.search(text, text.find("\n", banner.end()) + 1 or len(text))
    of_sizes = r"[0-9]{1,30}(\s+[0-9]{1,30})" + f"{{{2 - dense}}}"
    if not line or not re.fullmatch(of_sizes, line[1].strip()):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise ValueError(f"{name} does not give its {wanted} below the first line; add them")
    n, columns, *rest = map(int, line[1].split())
    count = rest[0] if rest else n * (n + 1) // 2 if symmetry == "symmetric" else n * n
    _check_shape((n, columns), count, name)
    entries = _entries(text, line.end(), 1 if dense else 3 - (field == "pattern"), name)
    if len(entries) != count:
        raise ValueError(
            f"{name} promises {count:,} entries and holds {len(entries):,}; it is cut off or "
            "damaged, so get it again"
        )
    values = np.ones(count) if field == "pattern" else entries[:, -1]
    if dense:  # column by column
        j, i = np.triu_indices(n) if symmetry == "symmetric" else np.divmod(np.arange(count), n)
    else:
        places = entries[:, :2]
        if (wrong := ~((places >= 1) & (places <= n) & (places == places.round()))).any():
            at = wrong.any(axis=1).argmax()
            raise ValueError(
                f"{name}: entry {at + 1} is at row {places[at, 0]:g}, column {places[at, 1]:g}; "
                f"both must be whole numbers from 1 to {n}"
            )
        i, j = places.T.astype(np.int64) - 1
    graph = from_weights(coo_array((values, (i, j)), shape=(n, n)), name)
    # One triangle stands for both, which the maximum with the transpose has filled in.
    return Graph(graph.weights) if symmetry == "symmetric" else graph


def read_npz(data: bytes, name: str) -> Graph:
    """A matrix from ``scipy.sparse.save_npz``."""
    unpacked_size(data, name)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            members = archive.files
            if sparse := {"format", "shape", "data"} <= set(members):
                shape = tuple(map(int, archive["shape"]))
                entries = archive["data"].size
    except Exception as error:  # zip files and array headers fail in many ways
        raise _unreadable(name, "scipy.sparse.save_npz") from error
    if "format_version" in members:
        raise ValueError(
            f"{name} is a manipart result, not a source; give the file that it was made from, "
            "or draw it with 'manipart render'"
        )
    if not sparse:
        raise ValueError(
            f"{name} holds the arrays {', '.join(members[:6])} and no sparse matrix; save weights "
            "with scipy.sparse.save_npz, or features with numpy.save"
        )
    _check_shape(shape, entries, name)
    try:
        matrix = load_npz(io.BytesIO(data))
        if hasattr(matrix, "indptr"):  # compiled code trusts these indices
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("the rows overlap")
            matrix.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is damaged ({str(error)[:80]}); save it again") from error
    except Exception as error:
        raise _unreadable(name, "scipy.sparse.save_npz") from error
    return from_weights(matrix, name)


def read_npy(data: bytes, name: str) -> np.ndarray:
    try:
        return from_npy(data)
    except ValueError as error:
        raise _unreadable(name, "numpy.save, as an array of numbers") from error


def _unreadable(name: str, writer: str) -> ValueError:
    return ValueError(
        f"{name} could not be read; check that it is not cut off, and save it with {writer}"
    )


def _entries(text: str, start: int, width: int, name: str) -> np.ndarray:
    """(entries, width) the numbers that follow ``text[:start]``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a matrix may have no entries
        try:
            entries = np.loadtxt(io.StringIO(text[start:]), comments="%", ndmin=2)
            if entries.shape[1] == width or not entries.size:
                return entries.reshape(-1, width)
        except ValueError:
            pass
    number = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf)"
    entry = rf"{number}(?:\s++{number}){{{width - 1}}}"
    sound = re.compile(rf"\s*+(?:{entry})?\s*+(?:%.*)?", re.I | re.A)
    lines = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    at, line = next(((at, line) for at, line in lines if not sound.fullmatch(line)), (0, ""))
    raise ValueError(
        f"{name}: line {at} has {line.strip()[:40]!r}; each entry must be {width} "
        f"number{'s' * (width > 1)}, with a decimal point"
    )
