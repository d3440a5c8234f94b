"""Point clouds as text, with a point on each line."""

import re
from pathlib import Path

from manipart.io.files import decode
from manipart.io.meshes.formats.rows import NUMBER, content_lines, parse_points
from manipart.io.meshes.listing import Listing


def read(data: bytes, path: Path) -> Listing:
    """The columns named x, y and z, or else the first three, below any titles."""
    lines = content_lines(re.sub('"|```.*', "", decode(data)))
    start = next((at for at, line in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise ValueError("it has no rows of numbers; give x, y and z for one point on each line")
    delimiter = None
    if ";" in lines[start]:
        delimiter = ";"
    elif "," in lines[start] and not re.search(r"\d[ \t]+[-+.\d]", lines[start]):
        delimiter = ","  # otherwise it is a decimal comma
    titles = [line.lower().split(delimiter) for line in lines[:start]]
    heads = ([word.strip("/ \t") for word in title] for title in titles)
    head = next((words for words in heads if set("xyz") <= set(words)), list("xyz"))
    if delimiter is None:
        head = list(filter(None, head))  # the mark of a comment is not a column
    columns = [head.index(axis) for axis in "xyz"]
    rows = (line.split(delimiter) for line in lines[start:])
    coordinates = [" ".join([row[c] for c in columns if c < len(row)]) for row in rows]
    return Listing(parse_points(coordinates))


def _is_data(line: str) -> bool:
    """Whether ``line`` is a point, even a faulty one, and not a title or the number of points."""
    numeric = [bool(NUMBER.fullmatch(word)) for word in re.split(r"[\s,;]+", line)]
    three_in_a_row = any(map(all, zip(numeric, numeric[1:], numeric[2:], strict=False)))
    return three_in_a_row or sum(numeric) > max(1, len(numeric) / 2)
