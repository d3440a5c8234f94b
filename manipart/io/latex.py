"""A table with its title and notes, and its form in LaTeX."""

import re
from typing import NamedTuple

_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "ë": r"\"e"}
    | {"×": r"$\times$", "∞": r"$\infty$"}
)
# A group in Schoenflies's notation, as in D3h.
_POINT_GROUP = re.compile(r"([CDSTOI])([0-9∞]*[vhdsi]?)")


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]


def as_latex(table: Table) -> str:
    """A ``table`` environment that needs no package. With graphicx, a wide one shrinks to fit."""

    def text(words: str) -> str:
        return (
            re.sub(r'"([^"]*)"(?=,)', r"``\1''", words).translate(_LATEX).replace("+/-", r"$\pm$")
        )

    def line(cells: list[str]) -> str:
        entries = (
            _group(cell) if heading == "symmetry" else re.sub(r"^([+-])", r"$\1$", text(cell))
            for heading, cell in zip(table.headings, cells, strict=True)
        )
        return "    " + " & ".join(entries) + r" \\"

    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"  \caption{{{table.title.translate(_LATEX)}}}",
            rf"  \sbox0{{\begin{{tabular}}{{{'r' * len(table.headings)}}}",
            r"    \hline",
            line(table.headings),
            r"    \hline",
            *map(line, table.rows),
            r"    \hline",
            r"  \end{tabular}}",
            r"  \ifdim\wd0>\linewidth\ifdefined\resizebox",
            r"    \sbox0{\resizebox{\linewidth}{!}{\usebox0}}",
            r"  \fi\fi",
            r"  \makebox[\linewidth]{\usebox0}",
            r"  \par\smallskip\raggedright",
            *(rf"  {text(note)}\par" for note in table.notes),
            "\\end{table}\n",
        ]
    )


def _group(name: str) -> str:
    """The name of a symmetry group, with its subscript."""
    if not (parts := _POINT_GROUP.fullmatch(name.removesuffix("?"))):
        return name.translate(_LATEX)
    subscript = parts[2].replace("∞", r"\infty ")
    return f"${parts[1]}_{{{subscript}}}$" + "?" * name.endswith("?")
