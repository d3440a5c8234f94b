"""The names of cells: giving them, and finding a cell by its number or its name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from numbers import Integral
from os import PathLike
from typing import Any, TypeGuard

from manipart.analysis.figures import JsonObject
from manipart.io.files import ending, read_bytes
from manipart.io.meshes.formats.brain import read_parcel_names
from manipart.io.names import NOT_IN_A_NAME, cell_names, default_name, folded, names_of
from manipart.result import Partition, amended

_DEFAULT_NAME = re.compile("cell_0*([0-9]{1,9})")
_LISTED_NAMES = 8  # in a message; more would not fit on a line


def cell_number(result: Partition, cell: object) -> int:
    """The number of ``cell``, which is a number already or a name.

    A cell with no name answers to the one that files give it, such as ``cell_3``.
    """
    names = names_of(result.cells)
    if isinstance(cell, str):
        for number, name in enumerate(names):
            if folded(name or default_name(number)) == folded(cell):
                return number
    elif isinstance(cell, Integral) and not isinstance(cell, bool):
        if 0 <= (number := int(cell)) < result.k:
            return number
        cell = number
    else:
        raise ValueError(f"a cell is given by its whole number or its name, not by {cell!r}")
    known = "the only cell is 0" if result.k == 1 else f"the cells are 0 to {result.k - 1}"
    if isinstance(cell, str):
        given = [repr(name) for name in names if name]
        listed = ", ".join(given[:_LISTED_NAMES]) + ", ..." * (len(given) > _LISTED_NAMES)
        known += f", and the names are {listed}" if given else ", and none has a name"
    raise ValueError(f"there is no cell {cell!r}; {known}")


def cell_numbers(result: Partition, cells: object) -> list[int]:
    """The distinct numbers, rising, of one cell or of any in lists."""
    if not _is_list(cells):
        return [cell_number(result, cells)]
    return sorted({number for each in cells for number in cell_numbers(result, each)})


def unions(result: Partition, cells: Sequence[Any]) -> list[list[int]]:
    """The numbers in each union that ``cells`` ask for. Lists that share a cell make one."""
    lists = cells if cells and all(map(_is_list, cells)) else [cells]
    groups: list[set[int]] = []
    for each in lists:
        group = set(cell_numbers(result, each))
        if len(group) < 2:
            raise ValueError(f"a merge needs two different cells or more, and got {len(group)}")
        apart = [other for other in groups if not other & group]
        groups = [*apart, group.union(*(other for other in groups if other & group))]
    return [sorted(group) for group in groups]


def _is_list(cells: object) -> TypeGuard[Iterable[Any]]:
    is_one = isinstance(cells, str) or getattr(cells, "ndim", 1) == 0
    return isinstance(cells, Iterable) and not is_one


def renamed(result: Partition, names: Mapping[int | str, str | None]) -> Partition:
    """``result`` with these ``names`` for its cells. None or an empty name clears one."""
    if not isinstance(names, Mapping):
        raise ValueError(f"names must be a dict from cell to name, as in {{0: 'body'}}: {names!r}")
    given: dict[int, str | None] = {}
    for cell, name in names.items():
        number = cell_number(result, cell)
        name = _checked(name)
        if given.setdefault(number, name) != name:
            raise ValueError(
                f"cell {number} is named both {given[number]!r} and {name!r}; give it one name"
            )
    cells = _all_figures(result)
    for number, name in given.items():
        cells[number]["name"] = name
    _check_distinct([cell.name for cell in cells], given)
    return amended(result, cells=cells)


def names_of_labels(labels: object) -> dict[int, str]:
    """The names in an annotation, a GIFTI file or a saved result, by label; for others, none.

    They are made valid and distinct. The file must have been read as labels already.
    """
    if not isinstance(labels, str | PathLike):
        return {}
    listed: Mapping[int, str | None] = {}
    if (kind := ending(labels)) in (".gii", ".annot"):
        listed = read_parcel_names(read_bytes(labels), kind)
    elif kind == ".npz":
        from manipart.io.archive import load_result

        listed = dict(enumerate(names_of(load_result(labels).cells)))
    given = {
        label: name
        for label, name in sorted(listed.items())
        if name and name.strip() and not _DEFAULT_NAME.fullmatch(folded(name))
    }
    return dict(zip(given, cell_names(list(given.values())), strict=True))


def _all_figures(result: Partition) -> list[JsonObject]:
    """A copy of those of each cell, with the keys that the files of earlier releases lack."""
    cells = [JsonObject({"name": None} | deepcopy(cell)) for cell in result.cells]
    if "extent" not in cells[0] and (extents := result._support.extents(result.k)) is not None:
        for cell, sides in zip(cells, extents.tolist(), strict=True):
            cell["extent"] = sides
    return cells


def _checked(name: object) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str):
        raise ValueError(f"a name must be text, or None to clear it, not {name!r}")
    name = str(name)  # NumPy's strings are no JSON
    if found := NOT_IN_A_NAME.search(name):
        kind = {"/": "a slash", "\\": "a backslash"}.get(found[0], "a control character")
        raise ValueError(f"the name {name!r} has {kind}, which a file's name cannot; leave it out")
    return name if name.strip() else None


def _check_distinct(names: list[str | None], given: Mapping[int, str | None]) -> None:
    """No two cells may get one file, even where the file system ignores case."""
    owners: dict[str, int] = {}
    for number, name in enumerate(names):
        if name is None:
            continue
        if (first := owners.setdefault(folded(name), number)) != number:
            alike = "" if names[first] == name else f", since {names[first]!r} counts as the same"
            raise ValueError(
                f"the name {name!r} is used twice, for cells {first} and {number}{alike}; "
                "give each cell its own, or merge them"
            )
        default = _DEFAULT_NAME.fullmatch(folded(name))
        other = int(default[1]) if default and number in given else number
        if other != number and other < len(names) and names[other] is None:
            raise ValueError(
                f"the name {name!r} is used twice, since files call cell {other} so; "
                f"choose another for cell {number}"
            )
