"""Results with known cells, made without the solver, and ways to read their pictures."""

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from manipart.analysis.figures import JsonObject
from manipart.domains.graph import Graph
from manipart.domains.period import box
from manipart.domains.surface.cut import Labelling, cut
from manipart.domains.surface.mesh import as_is
from manipart.result import Partition
from manipart.supports.graph import GraphSupport
from manipart.supports.support import Support
from manipart.supports.surface import surface_support

NO_DOMAIN = Support()


def bare(labels, confidence=None, support=NO_DOMAIN):
    """A result whose cell c has the eigenvalue c + 1."""
    labels = np.asarray(labels)
    confidence = np.ones(len(labels)) if confidence is None else confidence
    cells = [
        JsonObject(
            eigenvalue=c + 1.0,
            size=int((labels == c).sum()),
            area=None,
            representative=int(np.argmax((labels == c) * (1 + confidence))),
            components=1,
            neighbours=[],
            sides=None,
        )
        for c in range(labels.max() + 1)
    ]
    history = [9.0, 5.0, 4.0, 3.9]
    return Partition(
        labels,
        confidence,
        cells,
        "sharp",
        3.9,
        "sharp",
        4.0,
        None,
        4,
        True,
        history,
        0,
        _support=support,
    )


def of_graph(labels, frames=None, **graph):
    """A result on the graph with these weights or features, and names."""
    return bare(labels, support=GraphSupport(Graph(**graph), None, frames=frames))


def labelled(surface, labels, margin=None, frames=None):
    margin = np.ones(surface.n) if margin is None else margin
    labelling = Labelling(surface, np.array(labels), margin, margin, np.arange(len(surface.faces)))
    result = bare(labels, margin, surface_support(as_is(surface), labelling, frames=frames))
    if len(surface.faces):
        pairs = np.unique(cut(labelling).border_cells, axis=0)
        for a, b in [*pairs, *pairs[:, ::-1]]:
            result.cells[a].neighbours.append(int(b))
        for cell in result.cells:
            cell["sides"] = len(cell.neighbours)
    return result


def voronoi(surface, centres):
    """The Voronoi cells, through space, of some points or of that many random vertices."""
    if isinstance(centres, int):
        centres = np.random.default_rng(0).choice(surface.points, centres, replace=False)
    tree = KDTree(centres, boxsize=box(surface.period) if surface.period else None)
    distance, nearest = tree.query(surface.points, 2)
    return labelled(surface, nearest[:, 0], np.diff(distance**2)[:, 0])


def pixels(path, mode="RGB"):
    with Image.open(path) as image:
        return np.asarray(image.convert(mode)).astype(int)


def share(image, colour):
    """The fraction of the image that has exactly this colour."""
    return (image[..., :3] == colour).all(axis=-1).mean()
