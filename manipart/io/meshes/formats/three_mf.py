"""3MF packages. lib3mf reads them, in a child process.

They are written with an object for each cell, in the source's unit or else in millimetres.
"""

import io
import zipfile
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.solid.enclosure import enclosed_volume
from manipart.domains.surface.attributes import COLOURS, Array, Attributes, Place, Role, Space
from manipart.domains.surface.mesh import repeats_vertex, sentences
from manipart.domains.surface.surface import Surface
from manipart.io.files import require, unpacked_size
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import Encoded, all_but, in_space, lines, part_names
from manipart.io.meshes.formats.scene import Placed, flatten
from manipart.io.meshes.formats.slicers import Project, Purpose, drop_dead_links, subtracted
from manipart.io.meshes.listing import Listing, check_claim, packed_listing, read_listing_in_child
from manipart.io.names import xml_values
from manipart.runtime.processes import Arrays
from manipart.supports.labelled_mesh import LabelledMesh

_PROPERTIES = "properties"  # for each face, a resource and the entry of each corner in it
# In the order of lib3mf's numbers for them.
_UNITS = ("micron", "millimeter", "centimeter", "inch", "foot", "meter")
_TILE_STYLES = {looks.REPEAT: "wrap", looks.MIRROR: "mirror", looks.CLAMP: "clamp"}

# What the reader has to say, of a number of things.
_SUPPORTS = "left out {} support{s} or other object{s} that the file sets apart from the model"
_BEAMS = "left out {} beam{s} of a lattice; to split them too, export the model as a mesh"
_HINTS = "left out {} volume{s} that a slicer would not print, such as a modifier"
_CUT = "subtracted {} negative volume{s}, as a slicer would; vertices are numbered anew there"
_UNCUT = (
    "left out {} negative volume{s} without subtracting, since a volume is not watertight; "
    "repair it in the slicer"
)


def read(data: bytes, path: Path) -> Listing:
    """The vertices of each object on the build plate in turn, with its colours and textures."""
    require("lib3mf", "a 3MF file")
    return read_listing_in_child("lib3mf", _load, data, ".3mf", unpacked_size(data, "it"))


def _load(source: Path) -> Arrays:
    import lib3mf

    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(False)
    drop_dead_links(source)  # it is this process's own copy
    reader.ReadFromFile(str(source))
    items = model.GetBuildItems()
    placed = []
    while items.MoveNext():
        item = items.GetCurrent()
        placed.append(_Use(item.GetObjectResourceID(), _matrix(item.GetObjectTransform())))
    objects = _Objects(model, Project(source))
    check_claim(*objects.size_of(placed))
    listing = flatten(objects.instances(placed, np.eye(4)), Attributes())
    notes = list(sentences(*((count, text) for text, count in objects.findings.items())))
    if not len(listing.counts):
        raise ValueError("; ".join(["no triangles of a model are on its build plate", *notes]))
    attributes = _read_look(model, listing.attributes.arrays[_PROPERTIES].values)
    if reader.GetWarningCount():
        notes.append(f"lib3mf passed over a fault in the file: {reader.GetWarning(0)[1][:80]}")
    space = Space(_UNITS[model.GetUnit()], "z")
    attributes = replace(attributes, notes=(*attributes.notes, *notes), space=space)
    return packed_listing(listing._replace(attributes=attributes))


class _Use(NamedTuple):
    """An object, by lib3mf's number for it, as the build plate or another object places it."""

    number: int
    matrix: np.ndarray
    purpose: Purpose = Purpose.BODY


