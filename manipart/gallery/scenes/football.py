"""The football.

Thirty-two cells on the sphere, coloured by their number of sides: twelve pentagons and twenty
hexagons.
"""

import manipart as mp

result = mp.partition(mp.icosphere(6), 32, restarts=32, rng=0)
result.plot("football.png", colour="sides")
