"""A trefoil knot.

A finer copy of `meshes/knot.obj` in 90 cells.
"""

import manipart as mp
from manipart.gallery.shapes import knot

result = mp.partition(knot(edge=0.04), 90, restarts=4, rng=0)
result.plot("knot.png", camera=(6, 8), size=1400)
