"""VTK and Gmsh files, read by PyVista and meshio in a child process.

On a damaged file these libraries can crash, loop for ever, or print an error and return part of
the mesh. A child turns each of those into a message.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from manipart.io.extras import require
from manipart.io.meshes.formats.dataset import from_dataset
from manipart.io.meshes.listing import CUT_OFF, Listing, check_claim
from manipart.io.meshes.packing import packed, unpacked
from manipart.io.text import decode

_SECONDS = 30
_SECONDS_PER_BYTE = 2e-6
_VERTEX_CLAIM = re.compile(
    rb'(?:\nPOINTS\s+|NumberOfPoints="\s*|\$Nodes\s+(?:\d+ +)?)(\d{1,30})(?![\d.])'
)
_FACE_CLAIM = re.compile(
    rb'(?:\n(?:POLYGONS|CELLS|TRIANGLE_STRIPS)\s+|NumberOf(?:Polys|Cells|Strips)="\s*'
    rb"|\$Elements\s+(?:\d+ +)?)(\d{1,30})(?![\d.])"
)


def read(data: bytes, kind: str) -> Listing:
    """The surface in ``data``, which is the content of a file with the ending ``kind``."""
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):  # saved by a text editor
        data = decode(data).encode()
    for name, claim in ("vertices", _VERTEX_CLAIM), ("faces", _FACE_CLAIM):
        if found := claim.search(data):
            check_claim(**{name: int(found[1])})
    if kind == ".msh":
        require("meshio", "a Gmsh file")
        if not re.search(rb"\$End\w+\s*\Z", data[-4096:]):
            raise ValueError(f"it does not finish as a Gmsh file does: {CUT_OFF}")
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder:
        source = Path(folder, f"source{kind}")
        answer = Path(folder, "answer.npz")
        source.write_bytes(data)
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-m", __name__, source, answer],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                timeout=_SECONDS + _SECONDS_PER_BYTE * len(data),
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"its reader did not finish: {CUT_OFF}") from None
        if child.returncode or not answer.exists():
            raise ValueError(f"its reader crashed: {CUT_OFF}")
        with np.load(answer) as arrays:
            if "error" in arrays:
                raise ValueError(f"{arrays['error']}: {CUT_OFF}")
            shape = arrays["points"], arrays["corners"], arrays["counts"]
            return Listing(*shape, attributes=unpacked(arrays))


def _load(source: Path) -> Any:
    import pyvista as pv
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    if source.suffix == ".msh":
        import meshio

        mesh = meshio.gmsh.read(source)
        # Of what meshio adds for Gmsh, only the physical groups are the user's.
        on_points, on_cells = (
            {name: held[name] for name in held if name == "gmsh:physical" or "gmsh:" not in name}
            for held in (mesh.point_data, mesh.cell_data)
        )
        return pv.from_meshio(meshio.Mesh(mesh.points, mesh.cells, on_points, on_cells))
    log = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(log)
    dataset = pv.read(source)
    # Some failures, such as a cut-off array, are only logged as warnings.
    if re.search("error", log.GetOutput(), re.I):
        raise ValueError("VTK cannot parse it")
    return dataset


def _answer(source: Path, answer: Path) -> None:
    try:
        listing = from_dataset(_load(source))
    except Exception as error:  # whatever the library raises, the file is the cause
        cause = " ".join(str(error).replace(str(source), "it").split())[:100]
        np.savez(answer, error=cause if isinstance(error, ValueError) else "it cannot be parsed")
    else:
        arrays: dict[str, Any] = packed(listing.attributes)
        arrays |= {name: getattr(listing, name) for name in ("points", "corners", "counts")}
        np.savez(answer, **arrays)


if __name__ == "__main__":
    _answer(Path(sys.argv[1]), Path(sys.argv[2]))
