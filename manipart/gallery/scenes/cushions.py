"""Cushions.

A long flat torus in 96 cells, wrapped on a ring, with each cell raised by its eigenfunction.
"""

import manipart as mp

result = mp.partition(mp.torus(200, 500), 96, restarts=12, rng=0)
result.plot("cushions.png", ring=True, relief=True, camera=(0, 56), size=1400)
