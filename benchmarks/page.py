"""The Markdown tables that the benchmarks print, and write into their docs pages."""

import re
from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def digits(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:#.3g}".rstrip(".") if value < 1000 else f"{value:,.0f}"


def with_table(page: str, part: str, text: str) -> str:
    """``page`` with ``text`` between the marker comments of ``part``."""
    begin = f"<!-- begin {part} -->"
    end = f"<!-- end {part} -->"
    page, found = re.subn(f"(?s){begin}.*?{end}", lambda _: f"{begin}\n{text}\n{end}", page)
    if not found:
        raise ValueError(f"the page has no place for this table; add '{begin}' and '{end}'")
    return page
