"""An exploded view.

Seventy-two cells of the sphere, each moved away from the centre.
"""

import manipart as mp

result = mp.partition(mp.icosphere(6), 72, restarts=12, rng=0)
result.plot("exploded.png", explode=0.26)
