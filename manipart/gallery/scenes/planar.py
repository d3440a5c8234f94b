"""Planar records.

The least sum of eigenvalues found for 7 cells of the square and 8 of the triangle, and the least
maximum for 10 cells of the disk. With `bound=True`, each gives an upper bound below the best value
of Bogosel and Bonnaillie-Noël, [arXiv:1702.01567](https://arxiv.org/abs/1702.01567).
"""

import manipart as mp

for name, domain, k, objective in [
    ("square", mp.square(384), 7, "sum"),
    ("triangle", mp.triangle(256), 8, "sum"),
    ("disk", mp.disk(200), 10, "max"),
]:
    result = mp.partition(domain, k, objective=objective, restarts=16, rng=0)
    result.plot(f"planar_{name}.png", size=(900, 900))
