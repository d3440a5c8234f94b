"""The iterations.

The rearrangement takes a random label at each vertex to 16 cells of the flat torus. Its energy
falls at every step.
"""

import manipart as mp

result = mp.partition(
    mp.torus(120), 16, laplacian="graph", init="random", restarts=1, record=True, rng=0
)
result.plot("iterations.gif", size=600)
result.plot("iterations_energy.png", history=True, size=(900, 900))
