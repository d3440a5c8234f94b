"""The materials and textures of a glTF file."""

import base64
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from manipart.domains.surface.attributes import Attributes, Material
from manipart.io.meshes.materials import check_material, texture_uses
from manipart.io.meshes.textures import Textures, read_beside


class GltfMaterials:
    """Reads the materials that are asked for, each once. ``view`` gives a buffer view's bytes."""

    def __init__(self, tree: Any, folder: Path, view: Callable[[int], memoryview]) -> None:
        self._tree = tree
        self._folder = folder
        self._view = view
        self._textures = Textures()
        self._found: dict[int, Material] = {}

    def number(self, index: int) -> int:
        """The place among `attributes` of the file's material ``index``."""
        if index not in self._found:
            self._found[index] = self._material(deepcopy(self._tree["materials"][index]))
        return list(self._found).index(index)

    def attributes(self) -> Attributes:
        return Attributes(
            materials=tuple(self._found.values()),
            textures=tuple(self._textures.found),
            notes=tuple(self._textures.notes),
        )

    def _material(self, gltf: dict[str, Any]) -> Material:
        for holder, key in texture_uses(gltf):
            holder[key]["index"] = self._texture(self._tree["textures"][holder[key]["index"]])
            if holder[key]["index"] < 0:
                del holder[key]
        material = Material(gltf)
        check_material(material)
        return material

    def _texture(self, texture: dict[str, Any]) -> int:
        # An extension names an image in a newer format, for those who can read it.
        holders = [texture, *texture.get("extensions", {}).values()]
        source = next(iter([holder["source"] for holder in holders if "source" in holder]), None)
        image = self._tree["images"][source]
        uri = image.get("uri", "data:")
        name = f"image {source}" if uri.startswith("data:") else unquote(uri)
        sampler = self._tree["samplers"][texture["sampler"]] if "sampler" in texture else {}
        settings = {key: value for key, value in sampler.items() if isinstance(value, int)}
        return self._textures.number(name, partial(self._image, image), settings)

    def _image(self, image: dict[str, Any]) -> bytes:
        if "uri" not in image:
            return bytes(self._view(image["bufferView"]))
        if image["uri"].startswith("data:"):
            return base64.b64decode(image["uri"].partition(",")[2] + "==")
        return read_beside(self._folder, unquote(image["uri"]))[0]
