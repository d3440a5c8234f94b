"""The iterations.

Nineteen cells start in a crowd at the middle of a disk, and spread as their energy falls.
"""

import numpy as np

import manipart as mp

disk = mp.disk(280)
seeds = np.random.default_rng(0).normal(0, 0.1, (19, 3)) * [1, 1, 0]
start = np.linalg.norm(disk.points[:, None] - seeds, axis=2).argmin(axis=1)

result = mp.partition(disk, 19, init=start, record=True, rng=0)
result.plot("iterations.gif", size=640)
result.plot("iterations_energy.png", history=True, size=(900, 900))
