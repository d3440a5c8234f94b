"""Five moons.

Clustering with a Gaussian kernel and no labels, after Osting, White and Oudet.
"""

import numpy as np

import manipart as mp

rng = np.random.default_rng(0)
moon = np.arange(2000) % 5
angle, side = rng.uniform(0, np.pi, len(moon)), (-1) ** moon
arcs = np.column_stack([1.3 * moon + np.cos(angle), side * (np.sin(angle) - 0.2)])
points = 10 * arcs + rng.normal(0, 0.8, arcs.shape)

result = mp.partition(points, 5, laplacian="kernel", sigma2=1, r=1, restarts=10, rng=0)
result.plot("moons.png", size=1600)
