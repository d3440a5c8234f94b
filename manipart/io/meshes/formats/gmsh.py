"""Gmsh's meshes, in the formats 2.2, 4.0 and 4.1, as text or binary.

No library reads them as well. Of the 103 files of the tests, meshio 5.3.5 fails on 47: parametric
and partitioned ones, those with data on some elements, and many of high order. Gmsh 4.15 fails on 7
and reorders or drops the nodes of 5, so labels would not match the file; it is also under the GPL,
and needs OpenGL and X11 to load. VTK has no reader.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manipart.io.files import CUT_OFF, decode
from manipart.io.meshes.formats.gmsh_elements import kind_of
from manipart.io.meshes.formats.grids import Curved
from manipart.io.meshes.formats.rows import Rows, content_lines, parse_rows, quote
from manipart.io.meshes.formats.vtk import from_grid
from manipart.io.meshes.listing import Listing, check_claim

_DATA = ("NodeData", "ElementData", "ElementNodeData")
_SECTION = re.compile(rb"\$(\w+)[^\n]*\n")
_VERSIONS = {"2": 2.2, "2.0": 2.2, "2.1": 2.2, "2.2": 2.2, "4": 4.0, "4.0": 4.0, "4.1": 4.1}
_LARGEST_TAG = 2**53  # text is parsed as doubles, which hold every whole number below it


_Groups = dict[tuple[int, int], int]  # an entity's first physical group, by its dimension and tag


class _Format(NamedTuple):
    """The version; and of a binary file, the byte order and the width of a size, or else ""."""

    version: float
    byte_order: str
    size_bytes: int


class _Block(NamedTuple):
    """Elements of one type: their places in the file, tags, nodes, and physical groups or 0."""

    type: int
    places: np.ndarray
    tags: np.ndarray
    nodes: np.ndarray
    groups: np.ndarray


def read(data: bytes, path: Path) -> Listing:
    """The surface on the file's nodes, with its physical groups and its data."""
    content = _Content(data)
    if not content.nodes:
        return Listing(np.empty((0, 3)))
    if not content.has_elements:
        raise ValueError(f"it has nodes and no section $Elements: {CUT_OFF}")
    node_tags, points = (np.concatenate(each) for each in zip(*content.nodes, strict=True))
    node_tags = node_tags.ravel()
    blocks = _with_rows(node_tags, content.blocks)
    check_claim(len(points), content.count)
    if not content.count:
        return Listing(points)

    grid = _straight_grid(points, blocks, content.count)
    element_tags = np.zeros(content.count, np.int64)
    groups = np.zeros(content.count, np.int64)
    for block in blocks:
        element_tags[block.places] = block.tags
        groups[block.places] = block.groups
    unkept = []
    for section in content.data:
        try:
            _add_data(grid, section, node_tags, element_tags)
        except ValueError:
            unkept.append(f"the section ${section.name}")
    if groups.any():
        grid.cell_data["gmsh:physical"] = groups
    listing = from_grid(grid, list(_curved(blocks)))
    attributes = replace(listing.attributes, unkept=tuple(dict.fromkeys(unkept)))
    return listing._replace(attributes=attributes)


class _Content:
    """The sections that matter. Most may come several times."""

    def __init__(self, data: bytes) -> None:
        is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:2]
        if is_utf16 or b"\n" not in data[:100]:  # saved by a text editor
            data = decode(data).encode()
        self.nodes: list[list[np.ndarray]] = []
        self.blocks: list[_Block] = []
        self.data: list[_Section] = []
        self.count = 0
        self.has_elements = False
        self._groups: _Groups = {}
        form = None
        for name, body in _sections(data):
            if name == "MeshFormat":
                form = _read_format(body)
            elif form is not None:
                self._add(_Section(name, body, form))
        if form is None:
            raise ValueError(
                "it has no section $MeshFormat, and only Gmsh's .msh files are read; "
                "export another program's mesh as .vtu"
            )

    def _add(self, section: "_Section") -> None:
        if section.name in ("Entities", "PartitionedEntities") and section.form.version >= 4:
            self._groups |= _read_groups(section)
        elif section.name in ("Nodes", "ParametricNodes"):
            self.nodes += _read_nodes(section)
            section.finish()
        elif section.name == "Elements":
            self.has_elements = True
            blocks = list(_read_elements(section, self._groups))
            self.blocks += [block._replace(places=self.count + block.places) for block in blocks]
            self.count += sum(len(block.places) for block in blocks)
        elif section.name in _DATA:
            self.data.append(section)


