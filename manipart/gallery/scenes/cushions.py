"""Cushions.

The sphere in 122 cells, each raised by its eigenfunction.
"""

import manipart as mp

result = mp.partition(mp.icosphere(7), 122, restarts=8, rng=0)
result.plot("cushions.png", relief=True)
