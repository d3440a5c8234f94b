"""Flat domains and the flat torus, as one vector outline for each cell."""

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from manipart.geometry.surface import Surface
from manipart.render.options import Options
from manipart.render.paint import INK, Paint
from manipart.render.sheet import POINTS_PER_PIXEL, sheet
from manipart.result import Partition


def plane_axes(points: np.ndarray) -> np.ndarray | None:
    """(2, 3) orthonormal axes of the plane that holds all ``points``; None if there is none."""
    centred = points - points.mean(axis=0)
    extent = np.ptp(centred, axis=0)
    if extent.min() <= 1e-6 * extent.max():
        return np.delete(np.eye(3), 2 - extent[::-1].argmin(), axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    return axes[:2] if np.ptp(centred @ axes[2]) <= 1e-6 * extent.max() else None


def unrolled(surface: Surface) -> Surface:
    """A flat torus cut open along its seams, with the same faces in the same order."""
    if surface.period is None:
        return surface
    corners = surface.corners()
    wraps = np.rint((corners - surface.points[surface.faces])[..., :2] / surface.period)
    copy = (surface.faces * 3 + wraps[..., 0] + 1) * 3 + wraps[..., 1] + 1
    _, first, faces = np.unique(copy.ravel(), return_index=True, return_inverse=True)
    return Surface(corners.reshape(-1, 3)[first], faces.reshape(-1, 3))


def draw_flat(result: Partition, colours: Paint, options: Options) -> Figure:
    """The cells of a surface that lies in a plane."""
    cut = result._cut
    surface, axes = unrolled(cut.surface), plane_axes(cut.surface.points)
    assert axes is not None
    xy = surface.points @ axes.T
    page = sheet(xy.min(axis=0), xy.max(axis=0), options)
    pen = page.pen(surface.area / result.k) * POINTS_PER_PIXEL
    outlines = _outlines(xy, surface.faces, cut.face_labels)
    paths = list(outlines.values())
    page.axes.add_collection(
        PathCollection(paths, facecolors=colours.cells[list(outlines)] / 255, linewidths=0)
    )
    lines = PathCollection(paths, facecolors="none", edgecolors=INK / 255, linewidths=pen, zorder=3)
    lines.set(joinstyle="round", snap=False)
    page.axes.add_collection(lines)
    return page.figure


def _outlines(xy: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> dict[int, Path]:
    """The boundary of each cell: anticlockwise around it, clockwise around its holes."""
    (ax, ay), (bx, by) = ((xy[faces[:, s]] - xy[faces[:, 0]]).T for s in (1, 2))
    faces = np.where((ax * by < ay * bx)[:, None], faces[:, ::-1], faces)
    # With a copy of each vertex for each cell, the sides inside a cell cancel in pairs.
    nodes, faces = np.unique((labels[:, None] * len(xy) + faces).ravel(), return_inverse=True)
    tail, head = faces, np.roll(faces.reshape(-1, 3), -1, axis=1).ravel()
    edges, edge = np.unique(
        np.minimum(tail, head) * len(nodes) + np.maximum(tail, head), return_inverse=True
    )
    net = np.bincount(edge, np.sign(head - tail))
    times = np.abs(net).astype(int)
    ends = np.column_stack(np.divmod(edges, len(nodes)))
    tail, head = np.where((net > 0)[:, None], ends, ends[:, ::-1]).repeat(times, axis=0).T

    # As many sides leave each node as enter it, so sorting pairs each side with a successor.
    successor = np.empty(len(tail), int)
    successor[np.argsort(head)] = np.argsort(tail)
    cell, vertex = np.divmod(nodes[tail], len(xy))
    unvisited = dict(enumerate(successor.tolist()))
    loops: dict[int, list[Path]] = {}
    while unvisited:
        first, following = unvisited.popitem()
        loop = [first, following]
        while loop[-1] != first:
            loop.append(unvisited.pop(loop[-1]))
        loops.setdefault(int(cell[first]), []).append(Path(xy[vertex[loop]], closed=True))
    return {c: Path.make_compound_path(*loops[c]) for c in sorted(loops)}
