"""A listing, or just its attributes, as plain arrays, for a NumPy archive."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import Array, Attributes, Material, Texture
from manipart.domains.surface.mesh import Elements
from manipart.io.meshes.listing import Listing

_SHAPE = ("points", "corners", "counts", "element", "twins")
_ELEMENTS = ("types", "nodes", "offsets", "bounding")


def packed(attributes: Attributes) -> dict[str, np.ndarray]:
    """The arrays that hold ``attributes``; none if the mesh carries nothing."""
    if not (attributes.arrays or attributes.tags or attributes.unkept):
        return {}
    index = {
        "arrays": [[name, each.place, each.role] for name, each in attributes.arrays.items()],
        "materials": [material._asdict() for material in attributes.materials],
        "samplers": [texture.sampler for texture in attributes.textures],
        "tags": attributes.tags,
        "unkept": attributes.unkept,
    }
    arrays = {"attributes": np.frombuffer(json.dumps(index).encode(), np.uint8)}
    for number, array in enumerate(attributes.arrays.values()):
        arrays[f"attribute_{number}"] = array.values
    for number, texture in enumerate(attributes.textures):
        arrays[f"texture_{number}"] = np.frombuffer(texture.image, np.uint8)
    return arrays


def unpacked(arrays: Mapping[str, np.ndarray]) -> Attributes:
    """The attributes that `packed` put among ``arrays``."""
    if "attributes" not in arrays:
        return Attributes()
    index = json.loads(arrays["attributes"].tobytes())
    return Attributes(
        arrays={
            name: Array(place, arrays[f"attribute_{number}"], role)
            for number, (name, place, role) in enumerate(index["arrays"])
        },
        materials=tuple(
            Material(each["gltf"], tuple(map(tuple, each["mtl"]))) for each in index["materials"]
        ),
        textures=tuple(
            Texture(arrays[f"texture_{number}"].tobytes(), sampler)
            for number, sampler in enumerate(index["samplers"])
        ),
        tags=index["tags"],
        unkept=tuple(index["unkept"]),
    )


def packed_elements(elements: Elements | None) -> dict[str, np.ndarray]:
    """The arrays that hold a volume mesh's ``elements``."""
    if elements is None:
        return {}
    arrays = {f"element_{name}": getattr(elements, name) for name in _ELEMENTS}
    arrays["element_names"] = np.array(list(elements.arrays), str)
    return arrays | {f"element_{at}": each for at, each in enumerate(elements.arrays.values())}


def unpacked_elements(arrays: Mapping[str, np.ndarray]) -> Elements | None:
    if "element_types" not in arrays:
        return None
    types, nodes, offsets, bounding = (arrays[f"element_{name}"] for name in _ELEMENTS)
    names = arrays["element_names"].tolist()
    named = {name: arrays[f"element_{at}"] for at, name in enumerate(names)}
    return Elements(types, nodes, offsets, bounding, named)


def packed_listing(listing: Listing) -> dict[str, np.ndarray]:
    """The arrays that hold a listing which counts from 0 and is no soup."""
    shape = {name: getattr(listing, name) for name in _SHAPE}
    arrays = {name: values for name, values in shape.items() if values is not None}
    arrays |= packed_elements(listing.elements)
    return arrays | packed(listing.attributes) | {"notes": np.array(listing.attributes.notes, str)}


def unpacked_listing(arrays: Mapping[str, np.ndarray]) -> Listing:
    shape: dict[str, Any] = {name: arrays[name] for name in _SHAPE if name in arrays}
    attributes = replace(unpacked(arrays), notes=tuple(arrays["notes"].tolist()))
    return Listing(**shape, attributes=attributes, elements=unpacked_elements(arrays))
