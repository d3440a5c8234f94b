"""What is read off a polished network: borders, junctions, and the ground states at any points.

Each error is a multiple of what the last stage changed. The multiples follow from the rates at
which polynomials converge to a border, whose shape at an end has a term in r³ log r.
"""

from operator import attrgetter
from typing import Any

import numpy as np

from manipart.analysis.curves import Curves
from manipart.analysis.figures import JsonObject
from manipart.domains.vectors import dots, kd_tree, norms, unit
from manipart.polish.changes import excesses
from manipart.polish.evaluation import Evaluation
from manipart.polish.geometry import inverted
from manipart.polish.network import Network
from manipart.polish.sketch import Line, unbroken
from manipart.polish.stages import Polished

_ANGLE_CHANGES = 2.0  # it converges as the degree to the power -4
_CURVATURE_CHANGES = 4.0  # and this as -2
# Rounding in the gradient leaves an angle this far off, in radians; and a curvature a hundred times
# that, over its arc's length.
_ANGLE_NOISE = 1e-7
_CURVATURE_NOISE = 1e-5
_POINTS_PER_WIDTH = 100  # of a border, over a cell's width. A chord then strays by 1e-5 of that
_LEAST_POINTS = 9  # of an arc
_CURVATURE_POINTS = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
_ARROWS_PER_WIDTH = 7
_LONGEST_ARROW = 0.2  # in cells' widths
_BEYOND = -0.3  # a point with a lower barycentric coordinate is outside a triangle, however curved


def curves_of_network(found: Polished) -> Curves:
    """Each border runs with the first of its cells on its left."""
    network = found.last.network
    borders = []
    ends = []
    measures, earlier = (
        np.reshape([_measured(each, number) for number in range(len(network.borders))], (-1, 2))
        for each in (network, found.earlier)
    )
    changes = np.abs(measures - earlier)
    if len(changes):  # one border's curvature can stay the same by chance
        changes[:, 1] = np.maximum(changes[:, 1], np.median(changes[:, 1]))
    for number, chain in enumerate(network.borders):
        first, last = network.arcs[chain[0]], network.arcs[chain[-1]]
        steps = network.lengths[chain] / network.width * _POINTS_PER_WIDTH
        points = unbroken(network, chain, np.maximum(steps.astype(int), _LEAST_POINTS))
        gluing = network.space.gluing
        line = Line(first.tail, last.head, first.left, first.right, points)
        line = line.beside(gluing.inside(points[0]), gluing)
        way = 1 if line.left < line.right else -1
        length, curvature = measures[number].tolist()
        change = changes[number]
        noise = (_CURVATURE_NOISE + found.doubt) / network.lengths[chain].min()
        border = JsonObject(cells=[line.left, line.right][::way], points=line.points[::way].copy())
        border.update(length=length, closed=network.is_joint(first.tail))
        border["length_error"] = float(change[0] + found.doubt * network.width)
        border["curvature"] = curvature
        border["curvature_error"] = float(_CURVATURE_CHANGES * change[1] + noise)
        borders.append(border)
        ends.append([first.tail, last.head][::way])
    order = sorted(range(len(borders)), key=lambda border: borders[border].cells)
    joined = np.array(ends, int).reshape(-1, 2)[order]
    on_rim = np.array([node.side >= 0 for node in network.nodes], bool)
    rim_points = _meetings(found, np.flatnonzero(on_rim))
    return Curves([borders[each] for each in order], rim_points, joined, on_rim[joined])


def _measured(network: Network, border: int) -> tuple[float, float]:
    """Its length, and its greatest geodesic curvature."""
    chain = network.borders[border]
    curvatures = [network.course(arc, _CURVATURE_POINTS).curvature for arc in chain]
    return float(network.lengths[chain].sum()), float(np.abs(curvatures).max())


def junctions_of_network(found: Polished) -> list[JsonObject]:
    """With the cells of each in rising order."""
    network = found.last.network
    inner = [number for number, node in enumerate(network.nodes) if node.side < 0]
    junctions = _meetings(found, inner)
    for junction in junctions:
        order = np.argsort(junction.cells, kind="stable")
        for key in ("cells", "angles", "angle_errors"):
            junction[key] = [junction[key][each] for each in order]
    return sorted(junctions, key=attrgetter("cells"))


