"""From a surface to the boundary of what it encloses, or to the reason why it encloses nothing."""

from typing import Any

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots

_FLAT = 1e-12  # a volume over the cube of the size


def enclosed_volume(surface: Surface) -> float:
    """That of a closed ``surface``; negative if it faces inwards."""
    return float(_cones(surface).sum())


def enclosure(surface: Surface, name: str, purpose: str) -> Surface:
    """``surface`` facing outwards, with pieces that overlap united.

    A piece inside another is a cavity if it faces the other way. ``purpose`` is the option that
    needs the inside, for a message.
    """
    _check_closed(surface, name, purpose)
    count, piece = connected_pieces(surface.n, surface.edges.ends)
    of_face = piece[surface.faces[:, 0]]
    volumes = np.bincount(of_face, _cones(surface), count)
    if np.abs(volumes).max() <= _FLAT * np.ptp(surface.points, axis=0).max() ** 3:
        raise ValueError(f"{purpose} needs an inside, and {name} encloses no volume")
    is_inner = np.bincount(piece, inner_vertices(surface), count) > 0
    is_inside_out = volumes[np.abs(volumes).argmax()] < 0
    turned = np.where(is_inner, is_inside_out, volumes < 0)[of_face]
    faces = np.where(turned[:, None], surface.faces[:, ::-1], surface.faces)
    outward = Surface(surface.points, faces)
    return outward if count == 1 else _united(outward)


def as_manifold(surface: Surface, face_ids: np.ndarray) -> Any:
    """A closed ``surface`` as the library Manifold holds it. Its faces' pieces keep their ids."""
    import manifold3d

    faces = surface.faces.astype(np.uint64)
    return manifold3d.Manifold(
        manifold3d.Mesh64(surface.points, faces, face_id=face_ids.astype(np.uint64))
    )


def from_manifold(manifold: Any) -> tuple[Surface, np.ndarray]:
    """The surface of ``manifold``, and the id of each face."""
    mesh = manifold.to_mesh64()
    points = np.array(mesh.vert_properties).reshape(-1, 3)
    faces = np.array(mesh.tri_verts).reshape(-1, 3)
    return Surface(points, faces), np.array(mesh.face_id, np.int64)


def _united(surface: Surface) -> Surface:
    from manifold3d import Manifold, OpType

    bodies = as_manifold(surface, np.arange(len(surface.faces))).decompose()
    return from_manifold(Manifold.batch_boolean(bodies, OpType.Add))[0]


def _check_closed(surface: Surface, name: str, purpose: str) -> None:
    needs = f"{purpose} needs a closed surface, and {name}"
    if not len(surface.faces):
        raise ValueError(f"{needs} has no faces; make a mesh of it first")
    if surface.period is not None:
        raise ValueError(f"{needs} is a flat torus, which has no inside; try torus3 or ring")
    edges = surface.edges
    if holes := _loops(edges.ends[edges.uses == 1], surface.n):
        counted = "1 hole" if holes == 1 else f"{holes:,} holes"
        raise ValueError(f"{needs} has {counted}; fill the holes, or close narrow ones with --weld")
    rising = np.where(surface.faces < np.roll(surface.faces, -1, axis=1), 1, -1)
    if unpaired := np.count_nonzero(np.bincount(edges.of_face.ravel(), rising.ravel())):
        raise ValueError(
            f"{needs} has {unpaired:,} edges whose faces do not pair up, as at an inner wall or "
            "a twist; remove the walls, or repair the mesh"
        )


def _loops(rim: np.ndarray, n: int) -> int:
    """The holes that the edges ``rim`` go round. Two that touch at a vertex are still two."""
    if not len(rim):
        return 0
    pieces, _ = connected_pieces(n, rim)
    return len(rim) - n + pieces


def _cones(surface: Surface) -> np.ndarray:
    """(m,) the signed volume between each face and the middle of the surface."""
    a, b, c = (surface.points - surface.points.mean(axis=0))[surface.faces].transpose(1, 0, 2)
    return dots(a, np.cross(b, c)) / 6
