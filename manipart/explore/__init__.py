"""Sweeps over k and a domain's parameter, their store, published values and conjecture studies.

Examples
--------
>>> from manipart.explore import sweep
>>> [round(row.energy, 2) for row in sweep("icosphere:4", "3-4", restarts=2).rows]
[11.25, 20.64]
"""

from manipart.explore.conjectures import Study, conjecture
from manipart.explore.sweeps import Sweep, sweep

__all__ = ["Study", "Sweep", "conjecture", "sweep"]