def _meetings(found: Polished, nodes: Any) -> list[JsonObject]:
    """Those of the ``nodes`` at which a border ends, with the cells in their order around it."""
    network = found.last.network
    meetings = []
    for node in nodes:
        if len(network.arms[node]) < 3:
            continue
        wedges = network.wedges[node]
        turns = {arm: _turn(network, found.earlier, arm) for arm in network.arms[node]}
        errors = np.array([turns[wedge.first] + turns[wedge.second] for wedge in wedges])
        # An angle is at least as far off as it is from that of any stationary partition.
        known = np.abs(excesses(network, node))
        errors = np.maximum(_ANGLE_CHANGES * errors, known) + _ANGLE_NOISE + found.doubt
        meeting = JsonObject(point=network.space.gluing.inside(network.points[node]).tolist())
        meeting["cells"] = [network.cell_in(wedge) for wedge in wedges]
        meeting["angles"] = np.degrees([wedge.angle for wedge in wedges]).tolist()
        meeting["angle_errors"] = np.degrees(np.minimum(errors, np.pi)).tolist()
        meetings.append(meeting)
    return sorted(meetings, key=attrgetter("cells"))


def _turn(network: Network, earlier: Network, arm: int) -> float:
    """In radians, that of a border's end since the ``earlier`` network; 0 for the rim."""
    curve, arrives = divmod(arm, 2)
    if curve >= len(network.arcs):
        return 0.0
    same = earlier.borders[network.arcs[curve].border][-arrives]
    return float(norms(network.direction(arm) - earlier.direction(2 * same + arrives)))


def arrows_of(network: Network, move: np.ndarray) -> np.ndarray:
    """(a, 2, 3) points along the borders, and the arrows across them that show the ``move``."""
    arrows = []
    for chain in network.borders:
        starts = np.append(0, network.lengths[chain].cumsum())
        count = int(np.ceil(starts[-1] / network.width * _ARROWS_PER_WIDTH))
        places = np.interp(
            (np.arange(count) + 0.5) / count * starts[-1], starts, range(len(starts))
        )
        for place, arc in enumerate(chain):
            t = places[places.astype(int) == place] - place
            points = network.trace(arc, t)
            velocity = np.tensordot(move[network.of_curve(arc)], network.velocities(arc, t), 1)
            across = unit(np.cross(network.space.normals(points), network.course(arc, t).velocity))
            inside = network.space.gluing.inside(points)
            steps = dots(velocity, across)[:, None] * across
            arrows.append(
                np.stack([inside, network.space.gluing.vectors(steps, points, inside)], 1)
            )
    joined = np.vstack(arrows)
    joined[:, 1] *= _LONGEST_ARROW * network.width / norms(joined[:, 1]).max()
    return joined


def ground_states_at(at: Evaluation, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell of each of ``points`` (n, 3), and the value of its ground state there."""
    space = at.network.space
    maps = at.basis.mesh.coefficients(at.network)
    cells = at.basis.mesh.triangulation.cells
    middles = space.onto(maps[:, :3].mean(axis=1))
    radii = (1 - _BEYOND) * norms(maps[:, :3] - middles[:, None]).max(axis=1)
    tree = kd_tree(space.onto(points))
    depth = np.full(len(points), -np.inf)  # within the best triangle so far
    labels = np.zeros(len(points), np.int32)
    values = np.zeros(len(points))
    for face, copies in enumerate(
        space.gluing.copies(middles).reshape(-1, len(maps), 3).swapaxes(0, 1)
    ):
        near = np.concatenate(tree.query_ball_point(copies, radii[face])).astype(int)
        near = near[depth[near] < 0]
        weights = inverted(space, maps[face], tree.data[near], _BEYOND)
        is_better = weights.min(axis=1) > depth[near]
        near, weights = near[is_better], weights[is_better]
        depth[near] = weights.min(axis=1)
        labels[near] = cell = cells[face]
        is_inside = depth[near] > _BEYOND / 100
        elements = at.basis.cells[cell]
        u = elements.evaluated(at.square, at.cells[cell].u, face, weights[is_inside])
        values[near[is_inside]] = np.abs(u)
    return labels, values
