"""`spectrum`, and the `Spectrum` that it returns: the whole domain's eigenvalues, with no cells."""

import os
import re
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from manipart.analysis.figures import JsonObject, figure, rounded_up
from manipart.analysis.nodal import nodal_domains
from manipart.checks import count as checked_count
from manipart.checks import flag
from manipart.domains.boundary import in_words
from manipart.edits.draft import Draft
from manipart.edits.figures import edited
from manipart.io.files import atomic
from manipart.io.latex import Table, as_latex
from manipart.io.outputs import check_place, is_picture
from manipart.laplacian.discretisation import Discretisation, discretise
from manipart.pipeline.continuum import limit_domain
from manipart.pipeline.inputs import load
from manipart.pipeline.problem import Options, Problem, describe
from manipart.pipeline.sources import SolvedCells, Source
from manipart.pipeline.spectra import EQUAL, Eigenpairs, check_count, eigenpairs, limits
from manipart.pipeline.task import idle_options, onto_rim
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, limited_to, thread_count

EACH = "{j}"  # in the name of a file for each eigenfunction
TABLES = (".csv", ".tex", ".npy")
SHEETS = (".png", ".svg", ".pdf")
MOST_PANELS = 60  # on one sheet; more would be too small to see
_MOST_EIGENVALUES = 5000  # the solvers' work grows as the square
_OBLIQUE = (30, 20)  # the camera for a sphere
_COARSE = 0.6  # λ h², at which a wavelength is eight edges, and an eigenvalue some 5% off


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The lowest eigenvalues of a surface, a solid or a graph, and their eigenfunctions.

    Attributes
    ----------
    eigenvalues : (count,) float
        Rising, with every copy of a multiple one. If extrapolated, they are the limits.
    errors : (count,) float or None
        If extrapolated, an estimate for each. ``limit_domain`` then says what they are limits for.
    notes : list of str
        Repairs, and anything else that was done unasked.
    settings : dict
        The source's name and the options in force.
    """

    eigenvalues: np.ndarray
    errors: np.ndarray | None
    limit_domain: str | None
    seconds: float
    notes: list[str]
    settings: dict[str, Any]
    _unmasked: Source
    _problem: Problem
    _given: Discretisation
    _pairs: Eigenpairs  # on the mesh as it was given
    _jobs: int | None

    @property
    def eigenvectors(self) -> np.ndarray:
        """(n, count) on the source's vertices, with Σ m u² = 1, and 0 where none was solved.

        They are those of the mesh as it was given, even if the eigenvalues are extrapolated.
        """
        source = self._problem.source
        listed = [source.on_listed(self._given.spread(u)) for u in self._pairs.vectors.T]
        return np.column_stack(listed)

    def nodal(self, j: int) -> Partition:
        """The partition into the nodal domains of the jth eigenfunction, counted from 1.

        The eigenfunctions of a multiple eigenvalue can be mixed, and then have other domains.
        """
        return self._partition(*self._nodal_cells(j))

    def _partition(self, problem: Problem, signed: SolvedCells) -> Partition:
        """That of what `_nodal_cells` gives."""
        cells = signed._replace(amplitude=np.abs(signed.amplitude))
        source = problem.source
        support = replace(source.support(cells), density=problem.density_on_domain())
        draft = Draft(
            problem=replace(problem, mask=None, density=None),
            support=support,
            labels=source.listed_labels(cells.labels, support, None),
            cells=[JsonObject(name=None) for _ in range(cells.labels.max() + 1)],
            energy_kind="sharp" if problem.model.is_continuum else "dirichlet",
            settings=problem.settings,
            solved=cells.solved,
        )
        return edited(lambda _: draft, self._jobs)

    def plot(
        self, path: str | os.PathLike[str] | None = None, j: int | None = None, **options: Any
    ) -> Any:
        """Draw the jth eigenfunction with its nodal lines or, with no j, all of them on one sheet.

        The options are those of `Partition.plot`, and ``colour="cell"`` shows the nodal domains.
        """
        if j is not None:
            result, options = self._picture(j, options)
            return result.plot(path, **options)
        from manipart.render.panels import draw_panels

        check_sheet(path, len(self.eigenvalues))
        assert path is not None
        captions = [f"$\\lambda_{{{j}}}$ = {value}" for j, value, *_ in self._table().rows]
        panels = ((text, *self._picture(j, options)) for j, text in enumerate(captions, 1))
        with limited_to(options.pop("jobs", self._jobs)):
            draw_panels(path, len(captions), panels, options)
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table (.csv .tex), the eigenvectors (.npy) or the sheet (.png .svg .pdf).

        A name with ``{j}`` in it gives a file for each eigenfunction: its picture, or its nodal
        domains as any other output of `Partition.save`.
        """
        name = os.fspath(path)
        count = len(self.eigenvalues)
        ending = Path(name).suffix.lower()
        if EACH in name:
            for j, each in enumerate(numbered_names(name, count), 1):
                self.plot(each, j) if is_picture(each) else self.nodal(j).save(each)
            return
        check_whole(name, count, [self.settings.get("path")])
        if ending in SHEETS:
            self.plot(name)
            return
        with atomic(name) as scratch, open(scratch, "wb") as file:
            if ending == ".npy":
                np.save(file, self.eigenvectors)
            else:
                file.write((as_latex(self._table()) if ending == ".tex" else self._csv()).encode())

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        report: dict[str, Any] = {"eigenvalues": self.eigenvalues.tolist()}
        if self.errors is not None:
            report |= {"errors": self.errors.tolist(), "limit_domain": self.limit_domain}
        boundary = self.settings["boundary"]
        return report | {"boundary": boundary, "seconds": self.seconds, "notes": self.notes}

    def __repr__(self) -> str:
        return f"Spectrum({self.settings['source']}, count={len(self.eigenvalues)})"

    def _nodal_cells(self, j: Any) -> tuple[Problem, SolvedCells]:
        """The problem without any piece on which u vanishes, and the domains with the signed u."""
        column = checked_count("j", j, len(self.eigenvalues)) - 1
        problem = self._problem
        given = self._given
        u = self._pairs.vectors[:, column]
        labels = nodal_domains(given.laplacian, self._pairs.values[column], u)
        source = problem.source
        if labels.min() < 0 and source.solid is None:
            piece = given.whole.pieces[1]
            listed = source.on_listed(given.spread(u))
            is_kept = np.isin(piece, piece[given.free[labels >= 0]])
            problem, given = _masked(self._unmasked, problem, is_kept)
            u = problem.source.values_on_domain(listed)[given.free]
            labels = nodal_domains(given.laplacian, self._pairs.values[column], u)
        labels, margin = onto_rim(given, np.maximum(labels, 0).astype(np.int32), np.abs(u))
        return problem, SolvedCells(given, labels, given.spread(u), margin)

    def _picture(self, j: int, options: dict[str, Any]) -> tuple[Partition, dict[str, Any]]:
        """The nodal partition, with the eigenfunction for its ground states; and its options."""
        problem, cells = self._nodal_cells(j)
        result = self._partition(problem, cells)
        source = problem.source
        options = {name: value for name, value in options.items() if value is not None}
        if source.named is not None and source.named.spherical:
            options.setdefault("camera", _OBLIQUE)  # or each would be turned to face a junction
        colour = options.get("colour", options.get("color"))
        if "values" in options or colour not in (None, "eigenfunction"):
            return result, options
        from manipart.render.colours import SIGNED_RAMP

        ramp = SIGNED_RAMP[2:] if result.k == 1 else SIGNED_RAMP
        if source.solid is not None and not options.get("cutaway") and colour is None:
            # The eigenfunction vanishes on the domains' faces, so these show its signs.
            signs = np.sign(np.bincount(cells.labels, cells.amplitude))
            palette = [ramp[-2]] if result.k == 1 else [ramp[1], ramp[-2]]
            return result, {"values": signs, "palette": palette} | options
        signed = amended(result, _support=replace(source.support(cells), held=result._support.held))
        return signed, {"palette": ramp} | ({} if colour else {"colour": "eigenfunction"}) | options

    def _groups(self) -> np.ndarray:
        """(count,) for each eigenvalue, the first one that it cannot be told from."""
        values = self.eigenvalues
        doubts = EQUAL * values if self.errors is None else self.errors
        return (values[:, None] - doubts[:, None] <= values + doubts).argmax(axis=1)

    def _table(self) -> Table:
        source = self._problem.source
        columns = {"j": [str(j + 1) for j in range(len(self.eigenvalues))]}
        errors = np.zeros(len(self.eigenvalues)) if self.errors is None else self.errors
        pairs = zip(self.eigenvalues.tolist(), errors.tolist(), strict=True)
        columns["eigenvalue"] = [figure(value, error) if value else "0" for value, error in pairs]
        notes = []
        if self.errors is not None:
            columns["error"] = [rounded_up(error, 2) for error in errors.tolist()]
            notes.append(f"These are limits for {self.limit_domain}. The errors are estimates.")
        elif self._problem.why_not("extrapolate") is None:
            notes.append("These are the mesh's eigenvalues, and are not extrapolated.")
        first = self._groups()
        if (is_copy := first != np.arange(len(first))).any():
            columns["equals"] = np.where(is_copy, (first + 1).astype(str), "").tolist()
        title = f"{source.name}: eigenvalues of the {self.settings['laplacian']} Laplacian"
        if source.has_boundary:
            title += f", {in_words(self.settings['boundary'])} boundary"
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        return Table(title, list(columns), rows, notes)

    def _csv(self) -> str:
        """With every digit."""
        columns = {
            "j": range(1, len(self.eigenvalues) + 1),
            "eigenvalue": self.eigenvalues.tolist(),
        }
        if self.errors is not None:
            columns["error"] = self.errors.tolist()
        rows = [columns, *zip(*columns.values(), strict=True)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows)


