"""A shape as layers of ever larger tiles, from its faces to the patches that `segment` solves."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.domain import MAX_VERTICES
from manipart.domains.groups import connected_pieces
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.refinement import REFINEMENT_VERTICES, refine
from manipart.domains.surface.surface import Surface
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.tiles import (
    SHARP_ANGLE,
    Tiles,
    face_tiles,
    merged_marks,
    patch_levels,
    point_tiles,
)
from manipart.solvers.labels import majority

# The patches that are solved. Half as many miss fingers, and twice as many gain nothing.
PATCHES = 1500
_PATCHES_PER_PART = 25  # when there are so many parts that this is more
# Faces are split until no edge is longer than this many patches are wide.
_LONGEST_EDGE = 2.0

MOST_PARTS = 1000  # the patches grow with the parts, and finding the thickness with their square
# A loose piece with a smaller fraction of the largest one's area is a crumb, and no part. The faces
# of a CAD model may be far smaller than any natural part.
_CRUMB = 2e-3
_CAD_CRUMB = 1e-4


@dataclass(frozen=True, eq=False)
class Layers:
    """A surface made ready to be split into its parts."""

    surface: Surface  # the source's, or a refinement whose first vertices are the source's
    parent_face: np.ndarray  # the source's face that each of its faces lies in
    area: float  # the surface's own; that of the tiles is 1
    sharp_angle: float | None  # from which any edge divides parts; None if convex ones never do
    # A tile for each of its faces, or for each point of a cloud, with all their links.
    elements: Tiles
    # The piece of each element. Edges with over two faces divide pieces, and so do those that
    # reach the ``sharp_angle``.
    piece: np.ndarray
    # (n,) whether each vertex is on a piece inside another, which gets no part of its own.
    inner: np.ndarray
    crumb: float  # the fraction of the largest piece's area below which a piece is no part
    # The layers, from the elements to the patches. No link leaves a piece, and all but the first
    # layer leave out the crumbs.
    tiles: list[Tiles]
    # For each layer but the last, the tile of the next that each of its own lies in.
    parents: list[np.ndarray]
    marks: list[np.ndarray]  # for each layer, the label that each tile must have, or -1

    @property
    def convex(self) -> bool:
        """Whether convex edges are creases too."""
        return self.sharp_angle is not None

    @property
    def is_inner(self) -> np.ndarray:
        """Whether each element is on a piece inside another."""
        return _of_elements(self.surface, self.inner)

    @property
    def patch(self) -> np.ndarray:
        """The patch of each element; -1 on crumbs."""
        return _chained(self.parents)


def _chained(parents: list[np.ndarray]) -> np.ndarray:
    patch = parents[0]
    for parent in parents[1:]:
        patch = np.append(parent, -1)[patch]
    return patch


def layers_of(
    surface: Surface,
    k: int | None,
    fixed: np.ndarray,
    *,
    sharp_angle: float | None,
    patches: int = PATCHES,
) -> Layers:
    """The layers for k parts, or for any likely number. ``fixed`` (n,) labels the vertices."""
    count = max(patches, _PATCHES_PER_PART * (k or int(fixed.max()) + 1))
    convex = sharp_angle is not None
    parent_face = np.arange(len(surface.faces))
    if len(surface.faces):
        longest = _LONGEST_EDGE * np.sqrt(surface.area / count)
        if surface.side_lengths.max() > longest:
            most = min(surface.n + REFINEMENT_VERTICES, MAX_VERTICES)
            # Without its named domain, so that new vertices stay on the faces.
            surface, parent_face, _ = refine(Surface(surface.points, surface.faces), longest, most)
        area = surface.area
        elements = face_tiles(surface)
    else:
        cloud = cotangent_laplacian(surface)
        area = float(cloud.mass.sum())
        elements = point_tiles(cloud)
        sharp_angle = SHARP_ANGLE if convex else None  # it has no edges to measure

    joining = np.ones(len(elements.pairs), bool)
    if len(surface.faces) and surface.edges.uses.max() > 2:
        joining = surface.edges.uses[surface.edges.under(surface.shared_sides)] == 2
    if len(surface.faces) and sharp_angle is not None:
        joining &= np.abs(elements.angle) < sharp_angle
    _, piece = connected_pieces(elements.n, elements.pairs[joining])
    marks = _marked_faces(surface, fixed, piece) if len(surface.faces) else fixed
    crumb = _CAD_CRUMB if convex else _CRUMB
    # The walls of a cavity are faces of a CAD model like any other.
    marked = np.flatnonzero(fixed >= 0)
    inner = np.zeros(surface.n, bool) if convex else inner_vertices(surface, marked)
    outer = ~_of_elements(surface, inner)
    kept = outer & _solved_pieces(piece, elements.area * outer, marks, k, crumb)[piece]
    first, second = elements.pairs.T
    tiles = [elements.linked((piece[first] == piece[second]) & kept[first])]
    # Marks change the patches only if they must, so that the parts far from them stay the same.
    parents = patch_levels(tiles[0], kept, np.full_like(marks, -1), count)
    patch = _chained(parents)
    if (merged_marks(patch, marks)[patch] != marks)[marks >= 0].any():
        parents = patch_levels(tiles[0], kept, marks, count)
    all_marks = [marks]
    for parent in parents:
        tiles.append(tiles[-1].merged(parent))
        all_marks.append(merged_marks(parent, all_marks[-1]))
    return Layers(
        surface,
        parent_face,
        area,
        sharp_angle,
        elements,
        piece,
        inner,
        crumb,
        tiles,
        parents,
        all_marks,
    )


def _marked_faces(surface: Surface, fixed: np.ndarray, piece: np.ndarray) -> np.ndarray:
    """(m,) the label of each face whose ``fixed`` corners agree, and otherwise -1.

    Where pieces meet, a corner speaks only for the ``piece`` (m,) with most of its faces.
    """
    corners = np.pad(fixed, (0, surface.n - len(fixed)), constant_values=-1)[surface.faces]
    if fixed.max() >= 0 and piece.max() > 0:
        home = majority(surface.faces.ravel(), piece.repeat(3), np.ones(surface.faces.size))
        corners[home[surface.faces] != piece[:, None]] = -1
    highest = corners.max(axis=1)
    agree = ((corners == highest[:, None]) | (corners < 0)).all(axis=1)
    marks = np.where(agree, highest, -1).astype(np.int32)
    for label in np.setdiff1d(fixed[fixed >= 0], marks):  # hemmed in by other labels
        free = np.flatnonzero((corners == label).any(axis=1) & (marks < 0))
        if not len(free):
            raise ValueError(
                f"the vertices fixed to {label} are hemmed in by other fixed labels, so no face "
                "can have it; free some of those with -1"
            )
        marks[free[0]] = label
    return marks


def _solved_pieces(
    piece: np.ndarray, area: np.ndarray, marks: np.ndarray, k: int | None, crumb: float
) -> np.ndarray:
    """Whether each piece may get a part of its own: the marked ones, and the largest."""
    size = np.bincount(piece, area)
    size = (size / size.max()).round(7)  # so that rounding does not order equal pieces
    solved = np.zeros(len(size), bool)
    solved[np.argsort(-size, kind="stable")[: k or MOST_PARTS]] = True
    if k is None:
        solved &= size > crumb
    elif marks.max() >= 0:  # they may join some
        solved |= size > crumb
    solved[piece[marks >= 0]] = True
    return solved


def _of_elements(surface: Surface, values: np.ndarray) -> np.ndarray:
    """Each element's value, from ``values`` (n,) that are the same all over a piece."""
    return values[surface.faces[:, 0]] if len(surface.faces) else values
