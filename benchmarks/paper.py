"""Rerun the experiments of Osting, White and Oudet."""

import sys

from benchmarks.paper_experiments import PARTS
from benchmarks.running import run


def main(words: list[str] | None = None) -> int:
    return run("paper", __doc__, PARTS, words)


if __name__ == "__main__":
    sys.exit(main())
