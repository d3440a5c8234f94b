"""The Y.

Three cells on the sphere meet at 120° in two opposite points. Bishop conjectured that no three
cells do better than their energy of 45/4.
"""

import manipart as mp

result = mp.partition(mp.icosphere(6), 3, restarts=8, rng=0)
result.plot("bishop.png", size=1000)
