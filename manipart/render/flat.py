"""Domains that lie flat on the page, as one vector outline for each cell.

A glued one is its tile, with marks on the sides that are joined; or many tiles of its cover.
"""

from collections import defaultdict
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from manipart.domains.gluing import UNGLUED, Gluing
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.drawn import drawn
from manipart.domains.surface.mesh import outside
from manipart.domains.surface.seams import opened_out
from manipart.domains.vectors import face_normals, norms
from manipart.render.colours import INK, NO_CELL, Paint
from manipart.render.glued import is_in_poincares_disk, on_page
from manipart.render.options import Options
from manipart.render.sheet import Sheet, sheet
from manipart.render.triangles import bounds, centroids, held_sides, representatives
from manipart.result import Partition
from manipart.supports.surface import SurfaceSupport

# Over the size of the tile: the length of an arrowhead on a seam, and the width of a held rim.
_ARROW = 0.03
_HELD = 0.016
_ARROWHEAD = np.array([0.55, -0.45 + 0.42j, -0.25, -0.45 - 0.42j])  # pointing along the real axis
_ON_SEAM = 1e-7
_PIXELS_APART = 1.5  # a small tile's lines keep about one point in this distance


def draw_flat(
    result: Partition, support: SurfaceSupport, colours: Paint, options: Options, camera: np.ndarray
) -> Axes:
    """The cells of a surface that lies in a plane, which ``camera`` faces."""
    cut = drawn(support.cut)
    gluing = cut.surface.gluing

    def seen(points: np.ndarray) -> np.ndarray:
        return on_page(gluing, points) @ camera[:2].T

    points, faces, vertex = separated(cut)
    cell = np.empty(len(points), int)
    cell[faces] = cut.face_labels[:, None]
    if options.explode:
        middles = points[faces].mean(axis=1)
        centres = centroids(middles, cut.surface.face_areas, cut.face_labels)
        points += options.explode * centres[cell]
    xy = seen(points)
    rest = seen(outside(support.origin).corners())
    tiles = _Tiles(gluing, options.tile, np.vstack([xy, rest.reshape(-1, 2)]))
    is_marked = bool(gluing) and options.tile == 1 and cut.surface.period is None
    low, high = tiles.frame(is_marked * _ARROW / 2)
    is_in_disk = is_in_poincares_disk(cut.surface) and not options.explode
    if is_in_disk:
        low, high = -np.ones(2), np.ones(2)
    page = sheet(low, high, options, colours.key)
    tiles.pixels *= page.scale
    drawn_area = norms(face_normals(np.pad(xy, ((0, 0), (0, 1)))[faces])).sum() / 2
    pen = page.pen(drawn_area / result.k) * page.points_per_pixel
    if is_in_disk:
        _draw_horizon(page)
    if len(rest):
        corners, rest_faces = np.unique(rest.reshape(-1, 2), axis=0, return_inverse=True)
        around = _outlines(corners, rest_faces.reshape(-1, 3), np.zeros(len(corners), int))
        grey = tiles.filled(list(around.values()))
        page.axes.add_collection(PathCollection(grey, facecolors=NO_CELL / 255, linewidths=0))

    outlines = _outlines(xy, faces, cell, seen(support.cut.surface.corners()))
    paths = list(outlines.values())
    hides_seams = is_marked or options.tile > 1
    if colours.heights is None:
        fills = colours.colours[list(outlines)] / 255
        # With no outline to cover it, the background would show between two fills.
        seam = 0 if pen and not hides_seams else page.points_per_pixel
        shapes = PathCollection(tiles.filled(paths), facecolors=fills, edgecolors=fills)
        page.axes.add_collection(shapes).set_linewidth(seam)
    else:
        levels = np.arange(len(colours.colours) + 1)
        fills = colours.colours / 255
        mesh = Triangulation(xy[:, 0], xy[:, 1], faces)
        bands = page.axes.tricontourf(mesh, colours.heights[vertex], levels, colors=fills)
        bands.set_paths(tiles.filled(list(bands.get_paths())))
        bands.set(edgecolor="face", linewidth=page.points_per_pixel, antialiased=True)
    if hides_seams:
        on_seams = xy[gluing.depth(points) < _ON_SEAM]
        paths = [_off_seams(path, on_seams) for path in paths]
        seams = [Path(seen(side)) for pair in gluing.seams() for side in pair]
        faint = {"edgecolors": INK / 255, "alpha": 1 if is_marked else 0.4}
        tiles.draw_lines(page, seams, max(0.4 * pen, page.points_per_pixel), **faint)
    tiles.draw_lines(page, paths, pen, edgecolors=INK / 255)
    if support.held is not None:
        face, side = held_sides(cut, support.held)
        _draw_held(page, tiles, xy[faces[face[:, None], (side[:, None] + [0, 1]) % 3]])
    if is_marked:
        _draw_arrows(page, [seen(pair) for pair in gluing.seams()], _ARROW * tiles.size)
    if options.lowering:
        starts, steps = support.lowering_arrows().swapaxes(0, 1)
        steps = (seen(starts + _ON_SEAM * steps) - seen(starts)) / _ON_SEAM
        page.point(seen(starts), steps, norms(steps).max())
    if options.representatives:
        cells, at = representatives(result, vertex)
        page.mark(xy[at], cells, result)
    return page.axes


