"""The arrays of a result file that hold the support of a solid."""

from typing import Any

import numpy as np

from manipart.domains.domain import MAX_VOXELS
from manipart.domains.solid.filled import Image
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.grid import Grid
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.surface import Surface
from manipart.io.meshes.listing import packed, packed_elements, unpacked, unpacked_elements
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Frames

_Arrays = dict[str, np.ndarray]
_ON_VOXELS = ("voxels", "filled", "labels", "amplitude", "margin")


def solid_arrays(support: SolidSupport) -> _Arrays:
    foam = support.foam
    grid = foam.grid
    arrays: dict[str, Any] = {f"solid_{name}": getattr(foam, name) for name in _ON_VOXELS}
    arrays |= {f"grid_{name}": value for name, value in vars(grid).items()}
    if (skin := support.skin) is not None:
        arrays |= {"skin_points": skin.points, "skin_faces": skin.faces}
    if (mesh := support.mesh) is not None:
        arrays |= {"mesh_points": mesh.points, "mesh_triangles": mesh.triangles}
        arrays["mesh_face_index"] = mesh.face_index
        arrays |= packed(mesh.attributes) | packed_elements(mesh.elements)
    if (image := support.image) is not None:
        arrays["image_first"] = image.first
        arrays["image_header"] = np.frombuffer(image.header, np.uint8)
    return {name: np.asarray(value) for name, value in arrays.items()}


def solid_support(header: dict[str, Any], arrays: _Arrays, frames: Frames | None) -> SolidSupport:
    shape = tuple(arrays["grid_shape"].tolist())
    grid = Grid(shape, arrays["grid_corner"], arrays["grid_steps"], bool(arrays["grid_wraps"]))
    foam = Foam(grid, *(arrays[f"solid_{name}"] for name in _ON_VOXELS))
    _check(foam, len(header["cells"]))
    skin = mesh = image = None
    if "skin_points" in arrays:
        skin = Surface(arrays["skin_points"], arrays["skin_faces"])
        if not 0 <= skin.faces.min() <= skin.faces.max() < skin.n:
            raise ValueError("a face names a vertex that is not there")
    if "mesh_points" in arrays:
        listed = (arrays[f"mesh_{name}"] for name in ("points", "triangles", "face_index"))
        mesh = Mesh(*listed, attributes=unpacked(arrays), elements=unpacked_elements(arrays))
    if "image_first" in arrays:
        first = tuple(arrays["image_first"].tolist())
        image = Image(arrays["labels"].shape, first, header=arrays["image_header"].tobytes())
    return SolidSupport(foam, skin, mesh, image, frames=frames)


def _check(foam: Foam, k: int) -> None:
    """Compiled code trusts the shapes and the labels."""
    grid = foam.grid
    n = grid.size if grid.wraps else len(foam.voxels)
    if len(grid.shape) != 3 or min(grid.shape) < 1 or grid.size > MAX_VOXELS:
        raise ValueError("its grid is not sound")
    if any(getattr(foam, name).shape != (n,) for name in _ON_VOXELS):
        raise ValueError("its arrays do not match its grid")
    if not 0 <= foam.labels.min() <= foam.labels.max() < k:
        raise ValueError("a voxel names a cell that is not there")
