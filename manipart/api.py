"""`partition`, `segment`, `energy` and `from_labels`. Each hands its problem to one job."""

import time
import warnings
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject
from manipart.checks import OptionError, count, flag, generator
from manipart.domains.domain import MAX_VERTICES
from manipart.pipeline.builder import Outcome, build_partition
from manipart.pipeline.compact import find_cells
from manipart.pipeline.inputs import load, load_labels
from manipart.pipeline.problem import MOST_RESTARTS, Options, describe
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, thread_count

DEFAULT_RESTARTS = 8


def partition(
    source: Any,
    k: int,
    *,
    method: str = "auto",
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    neighbours: int | None = None,
    alpha: float | None = None,
    init: Any = "voronoi",
    fixed: Any = None,
    mask: Any = None,
    density: Any = None,
    equal_area: bool = False,
    solid: bool = False,
    spacing: Any = None,
    weld: float | None = None,
    boundary: Any = None,
    objective: str | float = "sum",
    restarts: int = DEFAULT_RESTARTS,
    rng: Any = None,
    jobs: int | None = None,
    extrapolate: bool = False,
    bound: bool = False,
    structure: bool = False,
    polish: bool = False,
    record: bool = False,
    progress: Progress | None = None,
) -> Partition:
    """Split a surface, a solid or a graph into the k cells of least summed Dirichlet eigenvalues.

    Parameters
    ----------
    source
        A file name; a named domain or its name, such as ``"torus:120"``; a Trimesh, a PyVista
        mesh, ``(vertices, faces)`` in any dimension or an `intrinsic` surface; sparse weights;
        a NetworkX graph; features, as an (n, d) array or a data frame; a mask of voxels, as an
        array with three axes or a nibabel image.
    k
        The number of cells.
    method : {"auto", "rearrange", "sharp"}
        With the cotangent Laplacian and in a solid, "auto" rearranges and then sharpens.
        Otherwise it rearranges.
    laplacian : {"cotangent", "kernel", "graph"}
        By default "cotangent" on a surface, and "graph" otherwise.
    r
        From 0 to 1: a vertex's mass is its degree to this power (kernel and graph).
    sigma2
        The kernel's weights are exp(-d² / sigma2).
    neighbours
        Join each row of a table to this many nearest rows: by default ⌊log₂ n⌋ and at most 10,
        or, with the kernel, all within its reach.
    alpha
        The rearrangement's penalty outside a cell; by default k·λ₂.
    init : "voronoi", "random", a labels file, an (n,) array, a function or a `Partition`
        A function takes points (n, 3). A result may be of the same domain at any size.
    fixed : a file, a dict from vertex to cell, or an (n,) array
        Labels that must not change. An array has -1 elsewhere. A file may have just a few rows
        of vertex,cell or x,y,z,cell.
    mask : a file, the name of an array of the source, or an (n,) array
        1 for the vertices to split, and 0 for those that get the label -1.
    density : a file, the name of an array of the source, an (n,) array or a function of points
        Positive factors of the masses. Cells are smaller where they are large.
    equal_area
        Give the cells equal areas or volumes or, with a density, equal masses.
    solid
        Split the inside: of a volume mesh, or of a closed surface.
    spacing : a length, or three
        The step of the grid that fills the inside, or the size of an array's voxels.
    weld
        Close gaps between open edges up to this distance, in the mesh's units. By default they
        close up to 10⁻⁶ of its size.
    boundary : "dirichlet", "neumann", sides, a file, an (n,) array or a function of points
        Where the ground states are held at zero: on all of the rim, on none, on named sides as in
        "dirichlet:left,top", or between the vertices that have 1. By default "dirichlet" on named
        domains and outlines with a rim, and otherwise "neumann".
    objective : "sum", "max" or a number p ≥ 1
    restarts
        The number of starts. With more than one, a merge-and-split search improves the best.
    rng
        A seed or a NumPy generator. A seed gives the same labels for any number of ``jobs``.
    jobs
        The number of threads; by default one for each core. -2 is all cores but one.
    extrapolate, bound
        Add the continuum energy with its error estimate; add an upper bound on the optimum.
    structure
        Add the symmetry group, the nodal test and the spectral bound: `Partition.with_structure`.
    polish
        Go on to true curves for borders, and about ten digits: `Partition.polish`.
    record
        Keep frames of the iterations, for a GIF.
    progress
        Called as ``progress(stage, done, total)``; ``total`` is None where it is unknown.

    Returns
    -------
    Partition
        Repairs and other things done unasked are in its ``notes``, and are raised as warnings.

    Examples
    --------
    >>> result = partition("icosphere:4", 3, rng=0)
    >>> round(result.energy, 1), [cell.sides for cell in result.cells]
    (11.2, [2, 2, 2])
    """
    began = time.perf_counter()
    problem = describe(source, Options.among(locals()), k)
    problem.check_figures(
        extrapolate=extrapolate, bound=bound, structure=flag("structure", structure)
    )
    if flag("polish", polish):
        problem.check_polish(count("k", k, MAX_VERTICES))
        if record:
            raise OptionError("polish keeps no iterations, for record or a .gif; drop one of them")
    restarts = count("restarts", restarts, MOST_RESTARTS)
    wanted = {"extrapolate": extrapolate, "bound": bound, "record": record}
    with Workers(thread_count(jobs), progress) as workers:
        outcome = find_cells(problem, k, restarts, generator(rng), workers, **wanted)
    result = _result(outcome, began, restarts, rng)
    if polish:
        result = _polished(result, jobs, progress)
    if not structure:
        return result
    from manipart.edits.structure import structured

    return structured(result, jobs, progress)