def separated(cut: Cut) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The surface cut apart along its borders, and along any seams.

    Returns its points (n, 3), its faces in their order, and the vertex that each point copies.
    """
    tile, original = opened_out(cut.surface)
    copy = cut.face_labels[:, None] * tile.n + tile.faces
    kept, faces = np.unique(copy.ravel(), return_inverse=True)
    return tile.points[kept % tile.n], faces.reshape(-1, 3), original[kept % tile.n]


class _Tiles:
    """The copies of a tile, whose points are ``xy`` (n, 2), that a picture shows.

    Attributes
    ----------
    size : the longer side of the box around the first.
    pixels : (t,) the same for each, in pixels once the page has scaled it.
    """

    def __init__(self, gluing: Gluing, count: int, xy: np.ndarray) -> None:
        self._motions = gluing.tiles(count) if count > 1 else UNGLUED.tiles(1)
        if count > 1:  # the seams alone tell a tile's size
            xy = np.vstack(gluing.seams()).reshape(-1, 3)[:, :2]
        self._boxes = np.array([bounds(self._moved(tile, xy)) for tile in range(len(self))])
        self.pixels = np.ptp(self._boxes, axis=1).max(axis=1)
        self.size = float(self.pixels[0])

    def __len__(self) -> int:
        return len(self._motions)

    def _moved(self, tile: int, xy: np.ndarray) -> np.ndarray:
        return self._motions[tile](np.pad(xy, ((0, 0), (0, 1))))[:, :2]

    def frame(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The box around them all, with a ``margin`` in sizes of the first."""
        low, high = bounds(self._boxes)
        return low - margin * self.size, high + margin * self.size

    def _copies(self, paths: list[Path]) -> list[list[Path]]:
        """For each tile, its copies of the ``paths``. A small one leaves out points."""
        if len(self) == 1:
            return [paths]
        whole = Path.make_compound_path(*paths)
        xy, codes = np.asarray(whole.vertices), np.asarray(whole.codes)
        owner = np.arange(len(paths)).repeat([len(path) for path in paths])
        steps = np.diff(xy, axis=0, prepend=xy[:1]) @ [1, 1j]
        # An end or a corner is always kept.
        is_needed = (codes != Path.LINETO) | (np.roll(codes, -1) != Path.LINETO)
        is_needed |= np.abs(np.angle(np.roll(steps, -1) * steps.conj())) > 0.3
        along = np.abs(steps).cumsum() / self.size

        @cache
        def thinned(octave: int) -> tuple[np.ndarray, np.ndarray]:
            marks = np.floor(along * 2.0**octave / _PIXELS_APART)
            kept = np.flatnonzero(is_needed | (np.diff(marks, prepend=-1) > 0))
            return kept, np.searchsorted(owner[kept], np.arange(1, len(paths)))

        copies = []
        for tile, pixels in enumerate(self.pixels):
            kept, breaks = thinned(int(np.ceil(np.log2(pixels))))
            parts = (np.split(each, breaks) for each in (self._moved(tile, xy[kept]), codes[kept]))
            copies.append([Path(*part) for part in zip(*parts, strict=True)])
        return copies

    def filled(self, paths: list[Path]) -> list[Path]:
        """Each of the ``paths`` in all the tiles."""
        return [Path.make_compound_path(*each) for each in zip(*self._copies(paths), strict=True)]

    def draw_lines(self, page: Sheet, paths: list[Path], width: float, **style: object) -> None:
        """The ``paths`` in all the tiles. Where those shrink, so does the ``width``."""
        by_width: dict[float, list[Path]] = defaultdict(list)
        scales = 2 ** (np.rint(2 * np.log2(self.pixels / self.pixels[0])) / 2)
        for scale, copies in zip(scales**0.75, self._copies(paths), strict=True):
            by_width[scale * width] += copies
        for own_width, own in by_width.items():
            own = own if len(self) == 1 else [Path.make_compound_path(*own)]
            lines = PathCollection(own, facecolors="none", linewidths=own_width, zorder=3)
            lines.set(**{"joinstyle": "round", "capstyle": "round", "snap": False} | style)
            page.axes.add_collection(lines)


