"""Natural parts.

`segment` finds the octopus's head and arms, and chooses their number itself.
"""

import manipart as mp
from manipart.gallery.shapes import creature

result = mp.segment(creature(edge=0.05), rng=0)
result.plot("parts.png", camera=(12, 18), size=1000)
result.plot("parts_exploded.png", camera=(12, 18), size=1000, explode=0.35)
