"""The labels of brain tools, in and out: GIFTI and FreeSurfer's ``.annot``.

Those tools take key 0 for the background, so cell c has the key c + 1.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from manipart.io.files import require
from manipart.io.meshes.formats.brain import gifti_image
from manipart.io.meshes.listing import CUT_OFF, UNREAD

# What Workbench, FreeSurfer and the common atlases call the vertices in no parcel.
_UNASSIGNED = re.compile(
    r"\?*|unknown|unassigned|unlabell?ed|none|background|.*medial.?wall", re.IGNORECASE
)
_UNKNOWN_COLOUR = (25, 5, 25)  # FreeSurfer's own for its label "unknown"
_MOST_ENTRIES = 1 << 24  # of an annotation's table, which tells them apart by their colours


def read_gifti_labels(data: bytes) -> np.ndarray:
    """The cells in the first array of labels, or else in the first array.

    Without a table of labels no key is known to be unassigned, so the keys are the cells.
    """
    image = gifti_image(data)
    arrays = image.get_arrays_from_intent("label") or image.darrays
    keys = np.asarray(arrays[0].data if arrays else [])
    table = {entry.key: entry for entry in image.labeltable.labels}
    if not table or keys.dtype.kind not in "iuf":
        return keys
    names = {key: getattr(entry, "label", None) or "" for key, entry in table.items()}
    if 0 in table and table[0].alpha == 0 and names[0] != "cell_0":
        names[0] = ""
    return _cells(keys, names)


def read_annot(data: bytes) -> np.ndarray:
    """The cells of a FreeSurfer annotation."""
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
    return _cells(keys, names)


def encode_gifti_labels(labels: np.ndarray, palette: np.ndarray, tags: dict[str, str]) -> bytes:
    """A GIFTI label file. ``palette`` has the colour of each cell, then that of the label -1."""
    from nibabel import gifti

    table = gifti.GiftiLabelTable()
    for cell in range(-1, len(palette) - 1):
        red, green, blue = (palette[cell] / 255).tolist()
        entry = gifti.GiftiLabel(cell + 1, red, green, blue, float(cell >= 0))
        entry.label = f"cell_{cell}" if cell >= 0 else "???"  # type: ignore[attr-defined]
        table.labels.append(entry)
    keys = (labels + 1).astype(np.int32)
    # Workbench looks for the tags on the file, and some other tools on its array.
    array = gifti.GiftiDataArray(keys, "label", "int32", meta=gifti.GiftiMetaData(tags))
    image = gifti.GiftiImage(labeltable=table, darrays=[array], meta=gifti.GiftiMetaData(tags))
    return image.to_bytes()


def write_annot(path: Path, labels: np.ndarray, palette: np.ndarray) -> None:
    """A FreeSurfer annotation, with ``palette`` as in `encode_gifti_labels`."""
    from nibabel.freesurfer import write_annot as write_with_nibabel

    colours = _made_distinct(np.vstack([_UNKNOWN_COLOUR, palette[:-1]]))
    names = ["unknown", *(f"cell_{cell}" for cell in range(len(palette) - 1))]
    write_with_nibabel(path, labels + 1, np.pad(colours, ((0, 0), (0, 1))), names)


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
