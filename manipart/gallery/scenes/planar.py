"""Planar records.

The square in 7 cells, the disk in 9 and the triangle in 8, each with a Dirichlet boundary.
"""

import manipart as mp

for name, domain, k in [
    ("square", mp.square(240), 7),
    ("disk", mp.disk(240), 9),
    ("triangle", mp.triangle(300), 8),
]:
    result = mp.partition(domain, k, restarts=12, rng=0)
    result.plot(f"planar_{name}.png", size=1000)
