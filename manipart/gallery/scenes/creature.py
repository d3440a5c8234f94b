"""An octopus.

A finer copy of `meshes/creature.obj` in 80 cells. Its head takes polygons, and its thin arms are
cut into sleeves.
"""

import manipart as mp
from manipart.gallery.shapes import creature

result = mp.partition(creature(edge=0.03), 80, restarts=8, rng=0)
result.plot("creature.png", camera=(12, 18), size=1400)
