"""What a sweep is asked to do, checked once."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from manipart.domains.cloud import Sample, finished_cloud, sifted
from manipart.domains.description import Named, assignments
from manipart.domains.period import box_and_shift
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.mesh import Cleaned, Mesh
from manipart.domains.surface.repairs import finished, oriented, welded, without_flat_faces
from manipart.explore.varying import Variation, check_variation
from manipart.pipeline import check
from manipart.pipeline.load import Source, load

MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a run's outcome, apart from its k, its number and its setting.

    Attributes
    ----------
    extrapolate : whether a mesh's energies are extrapolated too, as a named domain's always are.
    variation : the parameter of the domain that the sweep goes through, if any.
    """

    source: Source
    model: check.Model
    method: str
    p: float
    alpha: float | None
    seed: int
    extrapolate: bool = False
    variation: Variation | None = None

    @property
    def domain(self) -> Named | None:
        return self.source.named

    @property
    def continuum(self) -> bool:
        """Whether the energy approximates that of a surface or a solid."""
        return self.source.is_continuum and self.model.is_continuum and self.method != "rearrange"

    @property
    def has_bound(self) -> bool:
        return self.continuum and self.source.has_faces

    @property
    def polish(self) -> str:
        """What the polished energy is: the "limit", or that of the "mesh" or graph as it is."""
        return "limit" if self.continuum and (self.domain or self.extrapolate) else "mesh"

    @property
    def unvaried_domain(self) -> Named | None:
        """The named domain, without any value that it gives to the parameter which varies."""
        if self.domain is None or self.variation is None:
            return self.domain
        return self.domain.without(self.variation.name)

    def domain_at(self, setting: str) -> Named | None:
        """The named domain, with the parameters that ``setting`` gives, such as ``aspect=1.5``."""
        return self.domain and self.domain.having(assignments(setting))

    @property
    def objective(self) -> str | float:
        return check.objective_name(self.p)

    def unrepaired(self) -> "Setup | None":
        """The setup as release 0.1 solved it, if that differs.

        It stitched no T-junction, resampled no cloud, and gave cells to pieces inside others.
        """
        origin = self.source.origin
        if origin is None or self.domain is not None or not self.source.hides_inner_pieces:
            return None
        is_remeshed = len(origin.stitched) > 0 or not self.source.has_faces
        plain = _cleaned_without_remeshing(origin.mesh) if is_remeshed else origin
        is_same = np.array_equal(plain.surface.points, origin.surface.points)
        if is_same and not len(origin.stitched) and not inner_vertices(origin.surface).any():
            return None
        return replace(self, source=replace(self.source, origin=plain, hides_inner_pieces=False))

    def identity(self) -> dict[str, Any]:
        """The settings that a store must share. A file counts by its content, not its name."""
        domain = self.unvaried_domain
        source = domain.identity if domain else f"sha256:{_digest(self.source)}"
        solver = {"method": self.method, "objective": self.objective, "alpha": self.alpha}
        return {"source": source, **self.model.settings, **solver, "seed": self.seed}


def check_setup(
    source: Any,
    *,
    method: Any = "auto",
    laplacian: Any = None,
    r: Any = 0.0,
    sigma2: Any = None,
    neighbours: Any = None,
    alpha: Any = None,
    boundary: Any = None,
    objective: Any = "sum",
    rng: Any = 0,
    extrapolate: Any = False,
    vary: Any = None,
) -> Setup:
    """Load ``source``, and check the options against it."""
    if isinstance(rng, bool) or not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"a sweep's seed must be a whole number of at least 0, not {rng!r}")
    source = load(source)
    model = check.model_for(source, laplacian, r, sigma2, boundary, neighbours)
    p = check.exponent(objective)
    alpha = check.positive("alpha", alpha)
    method = check.method_name(source, model, method, p, alpha, bool(extrapolate), False)
    variation = None
    if vary is not None:
        if source.named is None:
            raise ValueError(
                f"vary needs a named domain, such as rectangle:120, and {source.name} is none"
            )
        variation = check_variation(vary, source.named)
    return Setup(source, model, method, p, alpha, int(rng), bool(extrapolate), variation)


def cell_counts(k: Any) -> list[int]:
    """The distinct numbers in ``k``, rising.

    Examples
    --------
    >>> cell_counts("12,2-4"), cell_counts(7), cell_counts(range(2, 4))
    ([2, 3, 4, 12], [7], [2, 3])
    """
    wrong = ValueError(f"k must be whole numbers from 1 up, as in 7, 2-20 or 4,6,12-14, not {k!r}")
    counts: set[int] = set()
    for count in _listed(k, wrong):
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise wrong
        counts.add(int(count))
        if len(counts) > MOST_ROWS:
            raise ValueError(f"k={k!r} lists more than {MOST_ROWS:,} values; narrow the range")
    if not counts:
        raise wrong
    return sorted(counts)


def _listed(k: Any, wrong: ValueError) -> Iterable[Any]:
    if not isinstance(k, str):
        yield from k if np.iterable(k) else [k]
        return
    for text in k.split(","):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise wrong
        yield from span


def _digest(source: Source) -> str:
    """A hash of the vertices and faces as they are listed, or of voxels, weights or features."""
    arrays: list[Any]
    if (origin := source.origin) is not None:
        mesh = origin.mesh
        period = np.trim_zeros(box_and_shift(origin.surface.period))
        arrays = [mesh.points, mesh.triangles, mesh.face_index, period]
    elif (solid := source.solid) is not None:
        arrays = [solid.grid.shape, solid.grid.steps, solid.voxels, solid.filled]
    elif (graph := source.graph) is not None and graph.weights is not None:
        weights = graph.weights.sorted_indices()
        arrays = [weights.indptr, weights.indices, weights.data]
    else:
        assert graph is not None
        arrays = [graph.features]
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(np.shape(array)).encode())
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.hexdigest()


def _cleaned_without_remeshing(mesh: Mesh) -> Cleaned:
    """`clean` as in release 0.1, which split no face, and thinned or smoothed no cloud."""
    if len(mesh.triangles):
        return finished(oriented(without_flat_faces(welded(mesh))))
    cloud = sifted(mesh)
    points = cloud.sound_points
    return finished_cloud(cloud, Sample(np.arange(len(points)), points))
