"""3MF, with an object for each cell. Its unit is taken to be the millimetre."""

import io
import zipfile
from pathlib import Path

import numpy as np

from manipart.domains.surface.attributes import COLOURS, MATERIAL, UV, Attributes, at_corners
from manipart.domains.surface.polygons import repeats_vertex
from manipart.io.meshes.encoders.encoded import Encoded, all_but, lines
from manipart.io.meshes.labelled import LabelledMesh, part_name
from manipart.io.meshes.materials import base_uv, face_textures, further_maps, plain_colours
from manipart.io.meshes.textures import file_name, media_type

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
_COLOURS = 1  # the id of their group; all resources share one set of ids


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """A corner has a colour or a place in a texture, so a textured face loses any tint."""
    attributes = mesh.attributes
    resources, properties, images, lost = _paint(mesh)
    proper = ~repeats_vertex(mesh.faces)
    build = []
    for cell, own in mesh.by_cell().items():
        if len(own := own[proper[own]]):
            number = len(resources) + 1
            paint = None if properties is None else properties[own]
            colour = cell % len(mesh.palette) if paint is None else 0
            start = f'id="{number}" name="{part_name(cell)}" pid="{_COLOURS}" pindex="{colour}"'
            resources.append(
                f'<object {start} type="model">{_mesh(mesh.part(own), paint)}</object>'
            )
            build.append(f'<item objectid="{number}"/>')
    model = (
        f'<model unit="millimeter" xmlns="{_SCHEMAS}/core/2015/02" '
        f'xmlns:m="{_SCHEMAS}/material/2015/02"><resources>{"".join(resources)}</resources>'
        f"<build>{''.join(build)}</build></model>"
    )
    held = attributes.named(*COLOURS)[:1] + attributes.named(MATERIAL)
    held += attributes.named(UV)[:1] if images else []
    return Encoded(_package(model, images), {}, all_but(attributes, held) + lost)


def _paint(mesh: LabelledMesh) -> tuple[list[str], np.ndarray | None, dict[str, bytes], list[str]]:
    """The resources that paint the faces, the images among them, and what is lost.

    Also, with the source's look, (m, 4) each face's resource and its corners' indices in that.
    """
    attributes = mesh.attributes
    colours = plain_colours(attributes, mesh.faces, None, textures=False)
    if colours is None:
        names = map(part_name, [*range(len(mesh.palette) - 1), -1])
        bases = "".join(
            f'<base name="{name}" displaycolor="#{colour.tobytes().hex().upper()}"/>'
            for name, colour in zip(names, mesh.palette, strict=True)
        )
        return [f'<basematerials id="{_COLOURS}">{bases}</basematerials>'], None, {}, []

    rgba = at_corners(colours, mesh.faces)
    distinct, index = np.unique(np.ascontiguousarray(rgba).view(">u4"), return_inverse=True)
    group = lines('<m:color color="#{:08X}"/>', distinct[:, None])
    resources = [f'<m:colorgroup id="{_COLOURS}">{group}</m:colorgroup>']
    properties = np.column_stack([np.full(len(rgba), _COLOURS), index.reshape(-1, 3)])
    images = _add_textures(attributes, mesh.faces, resources, properties)
    lost = further_maps(attributes) + ["the materials' finish"] * bool(attributes.materials)
    if (rgba[properties[:, 0] != _COLOURS] < 255).any():
        lost.append("the tint of textures")
    return resources, properties, images, lost


def _add_textures(
    attributes: Attributes, faces: np.ndarray, resources: list[str], properties: np.ndarray
) -> dict[str, bytes]:
    """Add to ``resources``, point the textured faces at them, and return the images by path."""
    images = {}
    texture_of = face_textures(attributes, len(faces))
    uv = base_uv(attributes, faces)
    for number in np.unique(texture_of[texture_of >= 0]):
        assert uv is not None
        texture = attributes.textures[number]
        path = f"3D/Textures/{file_name(texture)}"
        images[path] = texture.image
        own = texture_of == number
        places, index = np.unique(
            np.nan_to_num(uv[own]).reshape(-1, 2), axis=0, return_inverse=True
        )
        image_id = len(resources) + 1
        coordinates = lines('<m:tex2coord u="{:.8g}" v="{:.8g}"/>', places)
        resources += [
            f'<m:texture2d id="{image_id}" path="/{path}" contenttype="{media_type(texture)}"/>',
            f'<m:texture2dgroup id="{image_id + 1}" texid="{image_id}">{coordinates}'
            "</m:texture2dgroup>",
        ]
        properties[own, 0] = image_id + 1
        properties[own, 1:] = index.reshape(-1, 3)
    return images


def _mesh(part: LabelledMesh, properties: np.ndarray | None) -> str:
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
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as package:
        for name, data in (
            {name: (_XML + text).encode() for name, text in texts.items()} | images
        ).items():
            # With no date in it, the file changes only when the mesh does.
            package.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _relationships(paths: list[str], kind: str) -> str:
    entries = "".join(
        f'<Relationship Id="rel{number}" Target="/{path}" Type="{_SCHEMAS}/2013/01/{kind}"/>'
        for number, path in enumerate(paths)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{entries}</Relationships>'
