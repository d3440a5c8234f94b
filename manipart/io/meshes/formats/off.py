"""OFF, with its variants that add colours, normals or texture coordinates to each vertex.

VTK exits the process on COFF, and trimesh fans concave faces.
"""

import re

from manipart.io.meshes.formats.rows import content_lines, parse_points, parse_rows, quote
from manipart.io.meshes.listing import CUT_OFF, Listing, check_claim, runs
from manipart.io.text import decode

# The keyword is optional, and the counts may follow it on its line, even with no space.
_HEADER = re.compile(r"(?:(?:ST)?[CN]{0,2}OFF\s*)?(\d{1,18})[ \t]+(\d{1,18})(?!\S).*\n", re.I)


def read(data: bytes) -> Listing:
    """The vertices and faces. Whatever follows their coordinates or corners is skipped."""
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
    body = lines[header[0].count("\n") :]
    if len(body) < n + m:
        raise ValueError(f"it promises {n + m:,} lines of data and has {len(body):,}: {CUT_OFF}")
    faces = parse_rows(body[n : n + m])
    counts = faces.values[faces.starts]
    if (wrong := (counts < 0) | ~(counts < faces.counts) | (counts != counts.round())).any():
        line = quote(body[n + wrong.argmax()])
        raise ValueError(f"the face {line} lacks the corners that it promises: {CUT_OFF}")
    counts = counts.astype(int)
    return Listing(parse_points(body[:n]), faces.values[runs(faces.starts + 1, counts)], counts)
