"""Compare `segment` on networks and tables with known communities, and with its peers."""

import sys

from benchmarks.networks_cases import CASES
from benchmarks.running import run

if __name__ == "__main__":
    sys.exit(run("networks", __doc__, CASES, None))
