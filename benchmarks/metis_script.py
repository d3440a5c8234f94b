"""What a user would write without manipart: trimesh loads, METIS splits and PyVista draws.

    python metis_script.py MESH K LABELS.txt [PICTURE.png]

It is timed as a whole process, so it imports nothing that it does not use.
"""

import sys

import numpy as np
import pymetis
import trimesh
from scipy.sparse import csr_array


def main(path: str, k: str, labels_path: str, picture_path: str | None = None) -> None:
    mesh = trimesh.load_mesh(path, process=False)
    n = len(mesh.vertices)
    tails, heads = mesh.edges.astype(np.int32).T
    half = csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n, n))
    edges = half + half.T
    adjacency = pymetis.CSRAdjacency(edges.indptr, edges.indices)
    labels = np.asarray(pymetis.part_graph(int(k), adjacency=adjacency, recursive=False)[1])
    np.savetxt(labels_path, labels, fmt="%d")
    if picture_path is not None:
        import pyvista

        plotter = pyvista.Plotter(off_screen=True, window_size=[1200, 900])
        plotter.add_mesh(pyvista.wrap(mesh), scalars=labels, cmap="tab20", show_scalar_bar=False)
        plotter.screenshot(picture_path)


if __name__ == "__main__":
    main(*sys.argv[1:])