def spectrum(
    source: Any,
    count: int = 10,
    *,
    extrapolate: bool = False,
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    neighbours: int | None = None,
    mask: Any = None,
    density: Any = None,
    solid: bool = False,
    spacing: Any = None,
    weld: float | None = None,
    boundary: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Spectrum:
    """The ``count`` lowest eigenvalues of a whole surface, solid or graph, from L u = λ M u.

    With ``extrapolate`` they are those of the continuum, and have error estimates. The other
    arguments are those of `partition`.

    Examples
    --------
    >>> found = spectrum("icosphere:3", 5, extrapolate=True)
    >>> found.eigenvalues.round(4).tolist(), found.nodal(2).k
    ([0.0, 2.0, 2.0, 2.0, 6.0], 2)
    """
    began = time.perf_counter()
    count = checked_count("count", count, _MOST_EIGENVALUES)
    source = load(source, weld=weld)
    problem = describe(source, Options.among(locals()), count)
    problem.check_figures(extrapolate=flag("extrapolate", extrapolate))
    notes = problem.source.notes
    with Workers(thread_count(jobs), progress) as workers:
        workers.report("finding the eigenvalues")
        given = discretise(problem.source.domain, problem.model, problem.density_on_domain())
        if given.whole.is_graph and (alone := given.whole.degree == 0).any() and not alone.all():
            notes.append(f"vertices with no edge are left out, with their zeros: {alone.sum():,}")
            problem, given = _masked(source, problem, ~alone)
        check_count(given, count, problem.source.subject)
        pairs = eigenpairs(given, count)
        found = limits(given, problem.model, count, workers, pairs) if extrapolate else None
    pairs = pairs.first(count)
    notes = notes + idle_options(given, problem.model)
    notes += _notes_on_coarseness(problem, given, pairs) if found is None else found.notes
    for note in notes:
        warnings.warn(note, stacklevel=2)
    settings = {name: each for name, each in problem.settings.items() if name != "objective"}
    return Spectrum(
        eigenvalues=pairs.values if found is None else found.values,
        errors=None if found is None else found.errors,
        limit_domain=None if found is None else limit_domain(problem, problem.source.named),
        seconds=time.perf_counter() - began,
        notes=notes,
        settings=settings,
        _unmasked=source,
        _problem=problem,
        _given=given,
        _pairs=pairs,
        _jobs=jobs,
    )


def _masked(unmasked: Source, problem: Problem, kept: np.ndarray) -> tuple[Problem, Discretisation]:
    """``problem`` on just the ``kept`` (n,) vertices of its domain, and its Laplacian there."""
    listed = problem.source.on_listed(kept).astype(bool)
    problem = problem.on(unmasked.masked(listed, "the spectrum"))
    return problem, discretise(problem.source.domain, problem.model, problem.density_on_domain())


def _notes_on_coarseness(problem: Problem, given: Discretisation, pairs: Eigenpairs) -> list[str]:
    if problem.why_not("extrapolate"):
        return []
    square = given.laplacian.spacing_squared
    if (surface := given.surface) is not None:  # of a CAD model's long triangles too
        square = np.average(surface.side_lengths.max(axis=1) ** 2, weights=surface.face_areas) / 2
    if not (is_coarse := pairs.values * square > _COARSE).any():
        return []
    return [
        f"from eigenvalue {is_coarse.argmax() + 1} on, a wave spans under eight edges, so they may "
        "be off by several per cent; extrapolate, or use a finer mesh"
    ]


# ---- The names of the outputs


def numbered_names(name: str, count: int) -> list[str]:
    """What ``name`` stands for, if it has `EACH` in it."""
    return [name.replace(EACH, str(j)) for j in range(1, count + 1)]


def check_whole(name: str, count: int, inputs: list[Any]) -> None:
    """Raise ValueError unless the file ``name`` can hold a whole spectrum, and can be written."""
    ending = Path(name).suffix.lower()
    if ending not in TABLES + SHEETS or re.search(r"\{(j:|cell\}|name\})", name):
        raise ValueError(
            f"cannot write {name}: use .csv or .tex for the table, .npy for the eigenvectors, or "
            f".png, .svg or .pdf for their pictures; or put {EACH} in the name, as in "
            f"nodal-{EACH}.npz, for the nodal domains of each"
        )
    if ending in SHEETS:
        check_sheet(name, count)
    check_place(name, inputs)


def check_sheet(path: str | os.PathLike[str] | None, count: int) -> None:
    if path is None or Path(path).suffix.lower() not in SHEETS:
        raise ValueError("a sheet of all the eigenfunctions is a .png, .svg or .pdf; or give one j")
    if count > MOST_PANELS:
        raise ValueError(
            f"cannot draw {path}: a sheet holds at most {MOST_PANELS} eigenfunctions; ask for "
            f"fewer, or put {EACH} in the name for a picture of each"
        )
