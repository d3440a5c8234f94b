"""VTK's files and PyVista's data sets, in and out. Files are read in a child process."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.domains.surface.attributes import COLOURS, Array, Attributes, Place, Role, unused_name
from manipart.domains.surface.mesh import MAX_CORNERS
from manipart.domains.surface.polygons import Polygons
from manipart.io.files import decode, ending
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import Encoded
from manipart.io.meshes.formats.grids import Curved, curved_cells, faces_of, grid_listing
from manipart.io.meshes.listing import Listing, check_claim, packed_listing, read_listing_in_child
from manipart.io.names import Names, cell_names, xml_values
from manipart.runtime.processes import Arrays
from manipart.supports.labelled_mesh import LabelledMesh

if TYPE_CHECKING:
    import pyvista


_VERTEX_CLAIM = re.compile(rb'(?:\nPOINTS\s+|NumberOfPoints="\s*)(\d{1,30})(?![\d.])')
_FACE_CLAIM = re.compile(
    rb'(?:\n(?:POLYGONS|CELLS|TRIANGLE_STRIPS)\s+|NumberOf(?:Polys|Cells|Strips)="\s*)'
    rb"(\d{1,30})(?![\d.])"
)


def read(data: bytes, path: Path) -> Listing:
    """The surface in ``data``, whose format the ending of ``path`` names."""
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):  # saved by a text editor
        data = decode(data).encode()
    check_claim(*(sum(map(int, claim.findall(data))) for claim in (_VERTEX_CLAIM, _FACE_CLAIM)))
    return read_listing_in_child("VTK", _load, data, ending(path))


def _load(source: Path) -> Arrays:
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


# ---- PyVista's data sets as sources

_COLOUR_NAMES = ("rgb", "rgba", "color", "colors", "colour", "colours")


def from_dataset(dataset: Any) -> Listing:
    """The faces of a data set, and the boundary of its solids, on its own points."""
    import pyvista as pv

    dataset = pv.wrap(dataset)
    if isinstance(dataset, pv.MultiBlock):
        dataset = dataset.combine()
    check_claim(dataset.n_points)
    points = np.asarray(dataset.points)
    if isinstance(dataset, pv.PolyData):
        corners, counts, cells = faces_of(dataset)
        return Listing(points, corners, counts, attributes=_attributes(dataset, cells))
    if isinstance(dataset, pv.PointSet) or not dataset.n_cells:
        return Listing(points, attributes=_attributes(dataset, np.arange(0)))
    grid = dataset.cast_to_unstructured_grid()
    return from_grid(grid, list(curved_cells(grid)))


def from_grid(grid: Any, curved: list[Curved]) -> Listing:
    """The surface of an UnstructuredGrid, of whose cells some may be ``curved``."""
    listing, cells = grid_listing(grid, curved)
    return listing._replace(attributes=_attributes(grid, cells))


def _attributes(dataset: Any, cells: np.ndarray) -> Attributes:
    """The arrays of the points, and of the ``cells`` that the faces come from."""
    arrays: dict[str, Array] = {}
    unkept = []
    places = [(Place.VERTEX, dataset.point_data, dataset.n_points)]
    if len(cells):
        places.append((Place.FACE, dataset.cell_data, dataset.n_cells))
    for place, held, count in places:
        for name in held.keys():  # noqa: SIM118 (it is no mapping)
            values = np.asarray(held[name])
            if values.dtype.kind not in "biuf" or len(values) != count:
                unkept.append(f"the array {name!r}")
                continue
            role = _role(name, values, held.VTKObject)
            values = values if place == Place.VERTEX else values[cells]
            arrays[unused_name(name, arrays)] = Array(place, values, role)
    return Attributes(arrays, unkept=tuple(unkept))


def _role(name: str, values: np.ndarray, held: Any) -> Role:
    def is_(active: Any) -> bool:
        return active is not None and active.GetName() == name

    width = values.shape[1] if values.ndim == 2 else 0
    is_real = values.dtype.kind == "f"
    if is_real and width == 3 and (is_(held.GetNormals()) or name.lower() == "normals"):
        return Role.NORMAL
    if is_real and width == 2 and is_(held.GetTCoords()):
        return Role.UV
    named = name.lower() in _COLOUR_NAMES
    if width in (3, 4) and values.dtype == np.uint8 and (named or is_(held.GetScalars())):
        return Role.COLOUR
    if width in (3, 4) and is_real and named and 0 <= values.min() <= values.max() <= 1:
        return Role.COLOUR
    return Role.DATA


# ---- A labelled mesh as PolyData, and as its file format VTP

# Where an array of corners has a row for each face, the largest face sets the width of them all.
_MOST_CORNERS_IN_A_ROW = 8


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    surface, lost = as_polydata(mesh)
    return Encoded(xml_file(surface, ".vtp"), {}, lost)


def xml_file(dataset: Any, kind: str) -> bytes:
    """The content of a ``.vtp`` or ``.vtu`` file. It uses ``dataset`` up.

    VTK writes names into the XML as they are. So it is given stand-ins, which are then replaced.
    """
    names: dict[bytes, str] = {}
    for held in dataset.GetPointData(), dataset.GetCellData(), dataset.GetFieldData():
        arrays = list(map(held.GetAbstractArray, range(held.GetNumberOfArrays())))
        for array, name in zip(arrays, xml_values(it.GetName() for it in arrays), strict=True):
            stand_in = f"@{len(names)}"  # base64, in which the values are, has no @
            array.SetName(stand_in)
            names[stand_in.encode()] = name
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder:
        dataset.save(scratch := Path(folder, f"mesh{kind}"))
        return re.sub(rb"@\d+", lambda found: names[found[0]].encode(), scratch.read_bytes())


def as_polydata(mesh: LabelledMesh) -> tuple["pyvista.PolyData", list[str]]:
    """``mesh`` with the arrays ``cell``, ``RGB``, ``eigenfunction`` and its own; and what is lost.

    An array of corners that `LabelledMesh.for_viewers` leaves has a row for each face.
    """
    import pyvista as pv

    mesh = mesh.for_viewers()
    attributes = mesh.attributes
    has_corners = any(array.place == Place.CORNER for array in attributes.arrays.values())
    polygons = mesh.polygons(_MOST_CORNERS_IN_A_ROW if has_corners else MAX_CORNERS)
    if len(mesh.faces):
        cells = np.insert(polygons.at_corners(mesh.faces), polygons.starts, polygons.counts)
        surface = pv.PolyData(mesh.points.copy(), cells, deep=True)
    else:
        surface = pv.PolyData(mesh.points.copy())
    held: dict[str, Any] = {Place.VERTEX: surface.point_data, Place.FACE: surface.cell_data}
    held[Place.CORNER] = held[Place.FACE]

    held[mesh.place]["cell"] = _rows(mesh.place, mesh.labels, polygons)
    shown = looks.vertex_or_face_colours(mesh, textures=True)
    held[shown.place].set_array(_rows(shown.place, shown.values[:, :3], polygons), "RGB")
    if mesh.eigenfunction is not None:
        surface.point_data.set_array(mesh.eigenfunction.copy(), "eigenfunction")
    for name, array in attributes.arrays.items():
        values = looks.rgba_bytes(array) if array.role == Role.LINEAR_COLOUR else array.values
        if name == "RGB":
            if array.role in COLOURS and (looks.rgba_bytes(array)[..., 3] == 255).all():
                continue
            name = unused_name("RGBA" if array.role in COLOURS else "source_RGB", attributes.arrays)
        if name == "eigenfunction" and mesh.eigenfunction is not None:
            name = unused_name("source_eigenfunction", attributes.arrays)
        held[array.place].set_array(_rows(array.place, values, polygons), name)
        if array is attributes.main(Role.NORMAL) and array.place != Place.CORNER:
            held[array.place].active_normals_name = name
        if array is attributes.main(Role.UV) and array.place == Place.VERTEX:
            surface.point_data.active_texture_coordinates_name = name
    for number, material in enumerate(attributes.materials):
        if (texture := looks.base_texture(material)) >= 0:
            pixels = np.array(looks.open_image(attributes.textures[texture].image).convert("RGBA"))
            surface.field_data[f"texture_{number}"] = pixels.reshape(len(pixels), -1)
    for name, groups in attributes.group_names.items():
        _add_texts(surface, f"{name}_names", groups)
    add_cell_names(surface, mesh.names)
    return surface, looks.beyond_colour(attributes)


def add_cell_names(dataset: Any, names: Names) -> None:
    """Put them in the field data, if any cell has one."""
    if any(names):
        _add_texts(dataset, "cell_names", cell_names(names))


def _add_texts(dataset: Any, name: str, texts: Sequence[str]) -> None:
    """VTK holds any letters, though PyVista would pass on only ASCII."""
    from vtkmodules.vtkCommonCore import vtkStringArray

    array = vtkStringArray()
    array.SetName(name)
    for text in texts:
        array.InsertNextValue(text)
    dataset.GetFieldData().AddArray(array)


def _rows(place: Place, values: np.ndarray, polygons: Polygons) -> np.ndarray:
    """A fresh row for each vertex or polygon. A polygon's last corner fills up a row of corners."""
    if place == Place.FACE:
        values = values[polygons.triangle]
    elif place == Place.CORNER:
        corner = np.minimum(np.arange(polygons.counts.max()), polygons.counts[:, None] - 1)
        values = polygons.at_corners(values)[polygons.starts[:, None] + corner]
    rows = values.reshape(len(values), -1) if values.ndim > 2 else values
    return rows.astype(float if rows.dtype == "f2" else rows.dtype)
