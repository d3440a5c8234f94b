"""Point clouds as text, with a point on each line."""

import re

from manipart.io.formats.rows import content_lines, parse_points
from manipart.io.listing import Listing
from manipart.io.text import decode


def read(data: bytes) -> Listing:
    """The first three columns, below any titles and a line that gives the number of points."""
    lines = content_lines(decode(data).replace('"', ""))
    start = next((at for at, line in enumerate(lines) if _is_data(line)), len(lines))
    text = "\n".join(lines[start:])
    if ";" in text:
        text = text.replace(";", " ")
    elif "," in text and not re.search(r"\d[ \t]+[-+.\d]", lines[start]):
        text = text.replace(",", " ")
    return Listing(parse_points(content_lines(text)))


def _is_data(line: str) -> bool:
    return re.match(r"(?:[-+]?(?:[.\d][-+.\de]*|nan|inf)[\s,;]+){2}", line, re.I) is not None
