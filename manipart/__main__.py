"""``python -m manipart``."""

import sys

from manipart.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