def segment(
    source: Any,
    k: int | None = None,
    *,
    creases: str | float = "concave",
    neighbours: int | None = None,
    fixed: Any = None,
    mask: Any = None,
    weld: float | None = None,
    restarts: int = DEFAULT_RESTARTS,
    rng: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Partition:
    """Find the natural parts of a shape, the communities of a network or the clusters of a table.

    It lowers the same energy as `partition`, on another Laplacian. On a mesh or a point cloud, the
    weights fall across concave creases and where the thickness changes. On a graph, the masses are
    degrees and each vertex leaks a little. Arguments not listed here are those of `partition`.

    Parameters
    ----------
    k
        The number of parts. By default it is chosen, and the result's ``choices`` says how.
    creases : "concave", "all" or an angle in degrees
        With "all", convex edges divide parts too, which gives the faces of a CAD model. Edges
        count as sharp from 33°, or from the angle that is given instead.
    fixed : a file, a dict from vertex to cell, or an (n,) array
        Marks, as in `partition`. On a shape, each claims the natural region around it, those with
        one label join their parts whole, and parts with none stay as they were.

    Returns
    -------
    Partition
        Parts are numbered from the largest down, before any marks take their labels.

    Examples
    --------
    >>> import pyvista as pv
    >>> with warnings.catch_warnings(action="ignore"):  # it notes the repairs, and its choice
    ...     result = segment(pv.Cylinder(), creases="all")
    >>> result.k, result.cells[0].neighbours
    (3, [1, 2])
    >>> from scipy.sparse import block_diag
    >>> cliques = block_diag([np.ones((5, 5)), np.ones((4, 4))], "lil")
    >>> cliques[4, 5] = cliques[5, 4] = 1
    >>> segment(cliques, 2).labels.tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1]
    """
    from manipart.pipeline.communities import find_communities
    from manipart.pipeline.parts import find_parts

    began = time.perf_counter()
    problem = describe(source, Options.among(locals()), natural=True)
    restarts = count("restarts", restarts, MOST_RESTARTS)
    find = find_communities if problem.source.surface is None else find_parts
    with Workers(thread_count(jobs), progress) as workers:
        outcome = find(problem, k, restarts, generator(rng), workers)
    return _result(outcome, began, restarts, rng)


def energy(
    source: Any,
    labels: Any,
    *,
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    neighbours: int | None = None,
    alpha: float | None = None,
    mask: Any = None,
    density: Any = None,
    solid: bool = False,
    spacing: Any = None,
    weld: float | None = None,
    boundary: Any = None,
    jobs: int | None = None,
) -> JsonObject:
    """Score a labelling made elsewhere. The other arguments are those of `partition`.

    Parameters
    ----------
    labels : a labels file or an (n,) array
        One cell for each distinct label, in rising order. A vertex with -1 is in no cell.
        With ``solid``, each voxel takes the label of the mesh's nearest vertex, unless the labels
        have the shape of the grid, as in the ``.nii`` file that `partition` writes.

    Returns
    -------
    dict
        ``dirichlet_energy``, ``relaxed_energy``, ``alpha``, ``boundary``, and ``cells`` with their
        Dirichlet eigenvalues. The keys are attributes too, and so is ``settings``.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> path = diags_array([[1.0] * 3] * 2, offsets=[-1, 1])
    >>> round(energy(path, [0, 0, 1, 1]).dirichlet_energy, 6)  # 3 - √5
    0.763932
    """
    from manipart.pipeline.scores import cell_count, score

    source = load(source, weld=weld)
    given = load_labels(labels, "labels", source)
    problem = describe(source, Options.among(locals()), cell_count(given))
    with Workers(thread_count(jobs)) as workers:
        scores, notes = score(problem, given, workers)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return scores


def from_labels(
    source: Any,
    labels: Any,
    *,
    per: str | None = None,
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    neighbours: int | None = None,
    alpha: float | None = None,
    creases: Any = None,
    mask: Any = None,
    density: Any = None,
    equal_area: bool = False,
    solid: bool = False,
    spacing: Any = None,
    weld: float | None = None,
    boundary: Any = None,
    objective: str | float = "sum",
    structure: bool = False,
    jobs: int | None = None,
) -> Partition:
    """A whole result with just these cells, to draw, export or edit. Nothing is optimised.

    Arguments not listed here are those of `partition`.

    Parameters
    ----------
    labels : a labels file, the name of an array of the source, or an array
        One for each vertex, or for each face. Each distinct label is a cell, in rising order.
        Where it is -1, the source is left out as by a mask. A solid's are as in `energy`.
    per : {"vertex", "face"}
        What they label. By default their number tells, and a tie goes to the vertices.
    creases : "concave", "all" or an angle in degrees
        Take the cells for natural parts, which are measured and split as by `segment`.
    alpha
        Report relaxed eigenvalues, with this penalty.
    equal_area
        Make the pieces of any later split equal.

    Examples
    --------
    >>> from manipart import icosphere
    >>> sphere = icosphere(4)
    >>> halves = from_labels(sphere, sphere.points @ [1, 2, 4] > 0)
    >>> halves.eigenvalues.round(1).tolist()
    [2.0, 2.0]
    """
    from manipart.edits.figures import edited
    from manipart.edits.given import given_draft

    options = Options.among(locals())
    return edited(lambda _: given_draft(source, labels, per, options), jobs, None, structure)


def _polished(result: Partition, jobs: int | None, progress: Progress | None) -> Partition:
    """It keeps the time and the notes of the search, and any limit that was asked for."""
    smooth = result.polish(jobs=jobs, progress=progress)
    kept = ("extrapolated", "extrapolation_error", "limit_domain")
    return amended(
        smooth,
        **{name: getattr(result, name) for name in kept},
        notes=list(dict.fromkeys(result.notes + smooth.notes)),
        seconds=result.seconds + smooth.seconds,
    )


def _result(outcome: Outcome, began: float, restarts: int, rng: Any) -> Partition:
    """The `Partition`, with its time and the options that reproduce it. Its notes are raised."""
    seed = int(rng) if isinstance(rng, int | np.integer) else None
    result = build_partition(outcome, restarts=restarts, seed=seed)
    for note in result.notes:
        warnings.warn(note, stacklevel=3)
    return amended(result, seconds=time.perf_counter() - began)
