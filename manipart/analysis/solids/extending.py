"""The cells of a closed surface, extended through its inside.

Each cell's lead over the others is given on the skin, and continued harmonically. So an interface
spans its border much as a soap film would.
"""

import numpy as np

from manipart.analysis.solids.closing import SKIN, Part, closed_cells, side_by_side
from manipart.domains.connectivity import connected_pieces
from manipart.domains.solid.enclosing import as_manifold, from_manifold
from manipart.domains.solid.filled import default_spacing, inside_of
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.cutting import Cut
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, norms, unit
from manipart.laplacian.voxels import neumann_laplacian
from manipart.solvers.sharp.harmonic import continue_inwards
from manipart.solvers.transfer import majority

_LEAST_CELLS = 100  # the grid is sized as for this many, so that it follows the borders closely
_SAMPLE_SPACING = 0.35  # in steps, between the points by which a voxel finds its nearest face
_REACH = 3.0  # in steps; a lead grows with the distance from the border up to this


def closed_patches(cut: Cut, skin: Surface, k: int) -> list[Part]:
    """A closed mesh for each of the k cells of ``cut``. ``skin`` is the same surface, closed.

    Each separate body has a grid of its own, so that no cell leaks across a narrow gap.
    """
    spacing = default_spacing(skin, max(k, _LEAST_CELLS))
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    bodies = [from_manifold(body)[0] for body in whole.decompose()]
    body_of_face = _body_of_each_face(cut.surface, bodies)
    shares: list[list[Part]] = [[] for _ in range(k)]
    for number, body in enumerate(bodies):
        faces = np.flatnonzero(body_of_face == number)
        cells = np.unique(cut.face_labels[faces])
        if len(cells) == 1:
            shares[cells[0]].append(Part(body, np.full(len(body.faces), SKIN)))
        elif len(cells):
            foam = _foam_inside(cut, faces, inside_of(body, spacing, "the surface"))
            for own, part in zip(shares, closed_cells(foam, body, k), strict=True):
                own.append(part)
    return [side_by_side(own) for own in shares]


def _body_of_each_face(surface: Surface, bodies: list[Surface]) -> np.ndarray:
    """(m,) each piece of ``surface`` belongs to the body that its vertices are nearest to."""
    from scipy.spatial import KDTree

    if len(bodies) == 1:
        return np.zeros(len(surface.faces), int)
    owner = np.arange(len(bodies)).repeat([body.n for body in bodies])
    _, nearest = KDTree(np.vstack([body.points for body in bodies])).query(surface.points)
    _, piece = connected_pieces(surface.n, surface.edges.ends)
    return majority(piece, owner[nearest], np.ones(surface.n))[piece[surface.faces[:, 0]]]


def _foam_inside(cut: Cut, faces: np.ndarray, solid: Solid) -> Foam:
    """The cells of those ``faces`` of ``cut``, in the ``solid`` that they enclose."""
    from scipy.spatial import KDTree

    step = float(solid.grid.spacing.max())
    given = np.flatnonzero(solid.skin_areas > 0)
    centres = solid.points[given]
    own = Surface(cut.surface.points, cut.surface.faces[faces])
    points, face = _samples(own, _SAMPLE_SPACING * step)
    nearest = face[KDTree(points, balanced_tree=False).query(centres)[1]]
    # A voxel stands for its foot on the plane of its nearest face.
    a, b, c = own.corners(own.faces[nearest]).transpose(1, 0, 2)
    normals = unit(np.cross(b - a, c - a))
    feet = centres - normals * dots(normals, centres - a)[:, None]
    labels = cut.face_labels[faces[nearest]]
    leads = _distances(cut, feet, step)
    labels, margin = continue_inwards(neumann_laplacian(solid), given, labels, leads)
    return Foam.of(solid, labels, margin, margin)


def _samples(surface: Surface, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Points about ``spacing`` apart all over ``surface``, and the face of each."""
    by_area = surface.face_areas / spacing**2
    counts = np.ceil(np.maximum(by_area, surface.side_lengths.max(axis=1) / spacing)).astype(int)
    face = np.arange(len(counts)).repeat(counts)
    number = np.arange(len(face)) - (np.cumsum(counts) - counts)[face]
    # A Fibonacci lattice, folded into the triangle. Its first point is near the middle.
    outward = np.sqrt((number + 0.5) / counts[face])
    aside = (0.5 + number * (5**0.5 - 1) / 2) % 1
    weights = np.column_stack([1 - outward, outward * aside, outward * (1 - aside)])
    return np.einsum("sc,scx->sx", weights, surface.corners()[face]), face


def _distances(cut: Cut, points: np.ndarray, step: float) -> np.ndarray:
    """From each of ``points`` to the nearest border, or the reach if that is less."""
    from scipy.spatial import KDTree

    starts, ends = cut.surface.points[cut.borders].transpose(1, 0, 2)
    counts = np.ceil(10 * norms(ends - starts) / step).astype(int)  # ten points to a step
    border = np.arange(len(counts)).repeat(counts)
    along = (np.arange(len(border)) - (np.cumsum(counts) - counts)[border] + 0.5) / counts[border]
    on_borders = starts[border] + along[:, None] * (ends - starts)[border]
    gaps, _ = KDTree(on_borders).query(points, distance_upper_bound=_REACH * step)
    return np.minimum(gaps, _REACH * step)
