"""PLY, as text or binary in either byte order.

trimesh fans concave faces, and neither it nor VTK keeps the faces' numbering for all files.
"""

import re
import struct
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.polygons import unstrip
from manipart.io.files import decode
from manipart.io.meshes.formats.rows import Rows, content_lines, parse_rows, quote
from manipart.io.meshes.listing import CUT_OFF, Listing, check_claim, from_table, runs

INDEX_NAMES = ("vertex_indices", "vertex_index")

TYPE_NAMES = {"b": "char", "B": "uchar", "h": "short", "H": "ushort", "i": "int", "I": "uint"}
TYPE_NAMES |= {"f": "float", "d": "double"}
_CODES = {name: code for code, name in TYPE_NAMES.items()}
_CODES |= {np.dtype(code).name: code for code in TYPE_NAMES} | {"int64": "q", "uint64": "Q"}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}

# The values of each property of each element.
Elements = dict[str, dict[str, Rows]]


class _Property(NamedTuple):
    name: str
    item: str  # a type code of both NumPy and struct, with its byte order
    length: str | None  # for a list, the type of its length
    declared: str  # the type code that the header gives, though text is parsed as doubles


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[_Property]


def shape(elements: Elements) -> Listing:
    """The vertices, and the faces or triangle strips if there are any."""
    vertex = by_lower_name(elements.get("vertex", {}))
    if "x" in vertex and "z" not in vertex:  # a planar mesh
        vertex["z"] = vertex["x"]._replace(values=np.zeros(len(vertex["x"].values)))
    if not all(axis in vertex and (vertex[axis].counts == 1).all() for axis in "xyz"):
        raise ValueError("its vertices lack x, y or z; export it with positions")
    with np.errstate(invalid="ignore"):
        points = np.stack([vertex[axis].values for axis in "xyz"], axis=1)
    if faces := _indices(elements.get("face")):
        return Listing(points, faces.values, faces.counts)
    if strips := _indices(elements.get("tristrips")):
        ends = np.union1d(np.cumsum(strips.counts), np.flatnonzero(strips.values == -1))
        runs = np.split(strips.values, ends)
        return from_table(points, np.vstack([unstrip(run[run != -1]) for run in runs]))
    return Listing(points)


def by_lower_name(element: dict[str, Rows]) -> dict[str, Rows]:
    return {name.lower(): rows for name, rows in element.items()}


def read_elements(data: bytes) -> tuple[Elements, list[str], list[str]]:
    """The elements that are not empty, the lines of the header, and notes on what is ignored."""
    if b"\0" in data[:4]:  # a text file saved as UTF-16
        data = decode(data).encode()
    end = re.search(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(\r\n|\n|\r|\Z)", data)
    header = content_lines(decode(data[: end.start() if end else 64]))
    if not header or header[0].lower() != "ply":
        raise ValueError("it does not start with 'ply'; check that it is a PLY file")
    if end is None:
        raise ValueError(f"its header has no end: {CUT_OFF}")
    order, elements = _parse_header(header[1:])
    body = data[end.end() :]
    notes = []
    if order == "=":
        rows = parse_rows(content_lines(decode(body)))
        values = _declared_numbers(elements, rows)
        if ignored := len(rows.values) - len(values):
            notes.append(f"numbers that the header does not declare were ignored: {ignored:,}")
        # Once parsed, text is a binary file in which every value is a double.
        body = values.tobytes()
    found = {}
    at = 0
    for element in elements:
        if element.size and element.properties:
            found[element.name], at = _read_element(element, body, at)
            if order == "=":
                found[element.name] = _as_declared(element, found[element.name])
    if order == "=" and at < len(body):
        raise ValueError("it has more records than its header declares; correct the counts there")
    return found, header, notes


def _declared_numbers(elements: list[_Element], rows: Rows) -> np.ndarray:
    """The numbers of a text file, less any at the end of a record that has a line to itself."""
    elements = [element for element in elements if element.properties]
    if sum(element.size for element in elements) != len(rows.counts):
        return rows.values
    starts = rows.starts
    declared = np.zeros(len(starts), np.int64)
    first = 0
    for element in elements:
        own = slice(first, first + element.size)
        for each in element.properties:
            if each.length:
                lengths = rows.values.take(starts[own] + declared[own], mode="clip")
                if not ((lengths >= 0) & (lengths < rows.counts[own])).all():
                    return rows.values
                declared[own] += lengths.astype(np.int64)
            declared[own] += 1
        first += element.size
    if (declared > rows.counts).any() or (declared == rows.counts).all():
        return rows.values
    return rows.values[runs(starts, declared)]


def _indices(element: dict[str, Rows] | None) -> Rows | None:
    if element is None:
        return None
    element = by_lower_name(element)
    for name in INDEX_NAMES:
        if name in element:
            return element[name]
    raise ValueError("its faces have no list 'vertex_indices'; export it again")


def _parse_header(lines: list[str]) -> tuple[str, list[_Element]]:
    order = ""
    elements: list[_Element] = []

    def code(name: str) -> str:
        return order + ("d" if order == "=" else _CODES[name])

    for line in lines:
        match line.lower().split():
            case ["format", form, *_] if form in _ORDERS and not order:
                order = _ORDERS[form]
            case ["element", name, size] if order and re.fullmatch("[0-9]{1,18}", size):
                elements.append(_Element(name, int(size), []))
                check_claim(**{"vertices" if name == "vertex" else "faces": int(size)})
            case ["property", "list", length, item, _] if elements and (
                length in _CODES and item in _CODES
            ):
                listed = _Property(line.split()[-1], code(item), code(length), _CODES[item])
                elements[-1].properties.append(listed)
            case ["property", item, _] if elements and item in _CODES:
                single = _Property(line.split()[-1], code(item), None, _CODES[item])
                elements[-1].properties.append(single)
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"its header has the faulty line {quote(line)}; export it again")
    return order, elements