def _off_seams(outline: Path, on_seams: np.ndarray) -> Path:
    """``outline`` without its steps between points ``on_seams`` (s, 2), which are no borders."""
    xy = np.asarray(outline.vertices)
    is_on = np.isin(xy @ [1, 1j], on_seams @ [1, 1j])
    is_break = (np.asarray(outline.codes) == Path.MOVETO) | (is_on & np.roll(is_on, 1))
    return Path(xy, np.where(is_break, Path.MOVETO, Path.LINETO))


def _draw_held(page: Sheet, tiles: _Tiles, bars: np.ndarray) -> None:
    """A heavy line along the ``bars`` (h, 2, 2) of the rim that are held."""
    path = Path(bars.reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(bars)))
    width = _HELD * tiles.size * page.scale * page.points_per_pixel
    tiles.draw_lines(page, [path], width, edgecolors=page.options.text_colour)


def _draw_arrows(page: Sheet, seams: list[np.ndarray], length: float) -> None:
    """On each pair (2, n, 2) of ``seams``, as many arrowheads as its number, pointing alike."""
    heads = []
    for count, pair in enumerate(seams, 1):
        for side in pair @ [1, 1j]:
            along = np.append(0, np.abs(np.diff(side)).cumsum())
            size = min(length, along[-1] / (count + 1))
            places = along[-1] / 2 + size * (np.arange(count) - (count - 1) / 2)
            ways = np.interp(places, along, np.gradient(side))
            shapes = (
                np.interp(places, along, side) + size * ways / np.abs(ways) * _ARROWHEAD[:, None]
            )
            heads += list(np.stack([shapes.real, shapes.imag]).T)
    outline = length * page.scale * page.points_per_pixel / 14
    arrows = PolyCollection(heads, facecolors="white", edgecolors=INK / 255, linewidths=outline)
    arrows.set(zorder=4, joinstyle="round")
    page.axes.add_collection(arrows)


def _draw_horizon(page: Sheet) -> None:
    """The rim of Poincaré's disk, which is infinitely far away."""
    ink = page.options.text_colour
    width = max(page.pixels) / 700 * page.points_per_pixel
    page.axes.add_patch(Circle((0, 0), 1, fc=(*ink, 0.06), ec=ink, linewidth=width, zorder=0.5))


def _outlines(
    xy: np.ndarray, faces: np.ndarray, cell: np.ndarray, undrawn: np.ndarray | None = None
) -> dict[int, Path]:
    """The boundary of each cell: anticlockwise around it, clockwise around its holes.

    Cells share no points, so the sides inside each cancel in pairs. Drawing can turn a sliver over,
    so the ``undrawn`` corners (m, 3, 2) say which way each face runs.
    """
    corners = xy[faces] if undrawn is None else undrawn
    (ax, ay), (bx, by) = ((corners[:, s] - corners[:, 0]).T for s in (1, 2))
    faces = np.where((ax * by < ay * bx)[:, None], faces[:, ::-1], faces)
    tail = faces.ravel()
    head = np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(tail, head) * len(xy) + np.maximum(tail, head)
    edges, edge = np.unique(keys, return_inverse=True)
    net = np.bincount(edge, np.sign(head - tail))
    times = np.abs(net).astype(int)
    ends = np.column_stack(np.divmod(edges, len(xy)))
    tail, head = np.where((net > 0)[:, None], ends, ends[:, ::-1]).repeat(times, axis=0).T

    # As many sides leave each point as enter it, so sorting pairs each side with a successor.
    successor = np.empty(len(tail), int)
    successor[np.argsort(head)] = np.argsort(tail)
    unvisited = dict(enumerate(successor.tolist()))
    loops: dict[int, list[Path]] = {}
    while unvisited:
        first, following = unvisited.popitem()
        loop = [first, following]
        while loop[-1] != first:
            loop.append(unvisited.pop(loop[-1]))
        loops.setdefault(int(cell[tail[first]]), []).append(Path(xy[tail[loop]], closed=True))
    return {c: Path.make_compound_path(*loops[c]) for c in sorted(loops)}
