"""Solids.

The ground states of thirteen cells in a ball, and the inside of a surface in closed parts.
"""

import manipart as mp
from manipart.gallery.shapes import genus2

ball = mp.partition(mp.domain("ball:96"), 13, rng=0)
ball.plot("inside_ball.png", cutaway=True, colour="eigenfunction", size=760)
parts = mp.partition(genus2(edge=0.05), 16, solid=True, rng=0)
parts.plot("inside_parts.png", size=760)
