"""``manipart inspect``: what is in a mesh, and what would be repaired."""

import argparse
import json

from manipart.cli.solve_options import (
    PROBLEM_FLAGS,
)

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a mesh file, or a name such as torus:120")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--weld", **PROBLEM_FLAGS["--weld"])


def run(arguments: argparse.Namespace) -> None:
    from manipart.domains.surface.repairs import survey
    from manipart.domains.surface.surface import Surface
    from manipart.pipeline.inputs import load
    from manipart.pipeline.sources import SurfaceSource

    source = load(arguments.source, weld=arguments.weld)
    if not isinstance(source, SurfaceSource):
        raise ValueError(f"{arguments.source} is a graph, a table or a solid; inspect takes a mesh")
    cleaned = source.origin
    listed = survey(Surface(cleaned.mesh.points, cleaned.mesh.triangles, cleaned.surface.period))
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
