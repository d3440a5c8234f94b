"""Weaire and Phelan's foam.

Eight cells of the 3-torus, from random starts: two with 12 faces and six with 14. They tile space.
"""

import manipart as mp

result = mp.partition(mp.domain("torus3:72"), 8, restarts=12, rng=0)
result.plot("foam_cells.png", size=760)
result.plot("foam_tiled.png", tile=2, colour="sides", size=760)
