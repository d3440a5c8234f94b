"""The plot of time and memory against size."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.measuring import Measured


def scaling_plot(series: dict[str, list[tuple[int, int, Measured]]], path: Path) -> None:
    """``series`` has each source's vertices, cells and measurement, smallest first."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = {"seconds": "seconds", "mebibytes": "peak memory, MiB"}
    for axes, (field, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for (name, points), colour in zip(series.items(), ("#1f66ad", "#d9482f"), strict=True):
            sizes = [n for n, *_ in points]
            values = [getattr(run, field) for *_, run in points]
            axes.loglog(sizes, values, "o-", color=colour, label=name)
        line = [values[-1] * n / sizes[-1] for n in sizes]
        axes.loglog(sizes, line, ":", color="grey", label="in proportion")
        axes.set_xticks(sizes, [f"{n:,}\nk = {k}" for n, k, _ in points])
        axes.set(xlabel="vertices and cells", ylabel=label)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", bottom=False)
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=150)
