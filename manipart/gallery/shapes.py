"""Example surfaces, each as (vertices, faces), with y up. ``edge`` is about an edge's length."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from manipart.domains.shapes.icosphere import icosphere
from manipart.domains.shapes.torus import torus

Field = Callable[[np.ndarray], np.ndarray]
_FAR = 0.3


def knot(edge: float = 0.17) -> tuple[np.ndarray, np.ndarray]:
    """A tube around a trefoil knot, facing z."""
    radius = 0.6

    def curve(t: np.ndarray) -> np.ndarray:
        x, y = np.sin(t) + 2 * np.sin(2 * t), 2 * np.cos(2 * t) - np.cos(t)
        return np.column_stack([x, y, -1.1 * np.sin(3 * t)])

    t = np.linspace(0, 2 * np.pi, 2001)
    along = np.append(0, np.linalg.norm(np.diff(curve(t), axis=0), axis=1).cumsum())
    rings = round(along[-1] / edge)
    around = round(2 * np.pi * radius / edge)
    t = np.interp(np.arange(rings) * along[-1] / rings, along, t)
    tangent = curve(t + 1e-4) - curve(t - 1e-4)
    side = np.cross([0, 0, 1], tangent)
    frame = np.stack([side, np.cross(side, tangent)], axis=1)
    frame /= np.linalg.norm(frame, axis=2, keepdims=True)
    angle = 2 * np.pi * np.arange(around) / around
    points = curve(t)[:, None] + radius * np.column_stack([np.cos(angle), np.sin(angle)]) @ frame
    return points.reshape(-1, 3), torus(rings, around).faces[:, ::-1]


def genus2(edge: float = 0.11) -> tuple[np.ndarray, np.ndarray]:
    """Two rings melted together, lying flat."""

    def field(p: np.ndarray) -> np.ndarray:
        x, y, z = p.T
        left, right = (np.hypot(np.hypot(x - c, z) - 1, y) - 0.46 for c in (-1.12, 1.12))
        return _melt(left, right, 0.45)

    return _level_set(field, (-2.8, -0.8, -1.7), (2.8, 0.8, 1.7), edge)


def creature(edge: float = 0.085) -> tuple[np.ndarray, np.ndarray]:
    """An octopus that waves one of its arms, seen best from +z."""
    # For each arm: its heading in degrees, how far its tip curls up, and how far it swings aside.
    poses = [(25, 3.3, 0.5), (72, 4.2, 0.2), (115, 3.0, 0.5), (160, 3.9, 0.2)]
    poses += [(-158, 3.2, -0.3), (-118, 3.8, -0.5), (-75, 3.5, -0.1), (-24, 4.0, -0.6)]
    arms = [_arm(*pose, lift=1.0 * (pose[0] == -75)) for pose in poses]

    def ball(p: np.ndarray, centre: tuple[float, float, float], radius: float) -> np.ndarray:
        return np.linalg.norm(p - centre, axis=1) - radius

    def field(p: np.ndarray) -> np.ndarray:
        body = _melt(ball(p, (0, 1.5, -0.12), 0.95), ball(p, (0, 0.62, 0), 0.58), 0.4)
        for centres, radii in arms:
            body = _melt(body, _tube(p, centres, radii), 0.13)
        return body

    return _level_set(field, (-2.7, -1, -2.7), (2.7, 2.7, 2.7), edge)


def lettering(edge: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
    """The word "manipart" in round tubes, facing z."""
    t = np.linspace(0, 1, 300)

    def line(start: complex, end: complex) -> np.ndarray:
        return start + t * (end - start)

    def arc(centre: complex, radius: float, first: float, last: float) -> np.ndarray:
        return centre + radius * np.exp(1j * np.radians(first + t * (last - first)))

    def arch(x: float, radius: float) -> np.ndarray:
        top = x + radius + (2 - radius) * 1j
        return np.append(arc(top, radius, 180, 0), line(top + radius, x + 2 * radius))

    stem = line(0, 2j)
    bowl = arc(1 + 1j, 1, 0, 360)
    strokes = {
        "m": [stem, arch(0, 0.76), arch(1.52, 0.76), line(1.52, 1.52 + 1.24j)],
        "a": [bowl, stem + 2],
        "n": [stem, arch(0, 0.86)],
        "i": [stem, line(3.15j, 3.2j)],
        "p": [line(-1.2j, 2j), bowl],
        "r": [stem, arc(1.05 + 0.95j, 1.05, 180, 84)],
        "t": [line(0.5 + 3j, 0.5 + 0.8j), arc(1.3 + 0.8j, 0.8, 180, 275), line(2j, 1.35 + 2j)],
    }
    curves = []
    left = 0.0
    for letter in "manipart":
        curves += [stroke + left for stroke in strokes[letter]]
        left = max(curve.real.max() for curve in curves) + (1.1 if letter == "r" else 1.25)

    def field(p: np.ndarray) -> np.ndarray:
        distance = np.full(len(p), _FAR)
        for z in curves:
            tube = _tube(p, np.column_stack([z.real, z.imag, 0 * z.real]), np.full(len(z), 0.44))
            near = np.flatnonzero(tube < _FAR)
            distance[near] = _melt(distance[near], tube[near], 0.1)
        return distance

    return _level_set(field, (-0.6, -1.8, -0.6), (left, 3.8, 0.6), edge)


def cortex(level: int = 7) -> tuple[np.ndarray, np.ndarray]:
    """A made-up left hemisphere of a brain, from `icosphere(level)`. Its flat side faces -z."""
    sphere = icosphere(level)
    x, y, z = sphere.points.T
    height = 0.6 * y * (1 + 0.2 * x**2) - 0.08 * x**2 - 0.05 * x
    temporal_lobe = -0.14 * np.exp(-6 * (x + 0.15) ** 2) * np.minimum(y, 0) ** 2
    depth = 0.34 * z + 0.16 * np.hypot(z, 0.25)
    points = np.column_stack([x, height + temporal_lobe, depth])

    # Waves of one length in random directions vanish along a maze, which makes the furrows.
    rng = np.random.default_rng(2)
    directions = rng.normal(size=(40, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    waves = np.cos(23 * points @ directions.T + rng.uniform(0, 2 * np.pi, 40)).sum(axis=1)
    furrows = 1 - np.tanh(np.hypot(waves, 0.6) / 2.6)
    fissure = np.exp(-(((y + 0.22 - 0.32 * x) / 0.07) ** 2) - (x + 0.3) ** 2 / 0.3)
    fissure *= np.clip(4 * z + 0.5, 0, 1)
    off_the_wall = np.clip(np.hypot(x / 0.62, y / 0.5) - 1 + 2 * np.maximum(z, 0), 0, 0.3) / 0.3
    sunk = off_the_wall * (0.085 * furrows * (1 - fissure) + 0.17 * fissure)
    return points - sunk[:, None] * sphere.points, sphere.faces


def _arm(heading: float, curl: float, swing: float, lift: float) -> tuple[np.ndarray, np.ndarray]:
    """The centres and radii along an arm that leaves downwards and turns up towards its tip."""
    s = np.linspace(0, 1, 700)
    pitch = -1.05 + 0.6 * lift + (1.1 + lift) * s + (curl - 1.6 * lift) * s**3.2
    yaw = np.radians(heading) + swing * s**2
    level = np.cos(pitch)
    step = np.column_stack([level * np.sin(yaw), np.sin(pitch), level * np.cos(yaw)])
    start = np.array([0.36 * np.sin(yaw[0]), 0.5, 0.36 * np.cos(yaw[0])])
    return start + 2.9 * step.cumsum(axis=0) / len(s), 0.27 - 0.16 * s


def _tube(p: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The signed distance to a tube through closely spaced ``centres``; far from it, a bound."""
    reach = radii.max() + _FAR
    distance = np.full(len(p), _FAR)
    low = centres.min(axis=0) - reach
    high = centres.max(axis=0) + reach
    near = np.flatnonzero((p[:, 0] > low[0]) & (p[:, 0] < high[0]))  # one axis rules out most
    near = near[((p[near] > low) & (p[near] < high)).all(axis=1)]
    gap, nearest = KDTree(centres, 64).query(p[near], distance_upper_bound=reach)
    distance[near] = np.minimum(gap - np.append(radii, 0)[nearest], _FAR)
    return distance


def _melt(a: np.ndarray, b: np.ndarray, reach: float) -> np.ndarray:
    """A smooth minimum: the union of two solids, with a fillet between them."""
    return np.minimum(a, b) - np.maximum(reach - abs(a - b), 0) ** 2 / (4 * reach)


def _level_set(
    field: Field, low: tuple[float, ...], high: tuple[float, ...], edge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The surface where a signed distance vanishes: marching cubes, then evened out along it."""
    import pyvista

    counts = np.ceil(np.subtract(high, low) / edge).astype(int) + 1
    grid = pyvista.ImageData(dimensions=counts, spacing=(edge, edge, edge), origin=low)
    mesh = grid.contour([0.0], field(grid.points), method="flying_edges")
    points = np.array(mesh.points, float)
    faces = np.array(mesh.regular_faces)[:, ::-1]
    joined = csr_array((np.ones(faces.size), (faces.ravel(), faces[:, [1, 2, 0]].ravel())))
    for _ in range(4):
        points = joined @ points / joined.sum(axis=1)[:, None]
        value = field(points)
        slope = np.column_stack([field(points + 1e-5 * axis) - value for axis in np.eye(3)]) / 1e-5
        points -= slope * (value / (slope**2).sum(axis=1))[:, None]
    return points, faces
