"""The result of a partition.

`Partition` is data. Its convenience methods hand it to the edits, the writers and the renderer,
which they import on use; nothing else in the package imports against the flow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.analysis.figures import Deferred, JsonObject
from manipart.supports.support import Support

if TYPE_CHECKING:
    import trimesh

    from manipart.runtime.threads import Progress


Record = JsonObject  # the name under which version 0.1 returned it
_NO_DOMAIN = Support()  # that of a result which is made from its figures alone


@dataclass(frozen=True, eq=False, repr=False)
class Partition:
    """k cells of a surface, a solid or a graph, and what was measured on them.

    Attributes
    ----------
    labels : (n,) int
        The cell of each vertex of the source, in its order; -1 for one that is masked, or in no
        face or edge. For a mask of voxels, it has the mask's shape.
    confidence : (n,) float
        From 0 on a border to 1 where a cell's lead over the others is greatest.
    cells : list
        For each cell: ``name``, ``eigenvalue``, ``size``, ``area``, ``representative``,
        ``components``, ``neighbours`` and ``sides``, as keys and as attributes. In space also its
        ``extent``, the sides of a tight box around it. With a density, also ``mass``. In a solid
        also ``volume``, and on the 3-torus whether it ``wraps`` around.
    junctions : list
        For each point of a surface where cells meet: ``point``, ``cells``, and in degrees its
        ``angles`` and ``angle_errors``.
    energy : float
        The objective. ``energy_kind`` says whether its eigenvalues are "relaxed", "sharp" or,
        after `polish`, those of the "continuum".
    energy_error, unstable, neutral
        None unless the result is polished; see `polish`.
    dirichlet_energy : float
        The sum of the eigenvalues with zero on all vertices outside each cell. It may be
        computed only when it is first read, which ``seconds`` does not count.
    history : list of float
        The energy after each of the ``iterations`` on the finest level, as it was measured.
    converged : bool
        Whether the last descent met its tolerance; see `stop`.
    extrapolated, extrapolation_error, limit_domain, upper_bound, bound_domain
        None unless asked for. The two domains say in words what the figures hold for.
    symmetry, nodal, spectral_bound, spectral_bound_error
        None unless asked for with ``structure``; see `with_structure`.
    notes : list of str
        Repairs, and anything else that was done unasked.
    settings : dict
        The source's name and the options in force.
    choices : list or None
        If `segment` chose k: each ``k`` that it tried and its ``score``, the best first.
    """

    labels: np.ndarray
    confidence: np.ndarray
    cells: list[JsonObject]
    method: str
    energy: float
    energy_kind: str
    dirichlet_energy: float
    alpha: float | None
    iterations: int
    converged: bool
    history: list[float]
    seconds: float
    junctions: list[JsonObject] = field(default_factory=list)
    extrapolated: float | None = None
    extrapolation_error: float | None = None
    upper_bound: float | None = None
    bound_domain: str | None = None
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    choices: list[JsonObject] | None = None

    # What the cells lie on. It serves the writers and the renderer, and is not public.
    _support: Support = _NO_DOMAIN

    limit_domain: str | None = field(default=None, kw_only=True)
    symmetry: JsonObject | None = field(default=None, kw_only=True)
    nodal: bool | None = field(default=None, kw_only=True)
    spectral_bound: float | None = field(default=None, kw_only=True)
    spectral_bound_error: float | None = field(default=None, kw_only=True)
    energy_error: float | None = field(default=None, kw_only=True)
    unstable: int | None = field(default=None, kw_only=True)
    neutral: int | None = field(default=None, kw_only=True)

    @property
    def n(self) -> int:
        """The number of vertices of the source."""
        return self.labels.size

    @property
    def k(self) -> int:
        """The number of cells."""
        return len(self.cells)

    @property
    def eigenvalues(self) -> np.ndarray:
        """(k,) each cell's eigenvalue."""
        return np.array([cell.eigenvalue for cell in self.cells])

    @property
    def stop(self) -> str:
        """What ended the last descent: its "tolerance", or its "budget" before it had converged."""
        return "tolerance" if self.converged else "budget"

    @property
    def boundary(self) -> str | None:
        """The condition: "dirichlet", "neumann", sides as in "dirichlet:top", or "mixed"."""
        return self.settings.get("boundary")

    @property
    def eigenfunction(self) -> np.ndarray:
        """(n,) the ground state of each vertex's own cell, with ∫u² = 1 on each cell."""
        return self._support.eigenfunction(self.labels.ravel()).reshape(self.labels.shape)

    @property
    def borders(self) -> list[JsonObject] | None:
        """Each border between two cells of a surface with faces; None for any other source.

        A border has its two ``cells``, its ``points`` (n, 3) in order, its ``length``, and whether
        it is ``closed``. If not, it runs between junctions or the rim. On a glued domain it is
        unbroken, and so may leave the tile. A polished border also has its greatest geodesic
        ``curvature``, with a ``curvature_error`` and a ``length_error``.
        """
        curves = self._support.curves
        return None if curves is None else curves.borders

    @property
    def rim_points(self) -> list[JsonObject] | None:
        """Each ``point`` where borders meet the rim, with its ``cells`` and their ``angles``."""
        curves = self._support.curves
        return None if curves is None else curves.rim_points

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        always = ["n", "k", "method", "energy", "energy_kind", "dirichlet_energy", "alpha"]
        always += ["boundary", "iterations", "converged", "stop", "history", "seconds"]
        always += ["cells", "junctions", "notes"]
        on_request = ["extrapolated", "extrapolation_error", "upper_bound", "bound_domain"]
        on_request += ["limit_domain", "choices"]
        keys = always + [key for key in on_request if getattr(self, key) is not None]
        if self.spectral_bound is not None:
            keys += ["symmetry", "nodal", "spectral_bound", "spectral_bound_error", "rim_points"]
        if self.energy_error is None:
            return {key: getattr(self, key) for key in keys}
        keys += ["energy_error", "unstable", "neutral", "rim_points"]
        borders = [each | {"points": each.points.tolist()} for each in self.borders or []]
        return {key: getattr(self, key) for key in keys} | {"borders": borders}

    def polish(
        self,
        *,
        structure: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Partition":
        """The nearest stationary partition of the smooth domain, with true curves for borders.

        It needs an outline, or a named domain that is flat or has curvature 1. The ``energy`` then
        has an ``energy_error``, as a rule under 10⁻¹⁰ of it, and an ``upper_bound``. Moving the
        borders lowers it in ``unstable`` independent ways, and leaves it alone in ``neutral`` ways,
        to second order. Both are None if no stationary partition was reached. A saddle stays a
        saddle, so this also scores a candidate.

        Examples
        --------
        >>> from manipart import partition
        >>> smooth = partition("icosphere:3", 3, rng=0).polish()
        >>> round(smooth.energy, 9), smooth.unstable
        (11.25, 0)
        """
        from manipart.edits.polishing import polish

        return polish(self, structure, jobs, progress)

    def with_structure(self, *, jobs: int | None = None) -> "Partition":
        """The same result with the figures that ``structure=True`` adds.

        ``symmetry`` has the ``name`` and the ``order`` of the group of the domain's isometries that
        permute the cells, and whether this mesh makes it ``certain``. ``nodal`` says whether the
        cells are an eigenfunction's nodal domains, and is None if the mesh cannot tell.
        ``spectral_bound`` is the objective of the domain's first k eigenvalues, below which no
        partition lies. If the energy is extrapolated, so is that, with ``spectral_bound_error``.
        """
        from manipart.edits.structure import structured

        return structured(self, jobs)

    def merge(self, *cells: Any, structure: bool = False, jobs: int | None = None) -> "Partition":
        """The result in which these cells, given by their numbers or names, are one.

        The union has the lowest of their labels, and the first of their names. Higher cells move
        down to close the gap. Lists, as in ``merge([0, 1], [2, 3])``, make a union each.
        """
        from manipart.edits.draft import draft_of, merged
        from manipart.edits.figures import edited
        from manipart.edits.names import unions

        groups = unions(self, cells)
        return edited(lambda _: merged(draft_of(self), groups), jobs, None, structure)

    def split(
        self,
        cell: Any,
        k: int | None = None,
        *,
        structure: bool = False,
        restarts: int | None = None,
        rng: Any = None,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Partition":
        """The result in which ``cell`` is split into k pieces, in the way that it was made.

        ``cell`` is a number or a name, a list of them, or "all". With no k, a result of `segment`
        chooses two pieces or more, and any other takes two. The largest piece keeps the label and
        the name, and the others come last. Each has the cell's label as its ``parent``. The
        keywords are those of `partition`.
        """
        from manipart.edits.figures import edited
        from manipart.edits.pieces import split_result

        return edited(
            lambda workers: split_result(self, cell, k, restarts, rng, workers),
            jobs,
            progress,
            structure,
        )

    def mark(
        self,
        fixed: Any,
        *,
        structure: bool = False,
        restarts: int | None = None,
        rng: Any = None,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Partition":
        """The result in which a few marks, as in ``{1234: 3, 88: "arm"}``, claim their regions.

        ``fixed`` is as in `segment`. A mark's cell is one of the result's, or k and up for new
        ones. Marks for one cell that lie in several join those whole, marks for different cells
        move the border to the neck between them, and a lone mark takes the region around it. A
        cell that neither holds a mark nor is named by one stays as it is.
        """
        from manipart.edits.figures import edited
        from manipart.edits.marks import marked

        return edited(
            lambda workers: marked(self, fixed, restarts, rng, workers), jobs, progress, structure
        )

    def rename(self, names: Mapping[Any, str | None]) -> "Partition":
        """The same cells with these names, as in ``{0: "body", "arm": "left arm"}``.

        Files, keys and pages use a cell's ``name``. None clears one. Names must differ by more
        than case, and hold no slash.
        """
        from manipart.edits.names import renamed

        return renamed(self, names)

    def transfer(
        self,
        target: Any,
        *,
        structure: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Partition":
        """The same cells on another mesh or point cloud, which may be any such source.

        They go by index if ``target`` has the same faces, as another pose does. Otherwise they go
        by position, and a target that does not lie on the source is refused.
        """
        from manipart.edits.figures import edited
        from manipart.edits.transfer.target import transferred

        return edited(lambda workers: transferred(self, target, workers), jobs, progress, structure)

    def predict(self, points: Any) -> np.ndarray:
        """Label new samples, after a partition of a table of features.

        ``points`` is an (m, d) array, a data frame or a file, with the table's features in the
        table's order. Each takes the cell whose ground state, interpolated from the nearest
        rows, is largest there.
        """
        from manipart.analysis.clusters import interpolation
        from manipart.io.graphs.sources import as_features

        if (features := self._support.features) is None:
            raise ValueError(
                "only a partition of a table of features can label new points, and "
                f"{self.settings['source']} is not one"
            )
        weights = interpolation(features, self.labels, as_features(points))
        return self._support.strongest(self.labels, weights)

    def nonnegative_factor(self) -> np.ndarray:
        """(n, k) the U ≥ 0 with UᵀU = I, zero outside the cells, that best fits the graph.

        It minimises ‖D^-½ W D^-½ - U Uᵀ‖ among such matrices. The squared norm is a constant
        plus twice the Dirichlet energy for r = 1, so solve with ``r=1`` for the best factor.
        """
        return self._support.nonnegative_factor(self.labels, self.k, self.settings)

    def save(
        self,
        path: str | PathLike[str],
        *,
        per: str = "vertex",
        cut: bool = False,
        look: str = "source",
        closed: bool = False,
    ) -> None:
        """Write labels, the whole result, a mesh or a folder of meshes, by the ending of ``path``.

        ``per="face"`` writes a label for each face of the source, and ``per="border"`` writes the
        `borders` as .csv, .json, .obj or .vtp. ``cut`` splits a mesh's triangles along the
        interfaces. A mesh keeps the source's colours and textures, if it has any; with
        ``look="cells"`` it shows the cells' colours. ``closed`` writes watertight parts that fit
        together, as the meshes of a solid always are. A name with ``{cell}`` in it gives a file
        for each cell. A picture's ending draws the default picture.
        """
        from manipart.io.outputs import check_save, is_picture, save

        check_save(self, path, per=per, cut=cut, look=look, closed=closed)
        if is_picture(path):
            self.plot(path)
        else:
            save(self, path, per=per, cut=cut, look=look, closed=closed)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """Draw the cells: to the file ``path``, else inline in Jupyter, else in a window.

        The options are those of ``manipart render``. With ``ax=``, it draws in those Matplotlib
        axes, and returns them.
        """
        from manipart.render.plot import plot

        return plot(self, path, **options)

    def to_pyvista(self, *, cut: bool = False, look: str = "source", closed: bool = False) -> Any:
        """The source as a PyVista mesh, with its own arrays and the labels in ``cell``.

        It also has the array ``eigenfunction``. A solid is an UnstructuredGrid. With ``closed``,
        it is the closed parts side by side.
        """
        from manipart.io.outputs import to_pyvista

        return to_pyvista(self, cut=cut, look=look, closed=closed)

    def to_trimesh(
        self, *, cut: bool = False, look: str = "source", closed: bool = False
    ) -> "trimesh.Trimesh":
        """The source as a Trimesh, with its own attributes and the labels in ``cell``.

        With ``closed``, and for any solid, it is the closed parts side by side.
        """
        from manipart.io.outputs import to_trimesh

        return to_trimesh(self, cut=cut, look=look, closed=closed)

    def _repr_html_(self) -> str:
        from manipart.render.captions import html_table

        return html_table(self)

    def __repr__(self) -> str:
        return f"Partition(n={self.n}, k={self.k}, {self.energy_kind} energy={self.energy:.8g})"


class _DirichletEnergy:
    """That field may be given a `Deferred`, and always reads as a number."""

    def __set__(self, result: Partition, value: float | Deferred) -> None:
        vars(result)["dirichlet_energy"] = value

    def __get__(self, result: Partition | None, owner: type | None = None) -> Any:
        if result is None:
            return self
        value = vars(result)["dirichlet_energy"]
        return float(value) if isinstance(value, Deferred) else value


Partition.dirichlet_energy = _DirichletEnergy()  # type: ignore[assignment,misc]


def amended(result: Partition, **changes: Any) -> Partition:
    """As `dataclasses.replace`, but a figure that is not computed yet stays so."""
    return Partition(**(vars(result) | changes))
