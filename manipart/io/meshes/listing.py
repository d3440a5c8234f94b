"""Checking the vertices and polygons that a source lists, and making a `Mesh` of them."""

from typing import NamedTuple

import numpy as np

from manipart.domains.limits import MAX_FACES, MAX_VERTICES, check_size
from manipart.domains.surface.cleaning import check_area
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.polygons import MAX_CORNERS, triangulate
from manipart.domains.surface.welding import weld_soup

MAX_COORDINATE = 1e50  # its fourth power, in an area's square, must not overflow
CUT_OFF = "it is cut off or damaged; export or download it again"


class Listing(NamedTuple):
    """What a reader found, not yet checked.

    Attributes
    ----------
    points : (n, 3)
    corners : the vertices of one face after another, counted from ``base``.
    counts : how many corners each face has.
    soup : whether the format lists no shared vertices, so that they must be found by welding.
    """

    points: np.ndarray
    corners: np.ndarray = np.arange(0)
    counts: np.ndarray = np.arange(0)
    base: int = 0
    soup: bool = False


def from_table(points: np.ndarray, faces: np.ndarray, *, soup: bool = False) -> Listing:
    """The listing of ``faces`` (m, c), which all have c corners."""
    return Listing(points, faces.ravel(), np.full(len(faces), faces.shape[1]), soup=soup)


def check_claim(vertices: int = 0, faces: int = 0) -> None:
    """Refuse counts above the limits, before anything is allocated for them."""
    check_size(vertices, MAX_VERTICES, "vertices", "it")
    check_size(faces, MAX_FACES, "faces", "it")


def to_mesh(listing: Listing) -> Mesh:
    """Check ``listing`` and cut its polygons. The mesh shares no memory with it."""
    n = len(listing.points)
    counts = np.asarray(listing.counts, np.int64)
    base = listing.base
    check_claim(0 if listing.soup else n, len(counts))
    if not n:
        raise ValueError("it lists no vertices; check that it is a mesh of the kind its name says")
    with np.errstate(invalid="ignore"):
        points = np.array(listing.points, np.float64, order="C")
    if not -MAX_COORDINATE <= points.min() <= points.max() <= MAX_COORDINATE:
        vertex, axis = np.argwhere(~(np.abs(points) <= MAX_COORDINATE))[0]
        value = points[vertex, axis]
        raise ValueError(
            f"vertex {vertex + base} has the coordinate {'NaN' if np.isnan(value) else value}; "
            f"coordinates must be finite and below {MAX_COORDINATE:g}"
        )
    if not len(counts):
        return Mesh(points, np.empty((0, 3), np.int64), np.arange(0))

    corners = listing.corners
    sound = (corners >= base) & (corners < n + base)
    if corners.dtype.kind == "f":
        sound &= corners == np.floor(corners)
    if not sound.all():
        at = sound.argmin()
        raise ValueError(
            f"face {np.searchsorted(np.cumsum(counts), at, 'right') + base} has the vertex index "
            f"{corners[at]:.12g}, which is out of range; indices run from {base} to {n + base - 1}"
        )
    if counts.min() < 1:
        raise ValueError(f"face {counts.argmin() + base} has no corners; remove it")
    check_size(int(counts.max()), MAX_CORNERS, "corners in one face", "it")
    corners = np.subtract(corners, base, dtype=np.int64, casting="unsafe")
    triangles, face_index = triangulate(points, corners, counts)
    mesh = Mesh(points, triangles, face_index)
    if listing.soup:
        mesh = weld_soup(mesh)
        check_claim(len(mesh.points))
    check_area(mesh)
    return mesh


def runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices from each of ``starts`` on, ``counts`` of them, one run after another."""
    return np.arange(counts.sum()) + (starts - np.cumsum(counts) + counts).repeat(counts)
