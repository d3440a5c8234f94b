"""Write the example meshes beside this script, or into the folder that is named."""

import sys
from pathlib import Path

import trimesh

from manipart.gallery.shapes import creature, genus2, knot
from manipart.io.files import atomic

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
for shape in (creature, genus2, knot):
    with atomic(folder / f"{shape.__name__}.obj") as path:
        mesh = trimesh.Trimesh(*shape(), process=False)
        mesh.export(path, digits=4, header=str(shape.__doc__))
