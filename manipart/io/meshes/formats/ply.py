"""PLY, with its colours, normals, textures and other properties.

It is read as text or as binary in either byte order. trimesh fans concave faces, and neither it nor
VTK keeps the faces' numbering for all files. It is written with the property ``cell`` on the
vertices or on the faces.
"""

import re
import struct
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from manipart.domains.groups import runs
from manipart.domains.surface.attributes import COLOURS, Array, Attributes, Place, Role, unused_name
from manipart.domains.surface.mesh import unstrip
from manipart.domains.surface.polygons import Polygons
from manipart.io.files import CUT_OFF, SIGNATURE, decode
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import Encoded, all_but
from manipart.io.meshes.formats.rows import Rows, content_lines, parse_rows, quote
from manipart.io.meshes.listing import Listing, check_claim, from_table
from manipart.io.names import clipped, header_word, percent_encoded
from manipart.supports.labelled_mesh import LabelledMesh

# The values of each property of each element.
_Elements = dict[str, dict[str, Rows]]

_LONGEST_NAME = 300  # bytes of a cell's; some readers take no line of over 1024
# A property's name is one plain word. Our files give any other in such a comment.
_FULL_NAME = re.compile(r"(?m)^comment name of (vertex|face) (\S+) is '(\S+)'$")
_INDEX_NAMES = ("vertex_indices", "vertex_index")
# The properties that make up one array, under the names that exporters give them.
_GROUPS = [
    ("RGB", Role.COLOUR, "red green blue alpha"),
    ("RGB", Role.COLOUR, "red green blue"),
    ("RGB", Role.COLOUR, "diffuse_red diffuse_green diffuse_blue"),
    ("Normals", Role.NORMAL, "nx ny nz"),
    ("TCoords", Role.UV, "s t"),
    ("TCoords", Role.UV, "u v"),
    ("TCoords", Role.UV, "texture_u texture_v"),
]


def read(data: bytes, path: Path) -> Listing:
    """The mesh and all that is on it. Textures are sought beside ``path``."""
    elements, header, notes = _read_elements(data)
    listing = _shape(elements)
    arrays: dict[str, Array] = {}
    unkept: list[str] = []
    names = {(of, word): unquote(name) for of, word, name in _FULL_NAME.findall("\n".join(header))}
    _add_arrays(arrays, unkept, Place.VERTEX, _without(elements["vertex"], "x", "y", "z"), names)
    face = _by_lower_name(elements.get("face", {}))
    if "texcoord" in face:
        arrays[unused_name("TCoords", arrays)] = _corner_uv(face["texcoord"], listing.counts)
    others = _without(elements.get("face", {}), *_INDEX_NAMES, "texcoord", "texnumber")
    _add_arrays(arrays, unkept, Place.FACE, others, names)

    # MeshLab's way to name textures, which the other tools follow.
    files = re.findall(r"(?im)^comment[ \t]+TextureFile[ \t]+(.+)", "\n".join(header))
    library = looks.Library()
    read_image = partial(looks.read_image, path.parent)
    numbers = [library.showing(name, partial(read_image, name)) for name in files]
    if library.materials and len(listing.counts):
        chosen = np.zeros(len(listing.counts))
        if "texnumber" in face and (face["texnumber"].counts == 1).all():
            chosen = face["texnumber"].values
        known = np.where(np.isin(chosen, np.arange(len(files))), chosen, -1).astype(int)
        material = np.array([*numbers, -1], np.int32)[known]
        arrays[unused_name("material", arrays)] = Array(Place.FACE, material, Role.MATERIAL)
    return listing._replace(attributes=library.attributes(arrays, notes, unkept))


def vertex_properties(data: bytes) -> dict[str, np.ndarray]:
    """The values of each property of the vertices, under its name in lower case."""
    vertex = _by_lower_name(_read_elements(data)[0].get("vertex", {}))
    return {name: rows.values for name, rows in vertex.items()}


