"""The cover.

Eight letters and a dot share 360 cells by their area.
"""

import manipart as mp
from manipart.gallery.shapes import lettering

result = mp.partition(lettering(edge=0.035), 360, restarts=2, rng=0)
result.plot("cover.png", camera=(0, 6), size=2000, transparent=True)