class _Objects:
    """The meshes of a model, and its objects that are made of others. Each is loaded once."""

    def __init__(self, model: Any, project: Project) -> None:
        from lib3mf import ObjectType

        self.findings: Counter[str] = Counter()  # how many things each note is about
        self._project = project
        self._meshes = {}
        self._components = {}
        self._apart = set()
        objects = model.GetObjects()
        while objects.MoveNext():
            found = objects.GetCurrentObject()
            number = found.GetUniqueResourceID()
            if found.IsMeshObject():
                self._meshes[number] = model.GetMeshObjectByID(number)
                if found.GetType() not in (ObjectType.Model, ObjectType.Surface):
                    self._apart.add(number)
            elif found.IsComponentsObject():
                self._components[number] = self._uses(model.GetComponentsObjectByID(number))
        self.size = cache(self._size)
        self.shape = cache(self._shape)

    def _uses(self, whole: Any) -> list[_Use]:
        components = list(map(whole.GetComponent, range(whole.GetComponentCount())))
        ids = [each.GetObjectResource().GetModelResourceID() for each in components]
        purposes = self._project.purposes(whole.GetModelResourceID(), ids)
        return [
            _Use(each.GetObjectResourceID(), _matrix(each.GetTransform()), purpose)
            for each, purpose in zip(components, purposes, strict=True)
        ]

    def size_of(self, placed: list[_Use]) -> tuple[int, int]:
        """The vertices and faces of all the instances, counted without making them."""
        sizes = [self.size(use.number) for use in placed]
        return sum(vertices for vertices, _ in sizes), sum(faces for _, faces in sizes)

    def _size(self, number: int) -> tuple[int, int]:
        if number in self._meshes:
            return self._meshes[number].GetVertexCount(), self._meshes[number].GetTriangleCount()
        return self.size_of(self._components.get(number, []))

    def instances(self, placed: list[_Use], above: np.ndarray) -> list[Placed]:
        """The bodies among the objects that are ``placed`` together, less the negative volumes."""
        volumes = []
        for number, own, purpose in placed:
            if number in self._apart and purpose == Purpose.BODY:
                self.findings[_SUPPORTS] += 1
            elif self.size(number)[0]:
                volumes += [(each, purpose) for each in self._instances(number, above @ own)]
        return self._printed(volumes)

    def _instances(self, number: int, matrix: np.ndarray) -> list[Placed]:
        if number in self._components:
            return self.instances(self._components[number], matrix)
        mesh = self._meshes[number]
        self.findings[_BEAMS] += mesh.BeamLattice().GetBeamCount()
        points, faces, properties = self.shape(number)
        if np.linalg.det(matrix[:3, :3]) < 0:  # its faces will be turned over
            properties = properties[:, [0, 3, 2, 1]]
        if (runs := self._project.runs.get(mesh.GetModelResourceID())) is None:
            whole = Placed(matrix, points, faces, {_PROPERTIES: Array(Place.FACE, properties)})
            return [whole] if len(faces) else []
        volumes = []
        for own, purpose in runs:
            used, corners = np.unique(faces[own], return_inverse=True)
            arrays = {_PROPERTIES: Array(Place.FACE, properties[own])}
            if len(used):
                volume = Placed(matrix, points[used], corners.reshape(-1, 3), arrays)
                volumes.append((volume, purpose))
        return self._printed(volumes)

    def _printed(self, volumes: list[tuple[Placed, Purpose]]) -> list[Placed]:
        bodies = [each for each, purpose in volumes if purpose == Purpose.BODY]
        cutters = [each for each, purpose in volumes if purpose == Purpose.CUTTER]
        self.findings[_HINTS] += len(volumes) - len(bodies) - len(cutters)
        if not cutters:
            return bodies
        left = [rest for body in bodies if (rest := subtracted(body, cutters)) is not None]
        is_cut = len(left) == len(bodies)
        self.findings[_CUT if is_cut else _UNCUT] += len(cutters)
        return [each for each in left if len(each.faces)] if is_cut else bodies

    def _shape(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mesh = self._meshes[number]
        points = _table(mesh.GetVertices(), np.float32, 3)
        faces = _table(mesh.GetTriangleIndices(), np.uint32, 3).astype(np.int64)
        properties = _table(mesh.GetAllTriangleProperties(), np.uint32, 4).astype(np.int64)
        resource, entry, has_default = mesh.GetObjectLevelProperty()
        if has_default:
            properties[properties[:, 0] == 0] = resource, entry, entry, entry
        return points, faces, properties


def _table(records: list[Any], dtype: type, width: int) -> np.ndarray:
    return np.frombuffer(b"".join(map(bytes, records)), dtype).reshape(-1, width)


def _matrix(transform: Any) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3] = _table([transform], np.float32, 3).T
    return matrix


