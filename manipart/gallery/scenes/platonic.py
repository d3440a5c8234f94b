"""Platonic partitions.

With 4, 6 and 12 cells, the sphere divides as a tetrahedron, a cube and a dodecahedron.
"""

import manipart as mp

for k in (4, 6, 12):
    result = mp.partition(mp.icosphere(6), k, restarts=16, rng=0)
    result.plot(f"platonic_{k:02}.png", size=900)