def _rows_of(tags: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The first place of each of ``wanted`` among ``tags``, or -1."""
    if not len(tags):
        return np.full(wanted.shape, -1)
    order = np.argsort(tags, kind="stable")
    rows = order[np.minimum(np.searchsorted(tags[order], wanted), len(tags) - 1)]
    return np.where(tags[rows] == wanted, rows, -1)


def _with_rows(node_tags: np.ndarray, blocks: list[_Block]) -> list[_Block]:
    """One block for each type, which names its nodes by their rows and not by their tags."""
    by_type: dict[int, list[_Block]] = {}
    for block in blocks:
        by_type.setdefault(block.type, []).append(block)
    joined = []
    for number, alike in by_type.items():
        places, tags, nodes, groups = map(np.concatenate, list(zip(*alike, strict=True))[1:])
        rows = _rows_of(node_tags, nodes)
        if (rows < 0).any():
            raise ValueError(
                f"an element has the node {nodes[rows < 0][0]}, which the file does not list; "
                "if the mesh is split over several files, save it as one"
            )
        joined.append(_Block(number, places, tags, rows, groups))
    return joined


def _straight_grid(points: np.ndarray, blocks: list[_Block], count: int) -> Any:
    """An UnstructuredGrid of the elements' corners."""
    import pyvista as pv

    sizes = np.zeros(count, np.int64)
    types = np.zeros(count, np.uint8)
    for block in blocks:
        shape = kind_of(block.type).shape
        sizes[block.places] = shape.corners
        types[block.places] = shape.vtk_type
    offsets = np.r_[0, np.cumsum(sizes)]
    corners = np.zeros(offsets[-1], np.int64)
    for block in blocks:
        size = kind_of(block.type).shape.corners
        corners[offsets[block.places, None] + np.arange(size)] = block.nodes[:, :size]
    return pv.UnstructuredGrid(np.insert(corners, offsets[:-1], sizes), types, points)


def _curved(blocks: list[_Block]) -> Iterator[Curved]:
    for block in blocks:
        kind = kind_of(block.type)
        if kind.order > 1 and kind.shape.faces:
            yield Curved(block.places, block.nodes, kind.templates())


def _add_data(
    grid: Any, section: "_Section", node_tags: np.ndarray, element_tags: np.ndarray
) -> None:
    """Nodes and elements without a value get NaN. Of several time steps, the last is kept."""
    if section.name == "ElementNodeData":
        raise ValueError("no array has a value for each node of each element")
    name, tags, values = _read_data(section)
    is_of_nodes = section.name == "NodeData"
    held = grid.point_data if is_of_nodes else grid.cell_data
    known = node_tags if is_of_nodes else element_tags
    array = np.full((len(known), values.shape[1]), np.nan)
    if name in held and held[name].size == array.size:
        array = np.array(held[name]).reshape(array.shape)
    rows = _rows_of(known, tags)
    array[rows[rows >= 0]] = values[rows >= 0]
    held[name] = array[:, 0] if array.shape[1] == 1 else array


# ---- The sections of a file


class _Section:
    """Reads a section's numbers in order. A field's code is i (int), z (size) or d (double)."""

    def __init__(self, name: str, body: bytes, form: _Format) -> None:
        self.name = name
        self.form = form
        self._body = body
        self._at = 0
        self._rows: Rows | None = None

    def line(self) -> str:
        """The next of the lines of text that come before any number is taken."""
        while (end := self._body.find(b"\n", self._at)) >= 0:
            line = decode(self._body[self._at : end]).strip()
            self._at = end + 1
            if line:
                return line
        raise self.short()

    def count_line(self) -> int:
        """A count that is text even in a binary file."""
        line = self.line()
        if not re.fullmatch("[0-9]{1,18}", line):
            raise ValueError(f"its section ${self.name} has {quote(line)} where a count belongs")
        return int(line)

    def rows(self) -> Rows:
        """The lines of numbers of a text file."""
        if self._rows is None:
            self._rows = parse_rows(content_lines(decode(self._body[self._at :])))
            self._at = 0
        return self._rows

    def rest(self) -> np.ndarray:
        """All that is left of a binary file's section, as ints."""
        return self.take("i", (len(self._body) - self._at) // 4)

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])

    def take(self, code: str, count: int) -> np.ndarray:
        return self.records(count, (code, 1))[0].ravel()

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """A (count, width) array for each field of ``count`` records, given as code and width."""
        codes = {"i": "i4", "z": f"u{self.form.size_bytes}", "d": "f8"}
        order = self.form.byte_order
        types = [np.dtype(order + codes[code] if order else "f8") for code, _ in fields]
        body = self._body if order else self.rows().values.view(np.uint8).data
        widths = [width for _, width in fields]
        stride = sum(width * each.itemsize for width, each in zip(widths, types, strict=True))
        if min(count, *widths) < 0 or self._at + count * stride > len(body):
            raise self.short()
        arrays = []
        start = self._at
        for (code, width), each in zip(fields, types, strict=True):
            values: np.ndarray = np.empty((0, width))
            if count:
                values = np.ndarray((count, width), each, body, start, (stride, each.itemsize))
            arrays.append(values.astype(float) if code == "d" else self.whole(values))
            start += width * each.itemsize
        self._at += count * stride
        return arrays

    def whole(self, values: np.ndarray) -> np.ndarray:
        if not ((np.abs(values) < _LARGEST_TAG) & (values == np.round(values))).all():
            raise ValueError(f"its section ${self.name} has a faulty count or tag: {CUT_OFF}")
        return values.astype(np.int64)

    def short(self) -> ValueError:
        return ValueError(f"its section ${self.name} holds less than it promises: {CUT_OFF}")

    def finish(self) -> None:
        """Refuse numbers that are left over, which would be part of the mesh."""
        if self.form.byte_order:
            is_done = not self._body[self._at :].strip()
        else:
            is_done = self.rows().values.nbytes == self._at
        if not is_done:
            raise ValueError(f"its section ${self.name} holds more than it promises: {CUT_OFF}")


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the body of each."""
    at = 0
    while start := _SECTION.search(data, at):
        name = start[1].decode()
        end = data.find(b"$End" + start[1], start.end())
        if name == "NOD":
            raise ValueError("Gmsh's format 1 is not read; save it in format 4.1 or 2.2")
        if end < 0:
            raise ValueError(f"its section ${name[:40]} has no end: {CUT_OFF}")
        yield name, data[start.end() : end]
        at = end + 1


def _read_format(body: bytes) -> _Format:
    line, _, rest = body.partition(b"\n")
    match decode(line).split():
        case [version, "0", _] if version in _VERSIONS:
            return _Format(_VERSIONS[version], "", 8)
        case [version, "1", "4" | "8" as width] if version in _VERSIONS:
            return _Format(_VERSIONS[version], "<" if rest[:1] == b"\1" else ">", int(width))
    raise ValueError(f"its format {quote(decode(line))} is not read; save it in format 4.1 or 2.2")


def _read_groups(section: _Section) -> _Groups:
    """The physical groups in $Entities or $PartitionedEntities."""
    is_partitioned = section.name == "PartitionedEntities"
    if is_partitioned:
        section.one("z")
        section.take("i", 2 * section.one("z"))  # the ghosts
    groups = {}
    for dimension, count in enumerate(section.take("z", 4)):
        for _ in range(count):
            tag = section.one("i")
            if is_partitioned:
                section.take("i", 2)  # its parent
                section.take("i", section.one("z"))
            section.take("d", 3 if dimension == 0 and section.form.version == 4.1 else 6)
            physical = section.take("i", section.one("z"))
            if len(physical):
                groups[dimension, tag] = int(physical[0])
            if dimension:
                section.take("i", section.one("z"))  # its boundary
    return groups


def _read_nodes(section: _Section) -> Iterator[list[np.ndarray]]:
    """The (c, 1) tags and the (c, 3) positions of each block of nodes."""
    version = section.form.version
    if version == 2.2:
        count = section.count_line()
        check_claim(count)
        if section.name == "Nodes":
            yield section.records(count, ("i", 1), ("d", 3))
        else:
            for _ in range(count):
                yield section.records(1, ("i", 1), ("d", 3))
                dimension = int(section.take("i", 2)[0])
                section.take("d", dimension if dimension < 3 else 0)
        return
    blocks, total, *_ = section.take("z", 4 if version == 4.1 else 2).tolist()
    check_claim(total)
    for _ in range(blocks):
        dimension, _, is_parametric = _block_head(section)
        count = section.one("z")
        width = 3 + (dimension if is_parametric else 0)
        if version == 4.1:
            (tags,) = section.records(count, ("z", 1))
            (numbers,) = section.records(count, ("d", max(width, 3)))
        else:
            tags, numbers = section.records(count, ("i", 1), ("d", max(width, 3)))
        yield [tags, numbers[:, :3]]


def _read_elements(section: _Section, groups: _Groups) -> Iterator[_Block]:
    version = section.form.version
    if version == 2.2:
        yield from _elements_one_by_one(section)
        return
    blocks, total, *_ = section.take("z", 4 if version == 4.1 else 2).tolist()
    check_claim(faces=total)
    done = 0
    for _ in range(blocks):
        dimension, entity, number = _block_head(section)
        count = section.one("z")
        code = "z" if version == 4.1 else "i"
        tags, nodes = section.records(count, (code, 1), (code, kind_of(number).size))
        physical = np.full(count, groups.get((dimension, entity), 0))
        yield _Block(number, done + np.arange(count), tags.ravel(), nodes, physical)
        done += count
    section.finish()


def _read_data(section: _Section) -> tuple[str, np.ndarray, np.ndarray]:
    """The name, the tags and the values of $NodeData or $ElementData."""
    strings, _, numbers = ([section.line() for _ in range(section.count_line())] for _ in range(3))
    _, width, count = map(int, numbers[:3])
    if not 1 <= width <= 9:
        raise ValueError("it is no scalar, vector or tensor")
    tags, values = section.records(count, ("i", 1), ("d", width))
    return strings[0].strip('"') if strings else "data", tags.ravel(), values


def _block_head(section: _Section) -> tuple[int, int, int]:
    """The dimension and the tag of a block's entity, and the number after them."""
    first, second, third = section.take("i", 3).tolist()
    return (first, second, third) if section.form.version == 4.1 else (second, first, third)