def _shape(elements: _Elements) -> Listing:
    """The vertices, and the faces or triangle strips if there are any."""
    vertex = _by_lower_name(elements.get("vertex", {}))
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
        parts = np.split(strips.values, ends)
        return from_table(points, np.vstack([unstrip(part[part != -1]) for part in parts]))
    return Listing(points)


def _indices(element: dict[str, Rows] | None) -> Rows | None:
    if element is None:
        return None
    element = _by_lower_name(element)
    for name in _INDEX_NAMES:
        if name in element:
            return element[name]
    raise ValueError("its faces have no list 'vertex_indices'; export it again")


def _by_lower_name(element: dict[str, Rows]) -> dict[str, Rows]:
    return {name.lower(): rows for name, rows in element.items()}


def _without(element: dict[str, Rows], *names: str) -> dict[str, Rows]:
    return {name: rows for name, rows in element.items() if name.lower() not in names}


def _add_arrays(
    arrays: dict[str, Array],
    unkept: list[str],
    place: Place,
    element: dict[str, Rows],
    names: dict[tuple[str, str], str],
) -> None:
    """Put the properties of ``element`` in ``arrays`` or, if their lengths vary, in ``unkept``.

    ``names`` has the full names of some, by their element and their word.
    """
    for name, role, group in _GROUPS:
        columns = [_by_lower_name(element).get(word) for word in group.split()]
        single = [each.values for each in columns if each is not None and (each.counts == 1).all()]
        if len(single) == len(columns) and (place == Place.VERTEX or role != Role.UV):
            with np.errstate(invalid="ignore"):
                values = np.column_stack(single)
                values = looks.as_colours(values) if role == Role.COLOUR else values.astype(float)
            arrays[unused_name(name, arrays)] = Array(place, values, role)
            element = _without(element, *group.split())
    for word, (values, counts) in element.items():
        name = names.get((place, word), word)
        if np.ptp(counts) or not counts[0]:
            unkept.append(f"the list {name!r}")
        else:
            table = values if counts[0] == 1 else values.reshape(len(counts), -1)
            arrays[unused_name(name, arrays)] = Array(place, table)


def _corner_uv(texcoord: Rows, counts: np.ndarray) -> Array:
    """A face that does not list two numbers for each corner has zeros."""
    whole = texcoord.counts == 2 * counts
    uv = np.zeros((counts.sum(), 2))
    with np.errstate(invalid="ignore"):
        uv[whole.repeat(counts)] = texcoord.values[whole.repeat(texcoord.counts)].reshape(-1, 2)
    return Array(Place.CORNER, uv, Role.UV)


# ---- The header and the records

TYPE_NAMES = {"b": "char", "B": "uchar", "h": "short", "H": "ushort", "i": "int", "I": "uint"}
TYPE_NAMES |= {"f": "float", "d": "double"}
_CODES = {name: code for code, name in TYPE_NAMES.items()}
_CODES |= {np.dtype(code).name: code for code in TYPE_NAMES} | {"int64": "q", "uint64": "Q"}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    item: str  # a type code of both NumPy and struct, with its byte order
    length: str | None  # for a list, the type of its length
    declared: str  # the type code that the header gives, though text is parsed as doubles


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[_Property]


def _read_elements(data: bytes) -> tuple[_Elements, list[str], list[str]]:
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


# ---- Writing

# Readers give these a meaning, so no array of the source may take one.
_RESERVED = [word for _, _, group in _GROUPS for word in group.split()]
_RESERVED += [*"xyz", *_INDEX_NAMES, "cell", "texcoord", "texnumber", "end_header"]
_MOST_CORNERS = 127  # a list's length is one byte, and a corner has two texture coordinates

_Columns = dict[str, np.ndarray]


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    return encode_with_origins(mesh)[0]


