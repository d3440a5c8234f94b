"""The edge lists that NetworkX writes, which quote nothing, made into plain tables."""

import re

from manipart.io.tables.columns import Columns

_ATTRIBUTES = re.compile(r"(?m)(?<=[ \t,;])\{[^{\n]*\}$")
# Brackets within brackets, three deep, as in ((0, 1), np.int64(2)).
_BRACKETS = r"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*+\))*+\))*+\)"
_NAME = rf"""{_BRACKETS}|[^\s,;"(#%][^\s,;"]*+"""
_ENDS = re.compile(rf"(?m)^({_NAME})([ \t,;])({_NAME})(?=[ \t,;]|$)")


def with_quoted_tuples(text: str) -> str:
    """``text`` with quotes around each end of an edge that is a tuple, such as (0, 1)."""

    def quoted(name: str) -> str:
        is_tuple = name.startswith("(") and (", " in name or ",)" in name)
        return '"' + name.replace('"', '""') + '"' if is_tuple else name

    if "(" not in text:
        return text
    return _ENDS.sub(lambda ends: quoted(ends[1]) + ends[2] + quoted(ends[3]), text)


def without_attributes(text: str) -> str:
    """``text`` with each ``{'weight': 2, ...}`` that NetworkX writes replaced by the weight."""

    def weight(attributes: re.Match[str]) -> str:
        found = re.search(r"""['"]weight['"]: (?:np\.\w+\()?([^,})]+)""", attributes[0])
        return found[1] if found else "1"

    return _ATTRIBUTES.sub(weight, text) if "{" in text else text


def check_names_are_whole(table: Columns, text: str) -> None:
    """NetworkX writes two names before the attributes, so more columns are pieces of names."""
    if len(table.columns) > 3 and table.ends() is None and _ATTRIBUTES.search(text):
        raise ValueError(
            f"{table.name} has names with spaces or commas in them, so it is unclear where each "
            "ends; write it with delimiter='\\t', or as GraphML"
        )
