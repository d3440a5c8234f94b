"""Numbers as people write them: 1,234.5 and 1.234,5, 12 % and $3."""

import math
import re
from contextlib import suppress

import numpy as np

LARGEST_NUMBER = 1e100  # sums of squares stay finite

_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "<na>", "nan", "nat", "none", "null"}
_MISSING |= {"-nan", "+nan"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DECORATION = re.compile(r"^'|^(?<![\d.,])[$€£¥] ?|(?<=^[-+])[$€£¥]| ?[$€£¥%]$")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian text has it
_ONE_GROUP = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}\D*")
_GROUPING = " '’\u202f\u2009"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GROUPING}]\d{{3}})++|\d++"
    mantissa = rf"(?:{whole})(?:[{decimal}]\d*+)?|[{decimal}]\d++"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eE][-+]?\d++)?")


_STYLES = [
    (_pattern(".", ","), str.maketrans("", "", "," + _GROUPING)),
    (_pattern(",", "."), str.maketrans(",", ".", "." + _GROUPING)),
]


def is_missing(word: str) -> bool:
    return word.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(word) is not None


def readings(word: str) -> list[float]:
    """The value of ``word`` with a decimal point and with a decimal comma; NaN if it has none."""
    if not word.isascii():
        word = word.translate(_FULL_WIDTH)
    if word.lower() in ("inf", "+inf", "-inf"):
        return [float(word)] * 2
    bare = _DECORATION.sub("", word)
    unit = 100 if word.endswith("%") else 1
    bare = re.sub(r"^\((.*)\)$|^–(.*)", r"-\1\2", bare) if bare[:1] in "(–" else bare
    return [
        float(bare.translate(plain)) / unit if pattern.fullmatch(bare) else math.nan
        for pattern, plain in _STYLES
    ]


def is_number(word: str) -> bool:
    return not all(map(math.isnan, readings(word)))


def to_numbers(words: np.ndarray, semicolons: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values of ``words``, NaN where there is none, and which of them are ambiguous.

    A word such as 1,234 follows the style that the other words prove. If they prove none, a point
    is decimal, and so is a comma between ``semicolons``; but there 1.234 beside 56 is in doubt.
    """
    if not semicolons or (np.strings.find(words, ".") < 0).all():
        with suppress(ValueError):
            plain = np.strings.replace(words, ",", ".") if semicolons else words
            return plain.astype(float), np.zeros(words.shape, bool)
    both = np.array([readings(word) for word in words.flat]).reshape(*words.shape, 2)
    point = both[..., 0]
    comma = both[..., 1]
    by_point, by_comma = (np.isnan(a) & ~np.isnan(b) for a, b in ((comma, point), (point, comma)))
    differ = (point < comma) | (point > comma)
    doubt = differ
    commas = np.strings.find(words, ",") >= 0
    if by_point.any() != by_comma.any():
        doubt = differ & False
        commas = np.full(words.shape, by_comma.any())
    elif not by_point.any():
        doubt = differ & (~commas & (point == comma).any(axis=0) if semicolons else commas)
    return np.where(by_comma | (differ & commas), comma, point), doubt


def misgrouped(words: np.ndarray, values: np.ndarray, semicolons: bool) -> int | None:
    """A row such as 1.200 whose mark was read as decimal in ``values``, but may be of thousands.

    So it may if all marks stand like that, and either the other words are whole numbers like 950,
    or they are points between ``semicolons``.
    """
    if words.dtype.kind != "T":
        return None
    pointed = np.strings.find(words, ".") >= 0
    marked = (pointed | (np.strings.find(words, ",") >= 0)) & np.isfinite(values)
    if not marked.any() or np.nanmax(np.abs(values)) >= 1000:
        return None
    if not all(_ONE_GROUP.fullmatch(words[row]) for row in np.flatnonzero(marked)):
        return None
    has_whole = np.isfinite(values[~marked]).any()
    return int(marked.argmax()) if has_whole or (semicolons and pointed[marked].all()) else None