def encode_with_origins(mesh: LabelledMesh) -> tuple[Encoded, np.ndarray, np.ndarray]:
    """The file, and the source's index of each of its vertices and of each of its faces."""
    mesh = _opened(mesh)
    held = _holdable(mesh.attributes)
    attributes = mesh.attributes
    # Those of the faces have a row for each triangle, and a list has one for each of its corners.
    columns: dict[Place, _Columns] = {Place.VERTEX: dict(zip("xyz", mesh.points.T, strict=True))}
    columns[Place.FACE] = {"vertex_indices": mesh.faces.astype(np.int32)}

    for name in attributes.named(Role.NORMAL)[:1]:
        place, normals, _ = attributes.arrays[name]
        if place == Place.CORNER:
            held.remove(name)
        else:
            columns[place] |= zip(("nx", "ny", "nz"), normals.astype(np.float32).T, strict=True)
    files, lost = _add_textures(columns, mesh)
    comments = [SIGNATURE, *(f"TextureFile {name}" for name in files)]
    place, colours, _ = looks.vertex_or_face_colours(mesh)
    if not files or (colours < 255).any():
        columns[place] |= zip(("red", "green", "blue"), colours.T, strict=False)
    if (colours[:, 3:] < 255).any():
        columns[place]["alpha"] = colours[:, 3]
    columns[mesh.place]["cell"] = mesh.labels
    for name in attributes.named(Role.DATA, Role.GROUP):
        place, values, _ = attributes.arrays[name]
        if place == Place.CORNER:
            held.remove(name)
            continue
        for word, full in _add_data(columns[place], name, values).items():
            comments += [f"name of {place} {word} is '{percent_encoded(full)}'"] * (word != full)
    for name, groups in attributes.group_names.items():
        comments += [
            f"{name} {at} is '{percent_encoded(group)}'" for at, group in enumerate(groups)
        ]
    for cell in np.unique(mesh.labels[mesh.labels >= 0]).tolist() if any(mesh.names) else []:
        if called := mesh.names[cell]:
            comments.append(f"cell {cell} is '{percent_encoded(clipped(called, _LONGEST_NAME))}'")

    polygons = mesh.polygons(_MOST_CORNERS)
    if "texcoord" in columns[Place.FACE] and _are_mixed(polygons):  # trimesh would refuse the file
        polygons = mesh.polygons(3)
        lost.append("polygons of several sizes together with a texture's seams")
    lost = all_but(attributes, held) + looks.beyond_colour(attributes) + lost
    encoded = Encoded(_content(comments, columns, polygons), files, lost)
    return encoded, mesh.source_vertex, mesh.source_face[polygons.triangle]


def _opened(mesh: LabelledMesh) -> LabelledMesh:
    """``mesh`` with the vertices that its file will have.

    Those of the source are never doubled, so that the file also serves as their labels.
    """
    arrays = mesh.attributes.arrays
    of_corners = [name for name in _holdable(mesh.attributes) if arrays[name].place == Place.CORNER]
    names = [name for name in of_corners if arrays[name].role != Role.UV]
    return mesh if mesh.numbered else mesh.opened(names)


def _holdable(attributes: Attributes) -> list[str]:
    first = [attributes.named(*roles)[:1] for roles in (COLOURS, (Role.NORMAL,), (Role.UV,))]
    plain = attributes.named(Role.DATA, Role.GROUP, Role.MATERIAL)
    return plain + [name for names in first for name in names]


