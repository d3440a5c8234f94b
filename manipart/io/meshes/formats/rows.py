"""Lines of numbers, of any lengths, parsed at the speed of NumPy's table reader."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.I)
# A spreadsheet's error, such as #N/A or #REF!, is a value and not a comment.
COMMENT_MARK = r"#(?!N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"
# Microsoft's C libraries print -nan(ind), 1.#QNAN and -1.#INF, which others do not read.
_WINDOWS_NAN = re.compile(r"1[.,]#(?:IND|[QS]NAN?)\d*|(?i:nan)\(\w*\)")
_WINDOWS_INFINITY = re.compile(r"1[.,]#INF\d*")
_BLOCK = 8192  # lines; one odd line sends only its own block down the slow path


class Rows(NamedTuple):
    """The numbers of all lines in one array, and how many each line has."""

    values: np.ndarray
    counts: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts


def with_plain_nans(text: str) -> str:
    """``text`` with Microsoft's spellings of NaN and infinity replaced by the usual ones."""
    if any(sign in text for sign in ("(", ".#", ",#")):  # far faster than the patterns
        return _WINDOWS_INFINITY.sub("inf", _WINDOWS_NAN.sub("nan", text))
    return text


def content_lines(text: str) -> list[str]:
    """The lines of ``text`` that hold more than a ``#`` comment, trimmed."""
    text = with_plain_nans(text)
    if "#" in text:
        text = re.sub(f"{COMMENT_MARK}.*", "", text)
    return list(filter(None, map(str.strip, text.split("\n"))))


def parse_rows(lines: list[str]) -> Rows:
    """The numbers in ``lines``, which are separated by white space."""
    blocks = [_parse_block(lines[at : at + _BLOCK]) for at in range(0, len(lines), _BLOCK)]
    values, counts = zip(Rows(np.empty(0), np.arange(0)), *blocks, strict=True)
    return Rows(np.concatenate(values), np.concatenate(counts))


def parse_points(lines: list[str]) -> np.ndarray:
    """(n, 3) the first three numbers of each line. Colours or normals may follow them.

    If every line has just two, the points lie in the plane z = 0.
    """
    return first_three(parse_rows(lines), lines)


def first_three(rows: Rows, lines: list[str]) -> np.ndarray:
    """`parse_points` of ``lines`` that are parsed already."""
    if (rows.counts == 2).all():
        return np.pad(rows.values.reshape(-1, 2), ((0, 0), (0, 1)))
    if (short := rows.counts < 3).any():
        raise ValueError(
            f"the vertex {quote(lines[short.argmax()])} needs three coordinates; "
            "the file may be cut off"
        )
    return rows.values[rows.starts[:, None] + np.arange(3)]


def quote(line: str) -> str:
    """The start of ``line``, fit for a message."""
    return repr(line.strip()[:60])


def _parse_block(lines: list[str]) -> Rows:
    if lines[0].strip():
        # Indices parse three times as fast as reals.
        whole = not "".join(lines).encode().translate(None, b"0123456789 \t")
        with suppress(ValueError):
            table = np.loadtxt(lines, np.int64 if whole else np.float64, comments=None, ndmin=2)
            if len(table) == len(lines):
                return Rows(table.ravel(), np.full(len(table), table.shape[1]))
    values: list[float] = []
    counts = []
    for line in lines:
        # Some exporters follow their locale, and write decimal commas.
        words = line.replace(",", ".").split()
        try:
            values.extend(map(float, words))
        except ValueError:
            raise ValueError(
                f"expected only numbers in {quote(line)}; correct that line or export it again"
            ) from None
        counts.append(len(words))
    return Rows(np.array(values), np.array(counts))
