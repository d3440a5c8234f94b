"""The iterations.

From a random label at each vertex to 16 cells of the flat torus, and the energy on the way.
"""

import manipart as mp

result = mp.partition(mp.torus(160), 16, init="random", restarts=1, record=True, rng=0)
result.plot("iterations.gif", size=600)
result.plot("iterations_energy.png", history=True, size=(900, 900))
