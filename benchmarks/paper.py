"""Rerun the experiments of Osting, White and Oudet, and rewrite the tables of docs/paper.md."""

import argparse
import re
import sys
from pathlib import Path

from benchmarks.paper_experiments import PARTS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "paper.md"


def with_table(page: str, part: str, table: str) -> str:
    """``page`` with ``table`` between the marker comments of ``part``."""
    begin, end = f"<!-- begin {part} -->", f"<!-- end {part} -->"
    page, found = re.subn(f"(?s){begin}.*?{end}", lambda _: f"{begin}\n{table}\n{end}", page)
    if not found:
        raise ValueError(f"the page has no place for this table; add '{begin}' and '{end}'")
    return page


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="FOLDER", help="holds the graphs, or graphs/")
    add("--out", type=Path, required=True, metavar="FOLDER", help="where the pictures go")
    add("--only", choices=PARTS, action="append", help="run this part; may be repeated")
    add("--page", type=Path, default=PAGE, metavar="FILE", help="(default: docs/paper.md)")
    arguments = parser.parse_args(words)
    data, page = arguments.data, arguments.page
    data = data / "graphs" if (data / "graphs").is_dir() else data
    try:
        if not data.is_dir():
            raise ValueError(f"{data} is not a folder; name the one that holds the graphs")
        arguments.out.mkdir(parents=True, exist_ok=True)
        for part in arguments.only or PARTS:
            table = PARTS[part](data, arguments.out)
            print(f"## {part}\n\n{table}\n", flush=True)
            page.write_text(with_table(page.read_text("utf-8"), part, table), "utf-8")
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
