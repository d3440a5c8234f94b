"""A solid beside the source that it was made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manipart.domains.domain import MAX_FILLED_VOXELS, MAX_VOXELS, check_size
from manipart.domains.solid.enclosure import enclosed_volume, thin_walls
from manipart.domains.solid.grid import Grid, grid_around
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.attributes import ANATOMICAL_SPACE, Space
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.surface import Surface

# A grid fills about this many voxels, or this many for each cell if that is more. A cell is then
# at least sixteen steps wide, and the energy within about a per cent.
_VOXELS = 150_000
_VOXELS_PER_CELL = 4000
# A thin-walled solid gets this many steps across its mean thickness,
_STEPS_ACROSS = 4
# unless the grid would then fill this many voxels, or have this many in all.
_MOST_VOXELS = 1_000_000
_MOST_IN_BOX = 30_000_000
_THIN_VOXELS = 4  # thin walls that would cover fewer are only the tip of an edge
# Resampling in single precision leaves errors of up to some 1e-6 of an image's largest value.
_NOISE = 1e-5
# Of a voxel's longest side to its shortest. The weights differ by its square, and beyond it the
# solvers stall.
_MOST_STRETCH = 1000
_MOST_SHEAR = 1e-3  # the cosine between two axes of an image; more is no rounding


class Image(NamedTuple):
    """The array that a mask came in."""

    shape: tuple[int, ...]
    first: tuple[int, ...] = (0, 0, 0)  # the index in it of the grid's first voxel
    is_placed: bool = False  # whether it came with a spacing and a frame
    header: bytes = b""  # if it is from an imaging tool, its header as NIfTI has it

    def entries(self, grid: Grid, voxels: np.ndarray) -> np.ndarray:
        """Where ``voxels`` are in the flattened array."""
        return np.ravel_multi_index(tuple((grid.indices(voxels) + self.first).T), self.shape)


@dataclass(frozen=True, eq=False)
class Filled:
    """``solid``, and the ``mesh`` or the ``image`` whose vertices get the labels, if any."""

    solid: Solid
    mesh: Mesh | None = None
    is_listed: np.ndarray | None = None  # (n,) which vertices of the mesh get one
    image: Image | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def vertex_map(self) -> np.ndarray:
        """(n,) the solid's vertex at each of the source's, or -1."""
        solid = self.solid
        if self.mesh is not None:
            found = np.full(len(self.mesh.points), -1)
            inside = self.mesh.points[self.is_listed]
            found[self.is_listed] = solid.grid.nearest(solid.voxels, inside)
        elif self.image is not None:
            found = np.full(self.image.shape, -1).ravel()
            found[self.image.entries(solid.grid, solid.voxels)] = np.arange(solid.n)
        else:
            found = np.arange(solid.n)
        return found


def affine_of(grid: Grid, first: tuple[int, ...] = (0, 0, 0)) -> np.ndarray:
    """(4, 4) from an index to its voxel's centre, in an image that has ``grid`` from ``first``."""
    affine = np.eye(4)
    affine[:3, :3] = grid.steps.T
    affine[:3, 3] = grid.points(0.5 - np.array(first))
    return affine


def in_millimetres(affine: np.ndarray, space: Space) -> np.ndarray:
    """(4, 4) ``affine``, which leads into ``space``, as an image states it: with z up too."""
    return np.vstack([space.map_to(ANATOMICAL_SPACE) @ affine[:3], affine[3]])


def check_stretch(sides: np.ndarray, name: str, cure: str) -> None:
    """Refuse voxels whose ``sides`` (3,), which are from ``name``, are too unequal to solve on."""
    if sides.max() > _MOST_STRETCH * sides.min() * (1 + 1e-6):  # an image's are rounded
        raise ValueError(
            f"{name} has voxels of {'x'.join(f'{side:g}' for side in sides)}, whose sides differ "
            f"by a factor of more than {_MOST_STRETCH}; {cure}"
        )


