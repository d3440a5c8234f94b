"""Slicers' projects: 3MF packages in which some volumes are not to be printed.

The model lists such a volume like any other. Only a file of the slicer's own says that it is a
negative volume, a modifier of settings, or a place for supports.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from manipart.domains.solid.enclosure import enclosed_volume
from manipart.domains.solid.manifolds import from_manifold
from manipart.domains.surface.attributes import Place
from manipart.domains.surface.surface import Surface
from manipart.io.meshes.formats.scene import Placed


class Purpose(Enum):
    """What a volume is for."""

    BODY = "body"
    CUTTER = "cutter"
    HINT = "hint"  # it only changes how the bodies are printed


# In the words of PrusaSlicer, and of Bambu Studio. Both take any other word for a body.
_PURPOSES = dict.fromkeys(["NegativeVolume", "negative_part"], Purpose.CUTTER)
_PURPOSES |= dict.fromkeys(["ParameterModifier", "modifier_part"], Purpose.HINT)
_PURPOSES |= dict.fromkeys(["SupportEnforcer", "support_enforcer"], Purpose.HINT)
_PURPOSES |= dict.fromkeys(["SupportBlocker", "support_blocker"], Purpose.HINT)
_SETTINGS = ("/slic3r_pe_model.config", "/model_settings.config")
_ROOT_LINKS = "_rels/.rels"
_LINK_TO_PICTURE = re.compile(rb'<Relationship\s[^<>]*Target="([^"]*\.(?:png|jpe?g))"[^<>]*/>')


class Project:
    """What a package says of the volumes of each object, by the object's id in the model."""

    def __init__(self, package: Path) -> None:
        # PrusaSlicer's volumes are runs of one mesh's triangles.
        self.runs: dict[int, list[tuple[slice, Purpose]]] = {}
        # Those of Bambu Studio and OrcaSlicer are components, each with the id of its mesh.
        self._parts: dict[int, list[tuple[int, Purpose]]] = {}
        try:
            for entry in _objects(package):
                self._add(entry)
        except (ElementTree.ParseError, KeyError, ValueError) as error:
            raise ValueError("the slicer's settings in it are damaged") from error

    def _add(self, entry: ElementTree.Element) -> None:
        runs = []
        for volume in entry.findall("volume"):
            said = {each.get("key"): each.get("value", "") for each in volume.findall("metadata")}
            older = Purpose.HINT if said.get("modifier") == "1" else Purpose.BODY
            faces = slice(int(volume.attrib["firstid"]), int(volume.attrib["lastid"]) + 1)
            runs.append((faces, _PURPOSES.get(said.get("volume_type", ""), older)))
        if any(purpose != Purpose.BODY for _, purpose in runs):
            self.runs[int(entry.attrib["id"])] = runs
        if parts := entry.findall("part"):
            self._parts[int(entry.attrib["id"])] = [
                (int(part.attrib["id"]), _PURPOSES.get(part.get("subtype", ""), Purpose.BODY))
                for part in parts
            ]

    def purposes(self, whole: int, components: list[int]) -> list[Purpose]:
        """That of each of the ``components`` of an object. One mesh may serve for several."""
        parts = self._parts.get(whole, [])
        if [number for number, _ in parts] == components:
            return [purpose for _, purpose in parts]
        by_id = dict(parts)
        return [by_id.get(number, Purpose.BODY) for number in components]


def _objects(package: Path) -> Iterator[ElementTree.Element]:
    with zipfile.ZipFile(package) as archive:
        for name in archive.namelist():
            if name.lower().endswith(_SETTINGS):
                yield from ElementTree.fromstring(archive.read(name)).findall("object")


def drop_dead_links(package: Path) -> None:
    """Take out any links to pictures that the package lacks, for which lib3mf would refuse it.

    PrusaSlicer names a thumbnail even when it has drawn none, as on the command line.
    """
    with zipfile.ZipFile(package) as archive:
        present = {name.lower() for name in archive.namelist()}

        def if_alive(link: re.Match[bytes]) -> bytes:
            target = unquote(link[1].decode(errors="replace")).lstrip("/").lower()
            return link[0] if target in present else b""

        links = {name: archive.read(name) for name in archive.namelist() if name == _ROOT_LINKS}
        mended = {name: _LINK_TO_PICTURE.sub(if_alive, text) for name, text in links.items()}
        if mended == links:
            return
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, mended[name] if name in mended else archive.read(name))
    package.write_bytes(file.getvalue())


def subtracted(body: Placed, cutters: list[Placed]) -> Placed | None:
    """What the ``cutters`` leave of ``body``; None unless they and it are watertight.

    A piece of a face has that face's arrays. A body that no cutter reaches stays as it is.
    """
    from manifold3d import Manifold, ManifoldError, Mesh64

    solids = []
    first_id = 0
    for each in body, *cutters:
        points = each.points @ each.matrix[:3, :3].T + each.matrix[:3, 3]
        is_inside_out = enclosed_volume(Surface(points, each.faces)) < 0
        faces = np.array(each.faces[:, ::-1] if is_inside_out else each.faces, np.uint64, order="C")
        mesh = Mesh64(points, faces, face_id=first_id + np.arange(len(faces), dtype=np.uint64))
        mesh.merge()
        try:
            solids.append(Manifold(mesh))
        except ManifoldError:
            return None
        first_id += len(faces)
    rest, *others = solids
    reaching = [other for other in others if not (rest ^ other).is_empty()]
    if not reaching:
        return body
    for other in reaching:
        rest -= other
    left, origin = from_manifold(rest)
    arrays = {}
    for name, array in body.arrays.items():
        assert array.place == Place.FACE
        values = np.concatenate([each.arrays[name].values for each in (body, *cutters)])
        arrays[name] = array._replace(values=values[origin])
    return Placed(np.eye(4), left.points, left.faces.astype(np.int64), arrays)
