"""Sweeps over k, their store, published values and conjecture studies.

Examples
--------
>>> from manipart.explore import sweep
>>> [round(row.energy, 1) for row in sweep("icosphere:4", "2-4", restarts=2).rows]
[4.0, 11.2, 20.6]
"""

from manipart.explore.conjectures import Study, conjecture
from manipart.explore.sweeping import Sweep, sweep

__all__ = ["Study", "Sweep", "conjecture", "sweep"]
