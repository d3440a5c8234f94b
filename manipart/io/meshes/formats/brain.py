"""The files of brain tools, GIFTI and FreeSurfer: surfaces, parcels, and values on the vertices.

Those tools take key 0 for the background, so cell c has the key c + 1. Most of the reading and
writing is nibabel's.
"""

import re
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import (
    ANATOMICAL_SPACE,
    HEMISPHERE,
    Array,
    Attributes,
    Place,
    unused_name,
)
from manipart.io.files import CUT_OFF, UNREAD, require
from manipart.io.meshes.formats.rows import content_lines, parse_rows
from manipart.io.meshes.listing import Listing, check_claim, from_table
from manipart.io.names import Names, cell_names

FREESURFER_MAGIC = b"\xff\xff\xfe"
CURVATURE_MAGIC = b"\xff\xff\xff"  # of FreeSurfer's lh.thickness, lh.curv and the like
_NODE_INDEX = "NIFTI_INTENT_NODE_INDEX"  # the vertices that the other arrays' rows are about
_SIDES = {"lh": "CortexLeft", "rh": "CortexRight"}


def read(data: bytes, path: Path) -> Listing:
    """The point set and the triangles of a GIFTI surface, its side, and any values on it."""
    image = gifti_image(data)
    points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if not points:
        raise ValueError("it holds values but no surface; use the matching .surf.gii file")
    arrays = [np.asarray(found[0].data) for found in (points, faces) if found]
    if any(array.shape[1:] != (3,) or array.dtype.kind not in "iuf" for array in arrays):
        raise ValueError(f"its arrays do not have three columns of numbers; {UNREAD}")
    listing = from_table(*arrays) if faces else Listing(arrays[0])
    side = points[0].meta.get(HEMISPHERE) or image.meta.get(HEMISPHERE)
    values: dict[str, Array] = {}
    n = len(arrays[0])
    indices = image.get_arrays_from_intent(_NODE_INDEX)
    rows = np.size(indices[0].data) if indices else n
    for each in _value_arrays(image):
        if each not in points + faces and np.shape(each.data)[:1] == (rows,):
            name = unused_name(each.meta.get("Name") or "values", values)
            values[name] = Array(Place.VERTEX, _on_vertices(image, each.data, n, np.nan))
    tags = {HEMISPHERE: side} if side else {}
    return listing._replace(attributes=Attributes(values, tags=tags, space=ANATOMICAL_SPACE))


def read_freesurfer(data: bytes, name: str) -> Listing:
    """A FreeSurfer triangle surface. Only its ``name``, such as ``lh.pial``, tells its side."""
    require("nibabel", "a FreeSurfer surface")
    from nibabel.freesurfer import read_geometry

    header = re.match(FREESURFER_MAGIC + rb"[^\n]*\n[^\n]*\n(.{8})", data, re.S)
    if header is None:
        raise ValueError("it is not a FreeSurfer triangle surface; convert it with mris_convert")
    n, m = struct.unpack(">II", header[1])
    check_claim(n, m)
    if header.end() + 12 * (n + m) > len(data):
        raise ValueError(f"it promises {n:,} vertices and {m:,} faces: {CUT_OFF}")
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder, np.errstate(invalid="ignore"):
        # nibabel takes only a file's name, and fails on a comment that is not UTF-8.
        copy = Path(folder, "surface")
        copy.write_bytes(FREESURFER_MAGIC + b"\n\n" + data[header.start(1) :])
        listing = from_table(*read_geometry(copy))
    side = _SIDES.get(name.lower().partition(".")[0])
    tags = {HEMISPHERE: side} if side else {}
    return listing._replace(attributes=Attributes(tags=tags, space=ANATOMICAL_SPACE))


def gifti_image(data: bytes) -> Any:
    """nibabel's image of any GIFTI file."""
    require("nibabel", "a GIFTI file")
    from nibabel.gifti import GiftiImage

    for claim in re.findall(rb'Dim0="(\d{1,30})"', data):
        check_claim(faces=int(claim))
    if re.search(rb'Dimensionality="\s*\+?\d\d', data):  # nibabel would count up to it
        raise ValueError("an array has more dimensions than GIFTI allows; export it again")
    if re.search(rb'Encoding="ExternalFileBinary"', data):
        raise ValueError("its data is in another file, which is not read; save it as one file")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = GiftiImage.from_bytes(data)
        if image is None:
            raise LookupError("no GIFTI element")
    except Exception as error:  # from the XML parser, zlib, base64 or nibabel's own tables
        raise ValueError(f"nibabel could not read it ({str(error)[:80]!r}); {UNREAD}") from error
    return image


# ---- Parcels