def _read_look(model: Any, properties: np.ndarray) -> Attributes:
    """The colours and the textures that the faces' ``properties`` name."""
    from lib3mf import PropertyType

    rgba = np.full((len(properties), 3, 4), 255, np.uint8)
    uv = np.zeros((len(properties), 3, 2))
    material = np.full(len(properties), -1, np.int32)
    library = looks.Library()
    unkept = set()
    for resource in np.setdiff1d(properties[:, 0], 0).tolist():
        own = properties[:, 0] == resource
        entries, entry = np.unique(properties[own, 1:].ravel(), return_inverse=True)
        entry = entry.reshape(-1, 3)
        kind = model.GetPropertyTypeByID(resource)
        if kind == PropertyType.BaseMaterial:
            colour = model.GetBaseMaterialGroupByID(resource).GetDisplayColor
            rgba[own] = _table(list(map(colour, entries.tolist())), np.uint8, 4)[entry]
        elif kind == PropertyType.Colors:
            colour = model.GetColorGroupByID(resource).GetColor
            rgba[own] = _table(list(map(colour, entries.tolist())), np.uint8, 4)[entry]
        elif kind == PropertyType.TexCoord:
            group = model.GetTexture2DGroupByID(resource)
            uv[own] = _table(list(map(group.GetTex2Coord, entries.tolist())), float, 2)[entry]
            material[own] = _texture(group.GetTexture2D(), library)
        else:
            unkept.add("the mixed and layered materials")
    arrays = {}
    if (rgba < 255).any():
        arrays["RGB"] = Array(Place.CORNER, rgba.reshape(-1, 4), Role.COLOUR)
    if library.materials:
        arrays["TCoords"] = Array(Place.CORNER, uv.reshape(-1, 2), Role.UV)
        arrays["material"] = Array(Place.FACE, material, Role.MATERIAL)
    return library.attributes(arrays, unkept=unkept)


def _texture(texture: Any, library: looks.Library) -> int:
    attachment = texture.GetAttachment()
    modes = [*_TILE_STYLES, looks.CLAMP]  # the last stands for "none", which paints nothing
    styles = zip(("wrapS", "wrapT"), texture.GetTileStyleUV(), strict=True)
    sampler = {key: modes[style] for key, style in styles if style}
    return library.showing(attachment.GetPath(), lambda: bytes(attachment.WriteToBuffer()), sampler)


# ---- Writing

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
_MODEL = "3D/3dmodel.model"
_TYPES = {
    "rels": "application/vnd.openxmlformats-package.relationships+xml",
    "model": "application/vnd.ms-package.3dmanufacturing-3dmodel+xml",
    "png": "image/png",
    "jpg": "image/jpeg",
}
_OPEN = "open cells as models (they are surfaces, which slicers refuse; --closed makes parts)"
_COLOURS = 1  # the id of their group; all resources share one set of ids


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """A corner has a colour or a place in a texture, so a textured face loses any tint."""
    unit = mesh.attributes.space.unit or "millimeter"
    mesh = in_space(mesh, Space(unit, "z"))
    attributes = mesh.attributes
    names = xml_values(part_names(mesh))
    resources, properties, images, lost = _encode_look(mesh, names)
    proper = ~repeats_vertex(mesh.faces)
    build = []
    for cell, own in mesh.by_cell().items():
        if len(own := own[proper[own]]):
            number = len(resources) + 1
            paint = None if properties is None else properties[own]
            colour = cell % len(mesh.palette) if paint is None else 0
            start = f'id="{number}" name="{names[cell]}" pid="{_COLOURS}" pindex="{colour}"'
            part = mesh.part(own)
            kind = "model" if _encloses(part) else "surface"
            lost += [_OPEN] * (kind == "surface")
            resources.append(f'<object {start} type="{kind}">{_mesh_xml(part, paint)}</object>')
            build.append(f'<item objectid="{number}"/>')
    model = (
        f'<model unit="{unit}" xmlns="{_SCHEMAS}/core/2015/02" '
        f'xmlns:m="{_SCHEMAS}/material/2015/02"><resources>{"".join(resources)}</resources>'
        f"<build>{''.join(build)}</build></model>"
    )
    held = attributes.named(*COLOURS)[:1] + attributes.named(Role.MATERIAL)
    held += attributes.named(Role.UV)[:1] if images else []
    return Encoded(_package(model, images), {}, all_but(attributes, held) + lost)


def _encloses(part: LabelledMesh) -> bool:
    """Whether it may be a "model": closed, with each edge run once each way, and facing out."""
    tail = part.faces.ravel().astype(np.int64)
    head = np.roll(part.faces, -1, axis=1).ravel().astype(np.int64)
    edges = np.unique(tail * len(part.points) + head)
    if not np.array_equal(edges, np.sort(head * len(part.points) + tail)):
        return False
    return enclosed_volume(Surface(part.points, part.faces)) > 0


