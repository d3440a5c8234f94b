"""The command line that the benchmarks share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.page import with_table


def run(
    name: str,
    about: str | None,
    parts: dict[str, Callable[[Path, Path], str]],
    words: list[str] | None,
) -> int:
    """Run the chosen ``parts`` and print their tables. One whose data is missing is skipped."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=about)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="FOLDER", help="holds the third-party data")
    add("--out", type=Path, required=True, metavar="FOLDER", help="where the pictures go")
    add("--only", choices=parts, action="append", help="run this part; may be repeated")
    add("--page", type=Path, metavar="FILE", help="write the tables into this page of docs/")
    arguments = parser.parse_args(words)
    page = arguments.page
    status = 0
    for part in arguments.only or parts:
        try:
            arguments.out.mkdir(parents=True, exist_ok=True)
            text = parts[part](arguments.data, arguments.out)
            print(f"## {part}\n\n{text}\n", flush=True)
            if page is not None:
                page.write_text(with_table(page.read_text("utf-8"), part, text), "utf-8")
        except (OSError, ValueError) as error:
            print(f"error: {part}: {error}", file=sys.stderr)
            status = 2
    return status