def _elements_one_by_one(section: _Section) -> Iterator[_Block]:
    """_Format 2.2, in which each element has its own type and its own number of extra tags."""
    count = section.count_line()
    check_claim(faces=count)
    if section.form.byte_order:
        values = section.rest()
        starts, types, extras = _walk_binary(section, values, count)
        first_extra = starts + 1
        ends = None
    else:
        rows = section.rows()
        if len(rows.counts) != count or (rows.counts < 4).any():
            raise ValueError(f"its elements are not the {count:,} that it promises: {CUT_OFF}")
        values = section.whole(rows.values)
        starts = rows.starts
        types = values[starts + 1]
        extras = values[starts + 2]
        first_extra = starts + 3
        ends = starts + rows.counts
    for number in np.unique(types).tolist():
        size = kind_of(number).size
        own = np.flatnonzero(types == number)
        first_node = (first_extra + extras)[own]
        if ends is not None and ((first_node + size != ends[own]) | (extras[own] < 0)).any():
            raise ValueError(f"an element of type {number} lacks its {size} nodes: {CUT_OFF}")
        nodes = values[first_node[:, None] + np.arange(size)]
        physical = np.where(extras[own] > 0, values[first_extra[own]], 0)
        yield _Block(number, own, values[starts[own]], nodes, physical)


def _walk_binary(section: _Section, values: np.ndarray, count: int) -> np.ndarray:
    """(3, count) where each element starts in ``values``, its type, and its extra tags' number."""
    found = []
    sizes: dict[int, int] = {}
    at = 0
    while count > 0:
        if at + 3 > len(values):
            raise section.short()
        number, run, extras = values[at : at + 3].tolist()
        if number not in sizes:
            sizes[number] = kind_of(number).size
        stride = 1 + extras + sizes[number]
        end = at + 3 + run * stride
        if run < 0 or extras < 0 or end > len(values):
            raise section.short()
        found += [(start, number, extras) for start in range(at + 3, end, stride)]
        count -= run
        at = end
    if at < len(values):
        raise ValueError(f"its section $Elements holds more than it promises: {CUT_OFF}")
    return np.array(found, np.int64).reshape(-1, 3).T
