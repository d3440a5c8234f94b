"""VTK's files, read by PyVista in a child process."""

import re
from pathlib import Path

from manipart.io.files import decode
from manipart.io.meshes.formats.dataset import from_dataset
from manipart.io.meshes.formats.isolated import Arrays, in_child
from manipart.io.meshes.listing import Listing, check_claim
from manipart.io.meshes.packing import packed_listing, unpacked_listing

LIBRARY = "VTK"
_VERTEX_CLAIM = re.compile(rb'(?:\nPOINTS\s+|NumberOfPoints="\s*)(\d{1,30})(?![\d.])')
_FACE_CLAIM = re.compile(
    rb'(?:\n(?:POLYGONS|CELLS|TRIANGLE_STRIPS)\s+|NumberOf(?:Polys|Cells|Strips)="\s*)'
    rb"(\d{1,30})(?![\d.])"
)


def read(data: bytes, kind: str) -> Listing:
    """The surface in ``data``, which is the content of a file with the ending ``kind``."""
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):  # saved by a text editor
        data = decode(data).encode()
    check_claim(*(sum(map(int, claim.findall(data))) for claim in (_VERTEX_CLAIM, _FACE_CLAIM)))
    return unpacked_listing(in_child(load, data, kind))


def load(source: Path) -> Arrays:
    import pyvista as pv
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    log = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(log)
    dataset = pv.read(source)
    # VTK returns part of the mesh after a failure. Some, such as a cut-off array, are warnings.
    if re.search("error", log.GetOutput(), re.I):
        first_entry = log.GetOutput().strip().split("\n\n")[0]
        raise RuntimeError(re.sub(r"\A.*line \d+\n(\w+ \(\w+\): )?", "", first_entry))
    return packed_listing(from_dataset(dataset))
