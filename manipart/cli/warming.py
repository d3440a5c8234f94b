"""A second process that compiles the solvers' kernels into numba's cache, on a command's first use.

Numba compiles on one core. The command is still busy with the kernels of its mesh meanwhile, and
then finds these ready. It depends on nothing here: what it does not find, it compiles itself.
"""

import gc
import sys

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.graph import graph_laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.labels import carry
from manipart.solvers.rearrange.ground_states import rough_labels
from manipart.solvers.sharp.amplitudes import rough_ground_states
from manipart.solvers.starts import voronoi_start
from manipart.solvers.state import Subproblem


def warm_solvers() -> None:
    """Use each kernel on a graph of four vertices, in the order in which a solve needs them."""
    laplacian = graph_laplacian(csr_array(1 - np.eye(4)))
    labels = np.array([0, 0, 1, 1], np.int32)
    with Workers() as workers:
        problem = Subproblem.unconstrained(laplacian, 2, workers)
        voronoi_start(problem, np.random.default_rng(0), spread=True)
        rough_ground_states(problem, labels, 1)
        rough_labels([1.0], problem, labels)
    carry(laplacian.weights, labels, np.ones(4))


def warm_renderer() -> None:
    """Draw one triangle."""
    from manipart.render.colours import INK, Paint
    from manipart.render.shading import rasterise, shade
    from manipart.render.triangles import Triangles, corner_normals

    corners = 8 * np.eye(3)[None]
    vertex = np.arange(3)[None]
    cell = np.zeros(1, int)
    normals = corner_normals(corners, vertex)
    offset = np.zeros((1, 3), np.float32)
    triangles = Triangles(corners.astype(np.float32), normals, cell, vertex, cell > 0, cell, offset)
    shade(triangles, rasterise(triangles.corners, 8, 8), Paint(INK[None]), 1.0)


if __name__ == "__main__":
    gc.disable()
    warm_solvers()
    if "--pictures" in sys.argv:
        warm_renderer()