def default_spacing(skin: Surface, k: int) -> float:
    """The step of a grid for k cells inside ``skin``. The longest side has a multiple of four."""
    volume = enclosed_volume(skin)
    extent = np.ptp(skin.points, axis=0)
    for_walls = max(2 * volume / skin.area / _STEPS_ACROSS, np.cbrt(volume / _MOST_VOXELS))
    spacing = min(np.cbrt(volume / max(_VOXELS, _VOXELS_PER_CELL * k)), for_walls)
    spacing = max(spacing, np.cbrt(volume / MAX_FILLED_VOXELS * 2))
    # A voxel that the skin only touches costs as much as a full one.
    spacing = max(spacing, np.sqrt(skin.area / max(2 * _MOST_VOXELS, _VOXELS_PER_CELL * k)))
    while np.prod(np.ceil(extent / spacing)) > _MOST_IN_BOX:
        spacing *= 1.05
    return float(extent.max() / (4 * np.ceil(extent.max() / spacing / 4)))


def inside_of(skin: Surface, spacing: float | np.ndarray, name: str) -> Solid:
    """What ``skin`` encloses, on a grid with that ``spacing``."""
    what = f"the grid of {name} at this spacing"
    # A step that is longer than the solid still takes a whole layer of voxels.
    filled = enclosed_volume(skin) / np.minimum(spacing, np.ptp(skin.points, axis=0)).prod()
    check_size(int(filled), MAX_FILLED_VOXELS, "voxels", what, "give a larger spacing")
    grid = grid_around(skin.points, spacing, what)
    return Solid(grid, skin)


def notes_on_thin_walls(solid: Solid) -> tuple[str, ...]:
    assert solid.enclosure is not None
    area, thickness = thin_walls(solid.enclosure, solid.grid)
    step = solid.grid.spacing.max()
    if area < _THIN_VOXELS * step**2:
        return ()
    share = float(f"{100 * min(2 * area / solid.enclosure.area, 1):.2g}")
    return (
        f"{share:g}% of the surface is on walls thinner than the grid's step of {step:.3g}, so "
        f"the cells are rough there; the walls are about {thickness:.2g} thick, and a --spacing "
        "below that resolves them",
    )


def of_image(values: np.ndarray, affine: np.ndarray | None, header: bytes, name: str) -> Filled:
    """The voxels whose ``values`` are above 0. ``affine`` (4, 4) takes an index to its centre."""
    check_size(values.size, MAX_VOXELS, "voxels", name)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {values.dtype} values; a mask of voxels holds 0 and 1")
    mask, notes = _above_noise(np.ma.filled(values, 0), name)
    if not (count := np.count_nonzero(mask)):
        raise ValueError(f"{name} has no voxel above 0; set those that are to be split to 1")
    check_size(int(count), MAX_FILLED_VOXELS, "voxels above 0", name)
    spans = [np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    first = tuple(int(span[0]) for span in spans)
    cropped = mask[tuple(slice(span[0], span[-1] + 1) for span in spans)].copy()
    frame = np.eye(4) if affine is None else affine
    steps = frame[:3, :3].T
    centre = frame[:3, 3]
    grid = Grid(cropped.shape, centre + (np.array(first) - 0.5) @ steps, steps)
    check_stretch(grid.spacing, name, "correct their size in its header")
    cosines = steps @ steps.T / np.outer(grid.spacing, grid.spacing) - np.eye(3)
    if (shear := np.abs(cosines).max()) > _MOST_SHEAR:
        notes.append(
            f"the voxels are slanted by {np.degrees(np.arcsin(shear)):.2g} degrees, and the "
            "energy takes them for upright; resample the image to avoid that"
        )
    image = Image(values.shape, first, affine is not None, header)
    return Filled(Solid(grid, mask=cropped), image=image, notes=tuple(notes))


def _above_noise(values: np.ndarray, name: str) -> tuple[np.ndarray, list[str]]:
    """Which ``values`` are above 0 by more than a rounding error, and notes on them."""
    mask = values > 0
    positive = values[mask]
    if not positive.size or positive.min() == positive.max():
        return mask, []
    notes = []
    largest = float(positive.max(where=np.isfinite(positive), initial=0))
    noise = min(_NOISE * largest, 0.5)  # a whole number is a label, however large the others
    if lost := np.count_nonzero(positive <= noise):
        mask = values > noise
        notes.append(
            f"{name}: voxels of at most {noise:.2g} are taken for rounding errors, and count as "
            f"outside: {lost:,}"
        )
    if float(values[mask].min()) < float(positive.max()) - noise:
        notes.append(
            f"{name} has several values above 0, and all those voxels count as inside; set any "
            "that should not to 0"
        )
    return mask, notes