def _as_declared(element: _Element, parsed: dict[str, Rows]) -> dict[str, Rows]:
    """The properties of a text file, in their types of whole numbers where they fit those."""
    typed = dict(parsed)
    for each in element.properties:
        rows = parsed[each.name]
        with np.errstate(invalid="ignore", over="ignore"):
            values = rows.values.astype(each.declared)
        if values.dtype.kind != "f" and np.array_equal(values, rows.values):
            typed[each.name] = Rows(values, rows.counts)
    return typed


def _read_element(element: _Element, body: bytes, at: int) -> tuple[dict[str, Rows], int]:
    """An element's properties, and the offset of the next element."""
    properties = element.properties
    size = element.size
    least = sum(struct.calcsize(each.length or each.item) for each in properties)
    if at + size * least > len(body):
        raise _cut_off(element)

    # Mostly every record is laid out like the first, and the element is a table.
    starts, counts, end = _walk(element, 1, body, at)
    stride = end - at
    if at + size * stride <= len(body):

        def column(code: str, start: int, width: int) -> np.ndarray:
            return np.ndarray((size, width), code, body, start, (stride, struct.calcsize(code)))

        layout = list(zip(properties, starts[0], counts[0], strict=True))
        if all(
            (column(each.length, start - struct.calcsize(each.length), 1) == count).all()
            for each, start, count in layout
            if each.length
        ):
            return {
                each.name: Rows(column(each.item, start, count).ravel(), np.full(size, count))
                for each, start, count in layout
            }, at + size * stride

    starts, counts, end = _walk(element, size, body, at)
    found = {}
    for each, start, count in zip(properties, starts.T, counts.T, strict=True):
        width = struct.calcsize(each.item)
        at_every_byte: np.ndarray = np.ndarray(len(body) - width + 1, each.item, body, 0, (1,))
        offsets = start.repeat(count) + width * runs(np.zeros_like(count), count)
        found[each.name] = Rows(at_every_byte[offsets], count)
    return found, end


def _walk(element: _Element, size: int, body: bytes, at: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The offset and the number of values of each property in ``size`` records, and their end."""
    steps = [
        (struct.Struct(each.length) if each.length else None, struct.calcsize(each.item))
        for each in element.properties
    ]
    starts = []
    counts = []
    for _ in range(size):
        for length, width in steps:
            count = 1
            if length:
                if at + length.size > len(body):
                    raise _cut_off(element)
                (count,) = length.unpack_from(body, at)
                if not 0 <= count <= len(body) or count % 1:
                    raise _cut_off(element)
                count = int(count)
                at += length.size
            starts.append(at)
            counts.append(count)
            at += count * width
    if at > len(body):
        raise _cut_off(element)
    return np.reshape(starts, (size, -1)), np.reshape(counts, (size, -1)), at


def _cut_off(element: _Element) -> ValueError:
    return ValueError(f"it lacks some of its {element.size:,} {element.name!r} records: {CUT_OFF}")
