"""Closing a surface: its small holes are filled, and one that is wide open is refused."""

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.mesh import MAX_CORNERS, sentences, triangulate
from manipart.domains.surface.surface import Surface

# Of the surface's area, for all the lids together. On a ball that is one hole, a third as wide as
# the ball. What lies behind a wider one cannot be guessed.
_MOST_LIDS = 0.03
_FLAKE = 0.5  # a piece whose lids have more of its own area is flatter than half a ball


def closed(surface: Surface, needs: str) -> tuple[Surface, tuple[str, ...]]:
    """``surface`` with a lid on each hole, and notes on that. ``needs`` begins any refusal."""
    if unpaired := unpaired_edges(surface) - len(surface.edges.rim):
        raise ValueError(
            f"{needs} has {unpaired:,} edges whose faces do not pair up, as at an inner wall or "
            "a twist; remove the walls, or repair the mesh"
        )
    loops = _loops(surface)
    if not loops:
        return surface, ()
    holes = "1 hole" if len(loops) == 1 else f"{len(loops):,} holes"
    cure = "close it in a mesh editor, give a sheet a thickness, or join narrow gaps with --weld"
    counts = np.array(list(map(len, loops)))
    if counts.max() > MAX_CORNERS:
        raise ValueError(f"{needs} has {holes}, with too long a rim to fill; {cure}")
    lids = Surface(surface.points, triangulate(surface.points, np.concatenate(loops), counts)[0])
    if (share := lids.area / surface.area) > _MOST_LIDS:
        raise ValueError(
            f"{needs} has {holes} ({share:.1%} of its area, and only {_MOST_LIDS:.0%} can be "
            f"filled); {cure}"
        )

    count, piece = connected_pieces(surface.n, surface.edges.ends)
    own, added = (
        np.bincount(piece[it.faces[:, 0]], it.face_areas, count) for it in (surface, lids)
    )
    is_flake = added > _FLAKE * own
    kept = ~is_flake[piece]
    faces = np.vstack([surface.faces, lids.faces])
    faces = (np.cumsum(kept) - 1)[faces[kept[faces[:, 0]]]]
    notes = sentences(
        (sum(kept[loop[0]] for loop in loops), "Filled {} small hole{s} to close the surface."),
        (is_flake.sum(), "Left out {} loose flake{s} with no inside."),
    )
    return Surface(surface.points[kept], faces), notes


def unpaired_edges(surface: Surface) -> int:
    """How many edges have more faces that run along them one way than the other."""
    rising = np.where(surface.faces < np.roll(surface.faces, -1, axis=1), 1, -1)
    return int(np.count_nonzero(np.bincount(surface.edges.of_face.ravel(), rising.ravel())))


def _loops(surface: Surface) -> list[list[int]]:
    """The vertices around each hole, in its lid's order. Two holes that touch are still two."""
    edges = surface.edges
    on_rim = edges.uses[edges.of_face] == 1
    tails = np.roll(surface.faces, -1, axis=1)[on_rim]
    onward: dict[int, list[int]] = {}
    for tail, head in zip(tails.tolist(), surface.faces[on_rim].tolist(), strict=True):
        onward.setdefault(tail, []).append(head)
    loops = []
    for start in onward:
        path = [start]
        visited = {start}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex in visited:
                first = path.index(vertex)
                loops.append(path[first:])
                visited.difference_update(path[first:])
                del path[first:]
            path.append(vertex)
            visited.add(vertex)
    return loops
