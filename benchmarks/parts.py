"""Compare `segment` with people's parts, and measure its stability, time and memory."""

import sys

from benchmarks.parts_cases import CASES
from benchmarks.running import run

if __name__ == "__main__":
    sys.exit(run("parts", __doc__, CASES, None))