# What Workbench, FreeSurfer and the common atlases call the vertices in no parcel.
_UNASSIGNED = re.compile(
    r"\?*|unknown|unassigned|unlabell?ed|none|background|.*medial.?wall", re.IGNORECASE
)
_UNKNOWN_COLOUR = (25, 5, 25)  # FreeSurfer's own for its label "unknown"
_MOST_ENTRIES = 1 << 24  # of an annotation's table, which tells them apart by their colours


def read_gifti_labels(data: bytes, n: int = 0) -> np.ndarray:
    """The cells in the first array of labels, or else in the first of values. See `_on_vertices`.

    Without a table of labels no key is known to be unassigned, so the keys are the cells.
    """
    image = gifti_image(data)
    arrays = image.get_arrays_from_intent("label") or _value_arrays(image)
    keys = np.asarray(arrays[0].data if arrays else [])
    if not (names := _gifti_table(image)) or keys.dtype.kind not in "iuf":
        return _on_vertices(image, keys, n, -1)
    return _on_vertices(image, _cells(keys, names), n, -1)


def _gifti_table(image: Any) -> dict[int, str]:
    """The name of each key."""
    table = {entry.key: entry for entry in image.labeltable.labels}
    names = {key: getattr(entry, "label", None) or "" for key, entry in table.items()}
    if 0 in table and table[0].alpha == 0 and names[0] != "cell_0":
        names[0] = ""
    return names


def read_parcel_names(data: bytes, kind: str) -> dict[int, str]:
    """The name of each cell of a ``.gii`` or ``.annot`` file, by the label that it is read as."""
    names = _gifti_table(gifti_image(data)) if kind == ".gii" else _annot_keys(data)[1]
    cells = _cells(np.array(list(names)), names)
    return {int(cell): name for cell, name in zip(cells, names.values(), strict=True) if cell >= 0}


def read_annot(data: bytes) -> np.ndarray:
    """The cells of a FreeSurfer annotation."""
    return _cells(*_annot_keys(data))


def _annot_keys(data: bytes) -> tuple[np.ndarray, dict[int, str]]:
    """The key of each vertex, and the name of each key."""
    require("nibabel", "a FreeSurfer annotation")
    from nibabel.freesurfer import read_annot as read_with_nibabel

    n = int.from_bytes(data[:4], "big")
    table_header = data[4 + 8 * n :][:12]
    if len(table_header) < 12 or int.from_bytes(table_header[8:], "big") > _MOST_ENTRIES:
        raise ValueError(f"it lacks some of its {n:,} vertices, or its colours: {CUT_OFF}")
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder:
        copy = Path(folder, "copy.annot")  # nibabel takes only a file's name
        copy.write_bytes(data)
        try:
            codes, table, listed_names = read_with_nibabel(copy, orig_ids=True)
        except Exception as error:  # it checks nothing, and so fails in many ways
            raise ValueError(f"nibabel could not read its table of colours; {UNREAD}") from error

    # A vertex has the code of its entry's colour. Black, or a code in no entry, is unassigned.
    coloured = np.flatnonzero(table[:, 4])
    key_of = dict(zip(table[coloured[::-1], 4].tolist(), coloured[::-1].tolist(), strict=True))
    keys = np.array([key_of.get(code, -1) for code in codes.tolist()], np.int64)
    # nibabel leaves rows of zeros where a table skips keys, and lists no names for those.
    listed = np.arange(len(table)) if len(listed_names) == len(table) else coloured
    names = {
        key: name.decode(errors="replace")
        for key, name in zip(listed[::-1].tolist(), listed_names[::-1], strict=False)
        if table[key, 4]
    }
    return keys, names


def encode_gifti_labels(
    labels: np.ndarray, palette: np.ndarray, tags: dict[str, str], names: Names
) -> bytes:
    """A GIFTI label file. ``palette`` has the colour of each cell, then that of the label -1."""
    from nibabel import gifti

    table = gifti.GiftiLabelTable()
    for cell, name in enumerate(["???", *cell_names(names)], -1):
        red, green, blue = (palette[cell] / 255).tolist()
        entry = gifti.GiftiLabel(cell + 1, red, green, blue, float(cell >= 0))
        entry.label = name  # type: ignore[attr-defined]
        table.labels.append(entry)
    keys = (labels + 1).astype(np.int32)
    # Workbench looks for the tags on the file, and some other tools on its array.
    array = gifti.GiftiDataArray(keys, "label", "int32", meta=gifti.GiftiMetaData(tags))
    image = gifti.GiftiImage(labeltable=table, darrays=[array], meta=gifti.GiftiMetaData(tags))
    return image.to_bytes()


