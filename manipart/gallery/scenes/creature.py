"""An octopus.

A finer copy of `meshes/creature.obj` in 48 cells. Its arms are too thin for hexagons, so they
are cut into sleeves.
"""

import manipart as mp
from manipart.gallery.shapes import creature

result = mp.partition(creature(edge=0.03), 48, restarts=16, rng=0)
result.plot("creature.png", camera=(10, 13), size=1400)
