"""Which eigenvalues are Courant-sharp: the kth is if one of its eigenfunctions has k nodal domains.

By a theorem of Helffer, Hoffmann-Ostenhof and Terracini (2009), the least maximum over k cells is
at least λ_k, and equals it exactly if λ_k is Courant-sharp. The best cells are then nodal.
"""

from manipart.analysis.figures import JsonObject
from manipart.analysis.nodal import nodal_domains
from manipart.edits.structure import Cells
from manipart.explore.published import ERRORS_TO_WIN
from manipart.explore.sweeps import Sweep
from manipart.laplacian.discretisation import discretise
from manipart.pipeline.spectra import check_count, eigenpairs, limits
from manipart.runtime.threads import Workers

SHARP = "sharp"
NOT_SHARP = "not sharp"
REPEATED = "repeated"
TOO_CLOSE = "too close to call"
BELOW = "below"


def compared(found: Sweep, workers: Workers) -> list[JsonObject]:
    """The rows of a sweep for the maximum, each with its eigenvalue and an ``outcome``."""
    problem = found._setup.problem
    count = found.rows[-1].k
    given = discretise(problem.source.domain, problem.model)
    check_count(given, count, problem.source.subject)
    pairs = eigenpairs(given, count)
    values, errors, _ = limits(given, problem.model, count, workers, pairs)
    rows = []
    for row in found.rows:
        j = row.k - 1
        value = float(values[j])
        doubt = row.error + errors[j]
        domains = (
            int(nodal_domains(given.laplacian, pairs.values[j], pairs.vectors[:, j]).max()) + 1
        )
        if row.energy < value - ERRORS_TO_WIN * doubt:
            outcome = BELOW
        elif row.energy <= value + doubt:
            outcome = SHARP if Cells(found.best(row.k)).is_nodal() else TOO_CLOSE
        elif j and value <= values[j - 1] + errors[j - 1] + errors[j]:
            outcome = REPEATED  # Courant's theorem then allows fewer than k domains
        elif domains == row.k:
            outcome = SHARP  # though the runs missed it
        else:
            outcome = NOT_SHARP if row.energy > value + ERRORS_TO_WIN * doubt else TOO_CLOSE
        scale = value or 1.0  # a first eigenvalue can be 0
        figures = {"eigenvalue": value, "eigenvalue_error": float(errors[j]), "domains": domains}
        excess = {"excess": (row.energy - value) / scale, "excess_error": float(doubt / scale)}
        rows.append(JsonObject(row, **figures, **excess, outcome=outcome))
    return rows