def _encode_look(
    mesh: LabelledMesh, names: list[str]
) -> tuple[list[str], np.ndarray | None, dict[str, bytes], list[str]]:
    """The resources that paint the faces, the images among them, and what is lost.

    Also, with the source's look, (m, 4) each face's resource and its corners' indices in that.
    """
    attributes = mesh.attributes
    colours = looks.plain_colours(attributes, mesh.faces, textures=False)
    if colours is None:
        bases = "".join(
            f'<base name="{name}" displaycolor="#{colour.tobytes().hex().upper()}"/>'
            for name, colour in zip(names, mesh.palette, strict=True)
        )
        return [f'<basematerials id="{_COLOURS}">{bases}</basematerials>'], None, {}, []

    rgba = colours.at_corners(mesh.faces)
    distinct, index = np.unique(np.ascontiguousarray(rgba).view(">u4"), return_inverse=True)
    group = lines('<m:color color="#{:08X}"/>', distinct[:, None])
    resources = [f'<m:colorgroup id="{_COLOURS}">{group}</m:colorgroup>']
    properties = np.column_stack([np.full(len(rgba), _COLOURS), index.reshape(-1, 3)])
    images = _add_textures(attributes, mesh.faces, resources, properties)
    lost = looks.beyond_colour(attributes)
    if (rgba[properties[:, 0] != _COLOURS] < 255).any():
        lost.append("the tint of textures")
    return resources, properties, images, lost


def _add_textures(
    attributes: Attributes, faces: np.ndarray, resources: list[str], properties: np.ndarray
) -> dict[str, bytes]:
    """Add to ``resources``, point the textured faces at them, and return the images by path."""
    images = {}
    uv = looks.base_uv(attributes, faces)
    for texture, own in looks.textured_faces(attributes, len(faces)):
        assert uv is not None
        path = f"3D/Textures/{looks.file_name(texture)}"
        images[path] = texture.image
        corners = np.nan_to_num(uv[own]).reshape(-1, 2)
        places, index = np.unique(corners, axis=0, return_inverse=True)
        image_id = len(resources) + 1
        coordinates = lines('<m:tex2coord u="{:.8g}" v="{:.8g}"/>', places)
        kind = looks.media_type(texture)
        along_u, along_v = (_TILE_STYLES.get(mode, "wrap") for mode in looks.wraps(texture))
        resources += [
            f'<m:texture2d id="{image_id}" path="/{path}" contenttype="{kind}" '
            f'tilestyleu="{along_u}" tilestylev="{along_v}"/>',
            f'<m:texture2dgroup id="{image_id + 1}" texid="{image_id}">{coordinates}'
            "</m:texture2dgroup>",
        ]
        properties[own, 0] = image_id + 1
        properties[own, 1:] = index.reshape(-1, 3)
    return images


def _mesh_xml(part: LabelledMesh, properties: np.ndarray | None) -> str:
    vertices = lines('<vertex x="{!r}" y="{!r}" z="{!r}"/>\n', part.points)
    if properties is None:
        triangles = lines('<triangle v1="{}" v2="{}" v3="{}"/>\n', part.faces)
    else:
        template = '<triangle v1="{}" v2="{}" v3="{}" pid="{}" p1="{}" p2="{}" p3="{}"/>\n'
        triangles = lines(template, np.hstack([part.faces, properties]))
    return f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>"


def _package(model: str, images: dict[str, bytes]) -> bytes:
    types = "".join(f'<Default Extension="{a}" ContentType="{b}"/>' for a, b in _TYPES.items())
    texts = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">{types}</Types>',
        "_rels/.rels": _relationships([_MODEL], "3dmodel"),
        _MODEL: model,
    }
    if images:
        texts["3D/_rels/3dmodel.model.rels"] = _relationships(list(images), "3dtexture")
    members = {name: (_XML + text).encode() for name, text in texts.items()} | images
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as package:
        for name, data in members.items():
            # With no date in it, the file changes only when the mesh does.
            package.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _relationships(paths: list[str], kind: str) -> str:
    entries = "".join(
        f'<Relationship Id="rel{number}" Target="/{path}" Type="{_SCHEMAS}/2013/01/{kind}"/>'
        for number, path in enumerate(paths)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{entries}</Relationships>'
