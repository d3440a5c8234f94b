"""Natural parts.

`segment` finds the octopus's head and eight arms, and chooses their number by the score.
"""

import manipart as mp
from manipart.gallery.shapes import creature

result = mp.segment(creature(edge=0.05), rng=0)
result.plot("parts.png", camera=(12, 18), size=1000)
