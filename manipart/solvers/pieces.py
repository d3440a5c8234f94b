"""Solving any Laplacian: share the cells among its connected pieces, and solve each piece.

A closed piece has eigenvalue 0, so the literal optimum would spend cells on a mesh's loose screws.
Pieces of a surface therefore get cells by area. Pieces of a graph are clusters: each gets a cell,
the largest first, and further cells go where they raise the energy least.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level, aggregated_levels
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.regions import region_levels
from manipart.solvers.multilevel import Plan, fewest_vertices, solve
from manipart.solvers.state import Frame, State, objective
from manipart.solvers.workers import Workers

_MOST_DOUBLINGS = 60


@dataclass(frozen=True, eq=False)
class Solution:
    """A state on all vertices, and how it came about.

    Attributes
    ----------
    state : its label is -1 on isolated vertices of a graph.
    counted : (n,) False on pieces that only join a cell and stay out of the energy.
    ground_states : (n, k), on a graph.
    """

    state: State
    alpha: float
    counted: np.ndarray
    notes: list[str]
    ground_states: csr_array | None


def solve_pieces(
    laplacian: Laplacian,
    k: int,
    fixed: np.ndarray,
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
    levels: list[Level] | None = None,
    features: np.ndarray | None = None,
) -> Solution:
    """Partition ``laplacian``. ``levels`` are its coarse levels, if better ones are known.

    ``features`` (n, d) place the vertices of a graph, and so tell which cell is nearest a piece.
    If the rearrangement loses a cell from every start, α is doubled until it does not.
    """
    on_surface = laplacian.points is not None
    members = members_of(laplacian)
    if not on_surface:
        members = [m for m in members if len(m) > 1 or fixed[m[0]] >= 0]
    seeds = rng.integers(2**63, size=len(members))

    @cache
    def hierarchy(piece: int, count: int) -> list[Level]:
        if levels is not None and len(members) == 1:
            return levels
        alone = laplacian.restrict(members[piece])
        coarsen = region_levels if on_surface else aggregated_levels
        return coarsen(alone, fewest_vertices(alone, count, plan.alpha))

    def solve_piece(piece: int, cells: np.ndarray, plan: Plan, given: np.ndarray) -> State:
        inside, local = members[piece], np.full(k + 1, -1, np.int32)
        if len(cells) == 1 and not laplacian.leak[inside].any():
            flat = np.full(len(inside), laplacian.mass[inside].sum() ** -0.5)
            state = State(np.zeros(len(inside), np.int32), flat, flat, np.zeros(1), 0.0, [0.0])
            return replace(state, frames=(Frame(0, state.labels, flat),) * plan.record)
        local[cells] = np.arange(len(cells))
        if isinstance(plan.init, np.ndarray):
            plan = replace(plan, init=local[plan.init[inside]])
        own = np.random.default_rng(seeds[piece])
        pins = local[given[inside]]
        # A given start on a graph descends where it is: aggregates would blur it.
        flat_graph = not on_surface and plan.starts_given(pins, len(cells)) and not plan.trials
        stack = hierarchy(piece, laplacian.n if flat_graph else len(cells))
        return solve(stack, len(cells), pins, plan, own, workers)

    def estimate(piece: int, count: int) -> float:
        quick = replace(
            plan, init="voronoi", restarts=min(plan.restarts, 4), trials=None, record=False
        )
        return solve_piece(piece, np.arange(count), quick, np.full_like(fixed, -1)).energy

    known = np.where(fixed >= 0, fixed, plan.init) if isinstance(plan.init, np.ndarray) else fixed
    cells = _share_cells(laplacian, members, k, known, fixed, None if on_surface else estimate)

    def keeping_cells(plan: Plan) -> dict[int, State] | None:
        states = {p: solve_piece(p, own, plan, fixed) for p, own in enumerate(cells) if len(own)}
        return states if all(np.isfinite(state.energy) for state in states.values()) else None

    notes, asked = [], plan.alpha
    for doublings in range(_MOST_DOUBLINGS):
        # An α that has failed twice is probably far too small, so one start tests the next ones.
        promising = doublings < 2 or keeping_cells(replace(plan, restarts=1, trials=None))
        if promising and (states := keeping_cells(plan)):
            break
        plan = replace(plan, alpha=2 * plan.alpha)
    else:
        raise ValueError(f"no alpha keeps all {k} cells; fix fewer labels, or lower k")
    if plan.alpha != asked:
        notes.append(f"alpha={asked:.6g} lost a cell, so it was raised to {plan.alpha:.6g}")
    if revived := sum(state.revived for state in states.values()):
        times = f"{revived} time{'s' * (revived > 1)}"
        notes.append(f"a cell vanished and was restarted {times}; a larger alpha prevents that")
    places = laplacian.points if on_surface else features
    state, counted = _join(laplacian.n, k, members, cells, states, plan.p, places)
    notes += _describe(laplacian, members, cells, "smallest" if places is None else "nearest")
    columns = None if on_surface else _ground_states(laplacian.n, k, members, cells, states)
    return Solution(state, plan.alpha, counted, notes, columns)


def members_of(laplacian: Laplacian) -> list[np.ndarray]:
    """The vertices of each piece, the heaviest piece first."""
    count, piece = laplacian.pieces
    if count == 1:
        return [np.arange(laplacian.n)]
    members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
    size = np.bincount(piece, None if laplacian.points is None else laplacian.mass)
    return [members[p] for p in np.argsort(-(size / size.max()).round(5), kind="stable")]


def _share_cells(
    laplacian: Laplacian,
    members: list[np.ndarray],
    k: int,
    known: np.ndarray,
    fixed: np.ndarray,
    estimate: Callable[[int, int], float] | None,
) -> list[np.ndarray]:
    """The cells of each piece: those among its ``known`` labels, and a share of the others."""
    if len(members) == 1:
        return [np.arange(k)]
    cells = [np.unique(known[m][known[m] >= 0]) for m in members]
    area = np.array([laplacian.mass[m].sum() for m in members])
    if estimate is None:
        # As in a start saved from an earlier result: a whole piece that only joins another's cell.
        seen: set[int] = set().union(*(own.tolist() for own in cells if len(own) > 1))
        for piece, own in enumerate(cells):
            if len(own) == 1 and own[0] in seen and fixed[members[piece]].max() < 0:
                cells[piece] = own[:0]
            seen.update(own.tolist())
    spare = np.setdiff1d(np.arange(k), known).tolist()
    count = np.array([len(own) for own in cells])
    room = np.array(
        [(fixed[m] < 0).sum() + len(np.unique(fixed[m][fixed[m] >= 0])) for m in members]
    )
    energy = None if estimate is None else cache(estimate)
    while spare:
        open_, step = np.flatnonzero(count < room), 1
        if not len(open_):
            raise ValueError(f"the fixed labels leave no room for {k} cells; fix fewer, or lower k")
        if energy is None:
            piece = open_[(k * area / area.sum() - count).round(4)[open_].argmax()]
        elif (count == 0).any() or len(open_) == 1:
            piece = open_[count[open_].argmin()]
        else:
            # A piece with few vertices for each cell cannot be the cheapest, so is not solved.
            roomy = room[open_] / (count[open_] + 1)
            open_ = open_[np.argsort(-roomy, kind="stable")[:8]]
            step = min(1 + len(spare) // 8, (room - count)[open_].min())
            with np.errstate(invalid="ignore"):
                rises = [
                    np.subtract(energy(p, count[p] + step), energy(p, count[p])) for p in open_
                ]
            piece = open_[np.nan_to_num(rises, nan=np.inf).argmin()]
        cells[piece] = np.append(cells[piece], spare[:step])
        count[piece], spare = count[piece] + step, spare[step:]
    return cells


def _join(
    n: int,
    k: int,
    members: list[np.ndarray],
    cells: list[np.ndarray],
    states: dict[int, State],
    p: float,
    places: np.ndarray | None,
) -> tuple[State, np.ndarray]:
    """One state from those of the pieces, and which vertices count in its energy."""
    if len(members) == 1 and len(members[0]) == n:
        return states[0], np.ones(n, bool)
    labels, amplitude, margin = np.full(n, -1, np.int32), np.zeros(n), np.zeros(n)
    eigenvalues = np.full(k, np.inf)
    for piece, state in states.items():
        inside = members[piece]
        labels[inside] = cells[piece][state.labels]
        amplitude[inside], margin[inside] = state.amplitude, state.margin
        np.minimum.at(eigenvalues, cells[piece], state.eigenvalues)
    counted = labels >= 0
    guests = [inside for piece, inside in enumerate(members) if piece not in states]
    if guests and places is not None:
        from scipy.spatial import KDTree

        distance, nearest = KDTree(places[counted]).query(places[~counted])
        gap, host = np.zeros(n), labels.copy()
        gap[~counted], host[~counted] = distance, labels[counted][nearest]
        for inside in guests:
            labels[inside] = host[inside[gap[inside].argmin()]]
    elif guests:
        sizes = np.bincount(labels[counted], minlength=k)
        for inside in guests:
            labels[inside] = cell = sizes.argmin()
            sizes[cell] += len(inside)

    energy = objective(eigenvalues, p)
    steps = np.arange(max(len(state.history) for state in states.values()))
    traces = np.array([np.take(s.history, steps, mode="clip") for s in states.values()])
    history = np.array([objective(column, p) for column in traces.T])
    frames = []
    for step in range(max(len(state.frames) for state in states.values())):
        frames.append(Frame(0, labels.copy(), margin.copy()))
        for piece, state in states.items():
            if step < len(state.frames):
                frames[-1].labels[members[piece]] = cells[piece][state.frames[step].labels]
                frames[-1].margin[members[piece]] = state.frames[step].margin
    converged = all(state.converged for state in states.values())
    trace = (history - history[-1] + energy).tolist()
    return State(
        labels, amplitude, margin, eigenvalues, energy, trace, converged, tuple(frames)
    ), counted


def _ground_states(
    n: int, k: int, members: list[np.ndarray], cells: list[np.ndarray], states: dict[int, State]
) -> csr_array:
    rows, columns, values = [], [], []
    for piece, state in states.items():
        vertex, cell, value = np.arange(len(state.labels)), state.labels, state.amplitude
        if state.windows is not None and state.psi is not None:
            matrix = state.windows.matrix(state.psi, state.labels).tocoo()
            (vertex, cell), value = matrix.coords, matrix.data
        rows.append(members[piece][vertex])
        columns.append(cells[piece][cell])
        values.append(value)
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), places), shape=(n, k))


def _describe(
    laplacian: Laplacian, members: list[np.ndarray], cells: list[np.ndarray], host: str
) -> list[str]:
    notes = []
    if isolated := laplacian.n - sum(map(len, members)):
        notes.append(f"vertices with no edge get label -1: {isolated} of {laplacian.n}")
    if len(members) > 1:
        counts = [len(own) for own in cells if len(own)]
        listed = ", ".join(map(str, counts[:12])) + ", ..." * (len(counts) > 12)
        kind, rule = "surface", "by area"
        if laplacian.points is None:
            kind, rule = "graph", "as clusters"
        note = f"the {kind} has {len(members)} pieces, which share the cells {rule} ({listed})"
        if guests := len(members) - len(counts):
            note += f"; each piece left without one ({guests}) joins the {host} cell"
            note += " and stays out of the energy"
        notes.append(note)
    return notes
