"""The eigenfunctions as contours.

Fifteen cells of a triangle, each numbered where its eigenfunction peaks.
"""

import manipart as mp

result = mp.partition(mp.triangle(400), 15, restarts=16, rng=0)
result.plot("contours.png", colour="eigenfunction", representatives=True)
