"""Conforming refinement of a surface until no edge is too long, by halving and flipping edges."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from manipart.domains.surface.surface import TIE, Refinement, Surface, subdivide

# Refinement adds at most these vertices, plus some for each cell, so slivers cannot fill memory.
REFINEMENT_VERTICES = 200_000
_ANGLE = 1e-6  # angles this close count as equal, so that rounding does not decide a tie
_MOST_ROUNDS = 20  # of flips; stopping early leaves a sound mesh


def refine(
    surface: Surface, longest: float, most: int, density: np.ndarray | None = None
) -> Refinement:
    """Halve edges until none is longer than ``longest``, or there are ``most`` vertices.

    With a ``density``, lengths are those of `stretched_sides`.
    The longest edges go first, and each coarse face is kept Delaunay inside. A sliver then becomes
    a ladder, where halving alone would triple its triangles each time.
    """
    # The other faces stay as they are.
    long = stretched_sides(surface, density).max(axis=1) > longest * TIE
    working = surface.only(long)
    done = Refinement(working, np.flatnonzero(long), np.empty((0, 2), np.int32))
    # Tags settle ties and the order of the faces, whatever the vertices' numbers and the winding.
    of_face = np.floor(2**30 * np.sqrt(np.arange(2.0, len(surface.faces) + 2)))
    tags = np.bincount(surface.faces.ravel(), of_face.repeat(3), surface.n)
    while long.any() and done.surface.n < most:
        current = done.surface
        edges = done.surface.edges
        lengths = np.empty(len(edges.ends))
        lengths[edges.of_face] = stretched_sides(current, density)
        marked = lengths > max(longest, 0.62 * lengths.max()) * TIE
        if not marked.any():
            break
        # Inner edges wait for the outer ones beside them, after which a flip may do.
        outer = marked.copy()
        outer[edges.of_face.ravel()[_inner_sides(current, done.parent_face)]] = False
        marked[edges.of_face[outer[edges.of_face].any(axis=1)]] = False
        step = subdivide(current, marked | outer)
        tags = np.concatenate([tags, tags[step.split].mean(axis=1)])
        density = None if density is None else continued(density, step.split)
        parents = done.parent_face[step.parent_face]
        split = np.vstack([done.split, step.split])
        changed = parents[step.surface.faces.max(axis=1) >= current.n]
        done = Refinement(_flipped(step.surface, parents, tags, changed), parents, split)
    faces = np.vstack([surface.faces[~long], done.surface.faces])
    parents = np.concatenate([np.flatnonzero(~long), done.parent_face])
    order = np.lexsort((tags[faces].sum(axis=1), parents))
    kept = surface.only(~long).lengths
    if kept is not None and done.surface.lengths is not None:
        kept = np.vstack([kept, done.surface.lengths])
    finer = replace(done.surface, faces=faces, lengths=kept)
    return Refinement(finer.only(order), parents[order], done.split)


def stretched_sides(surface: Surface, density: np.ndarray | None) -> np.ndarray:
    """(m, 3) the lengths of the sides, if ``density`` (n,) is taken to multiply areas."""
    if density is None:
        return surface.side_lengths
    at_corners = density[surface.faces]
    return surface.side_lengths * np.sqrt((at_corners + np.roll(at_corners, -1, axis=1)) / 2)


def continued(values: np.ndarray, split: np.ndarray) -> np.ndarray:
    """``values`` of the coarse vertices, and then their linear interpolation at the new ones."""
    everywhere = np.concatenate([values, np.empty(len(split))])
    done = len(values)
    latest = split.max(axis=1, initial=0)
    while done < len(everywhere):
        waiting = np.append(latest[done - len(values) :] >= done, True)
        ready = split[done - len(values) :][: waiting.argmax()]
        everywhere[done : done + len(ready)] = everywhere[ready].mean(axis=1)
        done += len(ready)
    return everywhere


def interpolation(coarse: Surface, finer: Surface, parent_face: np.ndarray) -> csr_array:
    """Linear weights of the vertices of ``coarse`` at those of ``finer``, which start with them."""
    face = np.zeros(finer.n, int)
    face[finer.faces] = parent_face[:, None]
    corners = coarse.faces[face[coarse.n :]]
    weights = coarse.weights_at(corners, finer.points[coarse.n :]).ravel()
    entries = weights, corners.ravel(), np.arange(0, corners.size + 1, 3)
    return csr_array(vstack([eye_array(coarse.n), csr_array(entries, (len(corners), coarse.n))]))


def _inner_sides(surface: Surface, parents: np.ndarray) -> np.ndarray:
    """(2, e) the two sides, as 3 * face + corner, of each edge inside a coarse face."""
    sides = surface.shared_sides
    is_manifold = surface.edges.uses[surface.edges.under(sides)] == 2
    return sides[is_manifold & np.equal(*parents[sides.T // 3])].T


def _flipped(
    surface: Surface, parents: np.ndarray, tags: np.ndarray, changed: np.ndarray
) -> Surface:
    """``surface`` with the edges inside the coarse faces ``changed`` flipped until Delaunay."""
    faces = surface.faces.copy()
    lengths = None if surface.lengths is None else surface.lengths.copy()
    active = np.arange(len(faces))
    for _ in range(_MOST_ROUNDS):
        active = active[np.isin(parents[active], changed, kind="table")]
        part = replace(surface, faces=faces, lengths=lengths).only(active)
        faces[active], sides, flipped = _flipped_once(part, parents[active], tags)
        if lengths is not None:
            lengths[active] = sides
        if not len(flipped):
            break
        changed = parents[active[flipped]]
    return replace(surface, faces=faces, lengths=lengths)


def _flipped_once(
    surface: Surface, parents: np.ndarray, tags: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The faces and their sides after at most one flip of each; and a face beside each wanted."""
    face, at = np.divmod(_inner_sides(surface, parents), 3)
    tail = surface.faces[face, at]
    apex = surface.faces[face, (at + 2) % 3]
    base, left, right = (surface.side_lengths[face, (at + s) % 3] for s in range(3))
    area = surface.face_areas[face]
    excess = np.arctan2(4 * area, left**2 + right**2 - base**2).sum(axis=0) - np.pi
    # In a tie, the angles at the edge's ends must not be straight.
    corner = np.arctan2(4 * area, base**2 + right**2 - left**2)
    corner += np.arctan2(4 * area, base**2 + left**2 - right**2)[::-1]
    rank = tags[tail].sum(axis=0)
    tied = (excess > -_ANGLE) & (tags[apex].sum(axis=0) < rank)
    wanted = ((excess > _ANGLE) | tied) & (corner.max(axis=0) < np.pi - _ANGLE)
    wanted &= corner.min(axis=0) > _ANGLE
    if not wanted.any():
        return surface.faces, surface.side_lengths, face[0, :0]
    chosen = np.flatnonzero(wanted)
    chosen = chosen[np.argsort(rank[chosen], kind="stable")]
    claim = np.empty(len(parents), int)  # one flip for each face: the last to claim it
    claim[face[:, chosen].T] = chosen[:, None]
    chosen = chosen[(claim[face[:, chosen]] == chosen).all(axis=0)]
    faces = surface.faces.copy()
    faces[face[:, chosen], (at[:, chosen] + 1) % 3] = apex[::-1, chosen]
    one, other = right[0, chosen], left[1, chosen]  # the sides that meet at the first face's tail
    diagonal = np.sqrt((one - other) ** 2 + 4 * one * other * np.sin(corner[0, chosen] / 2) ** 2)
    sides = surface.side_lengths.copy()
    sides[face[:, chosen], at[:, chosen]] = left[::-1, chosen]
    sides[face[:, chosen], (at[:, chosen] + 1) % 3] = diagonal
    return faces, sides, face[0, wanted]
