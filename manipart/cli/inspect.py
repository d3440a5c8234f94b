"""``manipart inspect``: what is in a mesh, and what would be repaired. It loads no solver."""

import json
from argparse import Namespace

from manipart.domains.surface.repairs import survey
from manipart.domains.surface.surface import Surface
from manipart.pipeline.inputs import load
from manipart.pipeline.sources import SurfaceSource

_ROWS = {
    "vertices": "vertices",
    "triangles": "triangles",
    "area": "area",
    "components": "pieces",
    "boundary_edges": "boundary edges",
    "nonmanifold_edges": "non-manifold edges",
    "unreferenced": "vertices in no face",
    "zero_area": "flat triangles",
}


def run_inspect(arguments: Namespace) -> None:
    source = load(arguments.source, weld=arguments.weld)
    if not isinstance(source, SurfaceSource):
        raise ValueError(f"{arguments.source} is a graph, a table or a solid; inspect takes a mesh")
    cleaned = source.origin
    as_listed = Surface(cleaned.mesh.points, cleaned.mesh.triangles)
    listed = survey(as_listed if cleaned.surface.is_embedded else cleaned.surface)
    if arguments.json:
        print(json.dumps(listed | {"repairs": list(cleaned.repairs)}))
        return
    columns = [listed, survey(cleaned.surface)] if cleaned.repairs else [listed]
    if cleaned.repairs:
        print(f"{'':20}{'as listed':>14}{'repaired':>14}")
    for key, title in _ROWS.items():
        style = ">14.7g" if key == "area" else ">14,"
        print(f"{title:20}" + "".join(format(column[key], style) for column in columns))
    print("", *(cleaned.repairs or ["Nothing to repair."]), sep="\n")
