"""What every encoder returns, and what several of them ask of a mesh."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.attributes import COLOURS, Attributes, Role, Space
from manipart.io.names import cell_names
from manipart.supports.labelled_mesh import LabelledMesh

_ROLES = {Role.NORMAL: "normals", Role.TANGENT: "tangents", Role.UV: "texture coordinates"}
_ROLES |= {Role.MATERIAL: "materials", Role.GROUP: "groups"} | dict.fromkeys(COLOURS, "colours")
_FAR = 8  # times its own size from the origin, beyond which single precision would coarsen a model


class Encoded(NamedTuple):
    """A file, the files ``beside`` it that it names, and in words what the format has ``lost``."""

    content: bytes
    beside: dict[str, bytes]
    lost: list[str]


def part_names(mesh: LabelledMesh, legal: Callable[[str], str] = str) -> list[str]:
    """What a file calls each cell, made ``legal`` for its format; and last the label -1."""
    return cell_names([*mesh.names, "none"], legal)


def all_but(attributes: Attributes, held: Iterable[str]) -> list[str]:
    """In words, the arrays that are not among the names ``held``."""
    held = set(held)
    words = []
    for name, array in attributes.arrays.items():
        is_main = array.role in _ROLES and attributes.named(array.role)[0] == name
        is_main = is_main or array.role == Role.GROUP
        if name not in held:
            words.append(f"the {_ROLES[array.role]}" if is_main else f"the array {name!r}")
    return list(dict.fromkeys(words))


def in_space(mesh: LabelledMesh, space: Space) -> LabelledMesh:
    """``mesh`` with the same size and the same way up, for a format that has this ``space``."""
    attributes = mesh.attributes
    linear = attributes.space.map_to(space)
    if np.array_equal(linear, np.eye(3)):
        return mesh
    rotation = np.sign(linear)  # it only exchanges axes
    arrays = dict(attributes.arrays)
    for name in attributes.named(Role.NORMAL, Role.TANGENT):
        values = arrays[name].values.copy()
        values[..., :3] = values[..., :3] @ rotation.T
        arrays[name] = arrays[name]._replace(values=values)
    attributes = replace(attributes, arrays=arrays)
    return replace(mesh, points=mesh.points @ linear.T, attributes=attributes)


def far_centre(points: np.ndarray) -> np.ndarray | None:
    """The middle of a model that lies too far from the origin for single precision; else None."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    centre = (low + high) / 2
    return centre if np.abs(centre).max() > _FAR * (high - low).max() else None


def lines(template: str, table: np.ndarray) -> str:
    """``template`` filled in with each row of ``table``."""
    return "".join(template.format(*row) for row in table.tolist())
