"""The flat torus.

The experiment of Osting, White and Oudet: their rearrangement algorithm on a periodic 120 by 120
grid, for 9, 16 and 25 cells. Each result is drawn flat and on a ring.
"""

import manipart as mp

for k in (9, 16, 25):
    result = mp.partition(mp.torus(120), k, laplacian="graph", restarts=40, rng=1)
    result.plot(f"torus_flat_{k:02}.png", size=900)
    result.plot(f"torus_ring_{k:02}.png", size=900, ring=True)
