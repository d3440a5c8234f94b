"""A result and its cells in words, as plain text."""

from pathlib import PureWindowsPath

from manipart.io.fields import CellValues
from manipart.result import Partition, vertex_names

_SIZES = ["size", "volume", "area", "mass"]
_FIGURES = ["eigenvalue", *_SIZES, "sides", "wraps", "components", "representative"]


def summary(result: Partition) -> str:
    """One line that names the source, and gives the number of cells and their energy.

    It leaves out the folders of a file, since pages and notebooks are passed on to others.
    """
    source = result.settings.get("source")
    if source and result.settings.get("path"):
        source = PureWindowsPath(source).name  # it knows the separators of every system
    return (
        f"{f'{source}: ' if source else ''}{result.k} cells on {result.n:,} vertices, "
        f"{result.energy_kind} energy {result.energy:.8g}"
        f"{'' if result.converged else ' (not converged)'}"
    )


def figures(result: Partition, cell: int) -> dict[str, str]:
    """What was measured on a cell."""
    values = {key: result.cells[cell].get(key) for key in _FIGURES}
    if (names := vertex_names(result)) is not None:
        values["representative"] = names[result.cells[cell].representative]
    return {
        key: f"{value:.7g}" if isinstance(value, float) else str(value)
        for key, value in values.items()
        if value is not None
    }


def figures_and_value(
    result: Partition, cell: int, values: CellValues | None
) -> list[tuple[str, str]]:
    """The same as pairs, after the user's own value for the cell if there is one."""
    # Whoever is sent a page does not know the key "size"; the command's table says "vertices" too.
    pairs = [(key.replace("size", "vertices"), text) for key, text in figures(result, cell).items()]
    if values is None or cell not in values.known:
        return pairs
    return [(values.title, f"{values.known[cell]:.15g}"), *pairs]
