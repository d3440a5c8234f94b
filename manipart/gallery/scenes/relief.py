"""The eigenfunctions in relief.

Each of the 19 cells of a disk is a drum, raised here by its lowest mode.
"""

import manipart as mp

result = mp.partition(mp.disk(400), 19, restarts=16, rng=0)
result.plot("relief.png", relief=True, colour="eigenfunction")
