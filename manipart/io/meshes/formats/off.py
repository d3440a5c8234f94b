"""OFF, with its variants that add colours, normals or texture coordinates to each vertex.

VTK exits the process on COFF, and trimesh fans concave faces.
"""

import re
from pathlib import Path

import numpy as np

from manipart.domains.groups import runs
from manipart.domains.surface.attributes import Array, Attributes, Place, Role, unused_name
from manipart.io.files import UNREAD, decode
from manipart.io.meshes.formats.rows import Rows, content_lines, first_three, parse_rows, quote
from manipart.io.meshes.listing import Listing, check_claim
from manipart.io.meshes.looks import as_colours

# The keyword is optional, and the counts may follow it on its line, even with no space.
_HEADER = re.compile(r"(?:(?:ST)?[CN]{0,2}OFF\s*)?(\d{1,18})[ \t]+(\d{1,18})(?!\S).*\n", re.I)


def read(data: bytes, path: Path) -> Listing:
    """The vertices and faces, with the normals, colours and texture coordinates after them."""
    lines = content_lines(decode(data))
    start = "\n".join(lines[:2]) + "\n"
    if not (header := _HEADER.match(start)):
        raise ValueError(
            f"it starts with {quote(start)}, not OFF and the numbers of vertices and faces; "
            "export it as a text OFF in three dimensions"
        )
    n = int(header[1])
    m = int(header[2])
    check_claim(n, m)
    prefix = start.upper().partition("OFF")[0]
    body = lines[header[0].count("\n") :]
    try:
        return _from_lines(body, n, m, prefix)
    except ValueError:
        if (relaid := _relaid(lines, n, m, prefix)) is None:
            raise
    return _from_lines(relaid, n, m, prefix)


def _relaid(lines: list[str], n: int, m: int, prefix: str) -> list[str] | None:
    """A line for each vertex and face, from lines that break anywhere; None if they do not fit."""
    words = re.sub(r"\A[A-Za-z]*", "", " ".join(lines)).split()[3:]
    width = 3 + 3 * ("N" in prefix) + 4 * ("C" in prefix) + 2 * ("ST" in prefix)
    at = n * width
    if at > len(words):
        return None
    relaid = [" ".join(words[first : first + width]) for first in range(0, at, width)]
    while at < len(words) and re.fullmatch("[0-9]{1,9}", words[at]):
        end = at + 1 + int(words[at])
        relaid.append(" ".join(words[at:end]))
        at = end
    return relaid if at == len(words) and len(relaid) == n + m else None


def _from_lines(body: list[str], n: int, m: int, prefix: str) -> Listing:
    if len(body) < n + m:
        raise ValueError(f"it promises {n + m:,} lines of data and has {len(body):,}; {UNREAD}")
    faces = parse_rows(body[n : n + m])
    counts = faces.values[faces.starts]
    if (wrong := (counts < 0) | ~(counts < faces.counts) | (counts != counts.round())).any():
        line = quote(body[n + wrong.argmax()])
        raise ValueError(f"the face {line} lacks the corners that it promises; {UNREAD}")
    counts = counts.astype(int)
    vertices = parse_rows(body[:n])
    points = first_three(vertices, body[:n])
    arrays = _vertex_arrays(vertices, prefix)
    if m and np.isin(faces.counts - 1 - counts, (3, 4)).all():
        colours = faces.values[(faces.starts + 1 + counts)[:, None] + np.arange(3)]
        arrays[unused_name("RGB", arrays)] = Array(Place.FACE, as_colours(colours), Role.COLOUR)
    corners = faces.values[runs(faces.starts + 1, counts)]
    return Listing(points, corners, counts, attributes=Attributes(arrays))


def _vertex_arrays(vertices: Rows, prefix: str) -> dict[str, Array]:
    """After its coordinates, a vertex has what the letters before "OFF" say: N, C, and ST."""
    if not len(vertices.counts) or np.ptp(vertices.counts):
        return {}
    rest = vertices.values.reshape(len(vertices.counts), -1)[:, 3:]
    arrays = {}
    if "N" in prefix and rest.shape[1] >= 3:
        arrays["Normals"] = Array(Place.VERTEX, rest[:, :3], Role.NORMAL)
        rest = rest[:, 3:]
    if "ST" in prefix and rest.shape[1] >= 2:
        arrays["TCoords"] = Array(Place.VERTEX, rest[:, -2:], Role.UV)
        rest = rest[:, :-2]
    if "C" in prefix and rest.shape[1] in (3, 4):
        arrays["RGB"] = Array(Place.VERTEX, as_colours(rest), Role.COLOUR)
    return arrays
