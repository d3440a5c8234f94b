"""Gmsh's meshes.

Gmsh's own reader reorders the nodes and drops unused ones, so labels would not match the file. It
also needs OpenGL and X11 to load. meshio refuses partitioned and parametric files, and misorders
curved prisms. The tests compare this reader with Gmsh's.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from manipart.io.files import decode
from manipart.io.meshes.formats import gmsh_sections as msh
from manipart.io.meshes.formats.curved import Curved
from manipart.io.meshes.formats.dataset import from_grid
from manipart.io.meshes.formats.gmsh_elements import kind_of
from manipart.io.meshes.listing import CUT_OFF, Listing, check_claim

_PRISM_IN_VTK = np.array([0, 2, 1, 3, 5, 4])  # its triangles turn the other way there
_DATA = ("NodeData", "ElementData", "ElementNodeData")


def read(data: bytes) -> Listing:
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
        self.blocks: list[msh.Block] = []
        self.data: list[msh.Section] = []
        self.count = 0
        self.has_elements = False
        self._groups: msh.Groups = {}
        form = None
        for name, body in msh.sections(data):
            if name == "MeshFormat":
                form = msh.read_format(body)
            elif form is not None:
                self._add(msh.Section(name, body, form))
        if form is None:
            raise ValueError(
                "it has no section $MeshFormat, and only Gmsh's .msh files are read; "
                "export another program's mesh as .vtu"
            )

    def _add(self, section: msh.Section) -> None:
        if section.name in ("Entities", "PartitionedEntities") and section.form.version >= 4:
            self._groups |= msh.read_groups(section)
        elif section.name in ("Nodes", "ParametricNodes"):
            self.nodes += msh.read_nodes(section)
            section.finish()
        elif section.name == "Elements":
            self.has_elements = True
            blocks = list(msh.read_elements(section, self._groups))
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


def _with_rows(node_tags: np.ndarray, blocks: list[msh.Block]) -> list[msh.Block]:
    """One block for each type, which names its nodes by their rows and not by their tags."""
    by_type: dict[int, list[msh.Block]] = {}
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
        joined.append(msh.Block(number, places, tags, rows, groups))
    return joined


def _straight_grid(points: np.ndarray, blocks: list[msh.Block], count: int) -> Any:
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
        order = _PRISM_IN_VTK if size == len(_PRISM_IN_VTK) else np.arange(size)
        corners[offsets[block.places, None] + np.arange(size)] = block.nodes[:, order]
    return pv.UnstructuredGrid(np.insert(corners, offsets[:-1], sizes), types, points)


def _curved(blocks: list[msh.Block]) -> Iterator[Curved]:
    for block in blocks:
        kind = kind_of(block.type)
        if kind.order > 1 and kind.shape.faces:
            yield Curved(block.places, block.nodes, kind.templates())


def _add_data(
    grid: Any, section: msh.Section, node_tags: np.ndarray, element_tags: np.ndarray
) -> None:
    """Nodes and elements without a value get NaN. Of several time steps, the last is kept."""
    if section.name == "ElementNodeData":
        raise ValueError("no array has a value for each node of each element")
    name, tags, values = msh.read_data(section)
    is_of_nodes = section.name == "NodeData"
    held = grid.point_data if is_of_nodes else grid.cell_data
    known = node_tags if is_of_nodes else element_tags
    array = np.full((len(known), values.shape[1]), np.nan)
    if name in held and held[name].size == array.size:
        array = np.array(held[name]).reshape(array.shape)
    rows = _rows_of(known, tags)
    array[rows[rows >= 0]] = values[rows >= 0]
    held[name] = array[:, 0] if array.shape[1] == 1 else array
