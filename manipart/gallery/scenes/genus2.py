"""Genus two.

A finer copy of `meshes/genus2.obj` in 60 cells.
"""

import manipart as mp
from manipart.gallery.shapes import genus2

result = mp.partition(genus2(edge=0.03), 60, restarts=4, rng=0)
result.plot("genus2.png", camera=(18, 50), size=1400)
