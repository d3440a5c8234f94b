"""Colours in the forms that files hold them in."""

import numpy as np

from manipart.analysis.colouring import palette
from manipart.domains.surface.attributes import COLOURS, LINEAR_COLOUR, Array, Attributes

NO_CELL = (128, 128, 128)
_MOST_CELL_COLOURS = 16  # a surface seldom needs over seven
_ROUNDING = 4  # levels by which a cell's colour may have moved on its way through a file


def as_colours(numbers: np.ndarray) -> np.ndarray:
    """Colours that run to 1, to 255 or, as uint16, to 65535: as uint8, or as floats up to 1."""
    if numbers.dtype == np.uint8:
        return numbers
    values = np.nan_to_num(numbers.astype(float))
    if numbers.dtype.kind == "u" and values.max(initial=0) > 255:
        return np.clip(values / 65535, 0, 1)
    if values.max(initial=0) < 2:
        return np.clip(values, 0, 1)
    return np.clip(values, 0, 255).round().astype(np.uint8)


def to_srgb(linear: np.ndarray) -> np.ndarray:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def to_linear(srgb: np.ndarray) -> np.ndarray:
    srgb = np.clip(srgb, 0, 1)
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def linear_rgba(colours: Array) -> np.ndarray:
    """(..., 4) floats."""
    rgba = _fractions(colours.values)
    if colours.role != LINEAR_COLOUR:
        rgba[..., :3] = to_linear(rgba[..., :3])
    return rgba


def rgba_bytes(colours: Array) -> np.ndarray:
    """(..., 4) uint8, in sRGB."""
    rgba = _fractions(colours.values)
    if colours.role == LINEAR_COLOUR:
        rgba[..., :3] = to_srgb(rgba[..., :3])
    return np.rint(255 * rgba).astype(np.uint8)


def shows_cells(attributes: Attributes) -> bool:
    """Whether a mesh is painted in nothing but the colours that we give to cells."""
    colours = attributes.main(*COLOURS)
    if colours is None or attributes.textures:
        return False
    rows = colours.values.reshape(-1, colours.values.shape[-1])
    sample = rgba_bytes(colours._replace(values=rows[:: 1 + len(rows) // 5000]))[:, :3]
    ours = np.vstack([palette(_MOST_CELL_COLOURS), NO_CELL])
    distance = np.abs(sample[:, None] - ours).max(axis=2)
    return bool((distance.min(axis=1) <= _ROUNDING).all() and (distance[:, :-1] <= _ROUNDING).any())


def _fractions(values: np.ndarray) -> np.ndarray:
    rgba = np.ones((*values.shape[:-1], 4))
    rgba[..., : values.shape[-1]] = values / (255 if values.dtype == np.uint8 else 1)
    return np.clip(np.nan_to_num(rgba), 0, 1)
