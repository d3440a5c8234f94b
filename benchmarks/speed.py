"""Measure manipart's time, memory and energy beside its peers."""

import sys

from benchmarks.running import run
from benchmarks.speed_cases import CASES

if __name__ == "__main__":
    sys.exit(run("speed", __doc__, CASES, None))