def _add_textures(
    columns: dict[Place, _Columns], mesh: LabelledMesh
) -> tuple[dict[str, bytes], list[str]]:
    """Add the texture coordinates in MeshLab's way. Returns the textures' files, and any loss."""
    attributes = mesh.attributes
    main = attributes.main(Role.UV)
    uv = looks.base_uv(attributes, mesh.faces)
    if main is None or uv is None:
        return {}, []
    uv, lost = looks.for_repeating(attributes, uv)
    if main.place == Place.VERTEX and np.array_equal(main.values[mesh.faces], uv):
        columns[Place.VERTEX] |= zip("st", main.values.astype(np.float32).T, strict=True)
    else:
        columns[Place.FACE]["texcoord"] = uv.astype(np.float32)
    files: dict[str, bytes] = {}
    number = np.full(len(mesh.faces), -1, np.int32)
    for texture, own in looks.textured_faces(attributes, len(mesh.faces)):
        name = looks.file_name(texture)
        files[name] = texture.image
        number[own] = list(files).index(name)
    if files and number.any():
        columns[Place.FACE]["texnumber"] = number
    return files, lost


def _add_data(columns: _Columns, name: str, values: np.ndarray) -> dict[str, str]:
    """Add a property for each column of ``values``, in a type that PLY has.

    Returns the word that each has in the header, and its full name.
    """
    if values.dtype.kind == "b":
        values = values.astype(np.uint8)
    elif values.dtype.kind != "f" and values.itemsize == 8:
        fits = np.array_equal(values.astype(np.int32), values)
        values = values.astype(np.int32 if fits else np.float64)
    elif values.dtype.kind == "f" and values.itemsize != 4:
        values = values.astype(np.float64)
    table = values.reshape(len(values), int(np.prod(values.shape[1:])))
    names = {}
    for number, column in enumerate(table.T):
        full = name if table.shape[1] == 1 else f"{name}_{number}"
        word = header_word(full, [*columns, *_RESERVED])
        columns[word] = column
        names[word] = full or word
    return names


def _content(comments: list[str], columns: dict[Place, _Columns], polygons: Polygons) -> bytes:
    """Faces of several sizes are written as text, since trimesh reads them only so."""
    is_text = _are_mixed(polygons)
    type_names = {np.dtype(code).name: name for code, name in TYPE_NAMES.items()}
    header = ["ply", f"format {'ascii' if is_text else 'binary_little_endian'} 1.0"]
    header += [f"comment {each}" for each in comments]
    counts = {Place.VERTEX: len(columns[Place.VERTEX]["x"]), Place.FACE: len(polygons.counts)}
    blocks = []
    for place, count in counts.items():
        header.append(f"element {place} {count}")
        fields = []
        for name, column in columns[place].items():
            is_list = column.ndim > 1
            header.append(
                f"property {'list uchar ' * is_list}{type_names[column.dtype.name]} {name}"
            )
            if is_list:
                lengths = polygons.counts * int(np.prod(column.shape[2:]))
                fields += [_single(lengths.astype(np.uint8))]
                fields += [Rows(polygons.at_corners(column).ravel(), lengths)]
            else:
                fields.append(_single(column[polygons.triangle] if place == Place.FACE else column))
        if count:
            blocks.append(_as_text(fields) if is_text else _as_binary(fields))
    return "\n".join([*header, "end_header\n"]).encode() + b"".join(blocks)


def _are_mixed(polygons: Polygons) -> bool:
    return bool((polygons.counts != polygons.counts[:1]).any())


def _single(values: np.ndarray) -> Rows:
    return Rows(values, np.broadcast_to(1, len(values)))


def _as_binary(fields: list[Rows]) -> bytes:
    tables = [values.reshape(len(counts), -1) for values, counts in fields]
    layout = [("", each.dtype.newbyteorder("<"), each.shape[1:]) for each in tables]
    return np.rec.fromarrays(tables, dtype=layout).tobytes()


def _as_text(fields: list[Rows]) -> bytes:
    sizes = np.sum([counts for _, counts in fields], axis=0)
    ends = np.cumsum(sizes)
    words = np.empty(ends[-1], object)
    at = ends - sizes
    for values, counts in fields:
        words[runs(at, counts)] = values.astype(str)
        at += counts
    return "".join(" ".join(record) + "\n" for record in np.split(words, ends[:-1])).encode()
