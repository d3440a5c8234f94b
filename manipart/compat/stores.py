"""What it takes to go on with a sweep whose store an earlier release began."""

from dataclasses import replace

import numpy as np

from manipart.domains.cloud import Sample, finished_cloud, sifted
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.mesh import Cleaned, Mesh
from manipart.domains.surface.repairs import finished, oriented, welded, without_flat_faces
from manipart.laplacian.discretisation import Discretisation
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import SurfaceSource


class _UnrepairedSource(SurfaceSource):
    """A mesh in which a piece inside another gets cells like any other."""

    def inner_vertices(self, solved: Discretisation, marked: np.ndarray) -> np.ndarray:
        return np.zeros(solved.whole.n, bool)


def unrepaired(problem: Problem) -> Problem | None:
    """The problem as release 0.1 solved it, if that differs.

    It stitched no T-junction, resampled no cloud, and gave cells to pieces inside others.
    """
    source = problem.source
    if type(source) is not SurfaceSource or source.named is not None:
        return None
    origin = source.origin
    is_remeshed = len(origin.stitched) > 0 or not source.has_faces
    plain = _cleaned_without_remeshing(origin.mesh) if is_remeshed else origin
    is_same = np.array_equal(plain.surface.points, origin.surface.points)
    if is_same and not len(origin.stitched) and not inner_vertices(origin.surface).any():
        return None
    return replace(problem, source=_UnrepairedSource(source.name, plain, path=source.path))


def _cleaned_without_remeshing(mesh: Mesh) -> Cleaned:
    """`clean` as in release 0.1, which split no face, and thinned or smoothed no cloud."""
    if len(mesh.triangles):
        return finished(oriented(without_flat_faces(welded(mesh))))
    cloud = sifted(mesh)
    points = cloud.sound_points
    return finished_cloud(cloud, Sample(np.arange(len(points)), points))