def write_annot(path: Path, labels: np.ndarray, palette: np.ndarray, names: Names) -> None:
    """A FreeSurfer annotation, with ``palette`` as in `encode_gifti_labels`."""
    from nibabel.freesurfer import write_annot as write_with_nibabel

    colours = _made_distinct(np.vstack([_UNKNOWN_COLOUR, palette[:-1]]))
    entries = ["unknown", *cell_names(names)]
    write_with_nibabel(path, labels + 1, np.pad(colours, ((0, 0), (0, 1))), entries)


def _cells(keys: np.ndarray, names: dict[int, str]) -> np.ndarray:
    """-1 for an unassigned key. If key 0 is one, the cells are the other keys less 1."""
    unassigned = [key for key, name in names.items() if _UNASSIGNED.fullmatch(name.strip())]
    first_key = 1 if 0 in unassigned or 0 not in names else 0
    cells = keys.astype(float) - first_key
    return np.where((cells < 0) | np.isin(keys, unassigned), -1, cells)


def _made_distinct(colours: np.ndarray) -> np.ndarray:
    """``colours`` (c, 3), each changed in as few of its lowest bits as sets it apart."""
    taken = {(0, 0, 0)}
    tried: dict[tuple[int, ...], int] = {}
    distinct = []
    for wanted in map(tuple, colours.tolist()):
        colour = wanted
        while colour in taken:
            tried[wanted] = tried.get(wanted, 0) + 1
            bits = f"{tried[wanted]:024b}"  # dealt to the three channels in turn
            colour = tuple(value ^ int(bits[at::3], 2) for at, value in enumerate(wanted))
        taken.add(colour)
        distinct.append(colour)
    return np.array(distinct, np.int32)


# ---- Values on the vertices


def read_gifti_values(data: bytes, n: int = 0, fill: float = np.nan) -> np.ndarray:
    """The only array of values. See `_on_vertices`."""
    image = gifti_image(data)
    if len(arrays := _value_arrays(image)) != 1:
        raise ValueError(f"it has {len(arrays)} arrays; save the one that you mean by itself")
    return _on_vertices(image, np.asarray(arrays[0].data), n, fill)


def _value_arrays(image: Any) -> list[Any]:
    indices = image.get_arrays_from_intent(_NODE_INDEX)
    return [each for each in image.darrays if each not in indices]


def _on_vertices(image: Any, values: np.ndarray, n: int, fill: float) -> np.ndarray:
    """``values`` at the vertices that any array of node indices names, and ``fill`` at the others.

    There are ``n`` vertices or, if that is 0, as many as the indices need.
    """
    if not (arrays := image.get_arrays_from_intent(_NODE_INDEX)):
        return values
    nodes = np.ravel(arrays[0].data)
    is_sound = nodes.dtype.kind in "iuf" and (nodes >= 0).all() and not (nodes % 1).any()
    if not is_sound or values.shape[:1] != (len(np.unique(nodes)),) or len(values) != len(nodes):
        raise ValueError("its node indices do not name one vertex for each value; export it again")
    needed = int(nodes.max(initial=0)) + 1
    check_claim(needed)
    if needed > n > 0:
        raise ValueError(
            f"it lists vertex {needed - 1:,}, but the source has {n:,} vertices; use the file of "
            "this surface"
        )
    shape = (n or needed, *values.shape[1:])
    spread = np.empty_like(values) if shape == values.shape else np.full(shape, fill, float)
    spread[nodes.astype(np.int64)] = values
    return spread


def read_curvature(data: bytes) -> np.ndarray:
    """After the magic come the numbers of vertices, faces and values for each, then the values."""
    header = struct.Struct(">3x3I")
    count = header.unpack(data[: header.size].ljust(header.size, b"\xff"))[0]
    if header.size + 4 * count > len(data):
        raise ValueError(f"it has fewer values than it promises: {CUT_OFF}")
    return np.frombuffer(data, ">f4", count, header.size)


def read_label_list(text: str, n: int) -> np.ndarray:
    """After a comment and their count, each line has a vertex, its position and a value."""
    rows = parse_rows(content_lines(text))
    if not len(rows.counts) or rows.counts[0] != 1 or rows.values[0] != len(rows.counts) - 1:
        raise ValueError(f"it does not list as many vertices as it first says: {CUT_OFF}")
    vertices = rows.values[rows.starts[1:]]
    if (wrong := ~np.isin(vertices, np.arange(n))).any():
        raise ValueError(
            f"it lists vertex {vertices[wrong][0]:.12g}, but the source has {n:,} vertices; "
            "use the label of this surface"
        )
    return np.isin(np.arange(n), vertices)
