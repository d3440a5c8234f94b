"""The Klein bottle.

Fourteen hexagons on the flat Klein bottle. In the square, sides with like arrows are one, and one
pair is joined with a flip. On the right the same cells are bent into a bottle, which stretches
them and has to pass through itself.
"""

import manipart as mp

result = mp.partition("klein:120", 14, rng=0)
result.plot("klein_flat.png", size=800)
result.plot("klein_ring.png", size=800, ring=True)
