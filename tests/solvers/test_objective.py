"""The objectives' formulas, against values that can be checked by hand."""

import pickle

import numpy as np
import pytest

from manipart.solvers.objective import SUM, objective_named

VALUES = np.array([3.0, 4.0])


@pytest.mark.parametrize(("name", "energy"), [("sum", 7), (2, 5), (1000, 4), ("max", 4)])
def test_an_objective_has_its_value_and_survives_storing(name, energy):
    objective = objective_named(name)
    assert objective.of(VALUES) == pytest.approx(energy) and objective.of(0 * VALUES) == 0
    copies = {objective_named(objective.name), objective_named(objective.p)}
    assert copies | {pickle.loads(pickle.dumps(objective))} == {objective}
    assert objective.name == name and objective.is_sum == (objective == SUM) == (name == "sum")


@pytest.mark.parametrize("p", [1.5, 2, 8])
def test_hoelders_inequality_is_an_equality_just_where_the_shares_have_equal_errors(p):
    objective = objective_named(p)
    best = VALUES ** (p - 1)
    assert np.ptp(objective.share_errors(VALUES, best)) < 1e-12
    assert objective.balanced(VALUES, best) == pytest.approx(np.linalg.norm(VALUES, p))
    too_equal = np.ones(2)
    assert np.diff(objective.share_errors(VALUES, too_equal)) > 0
    assert objective.balanced(VALUES, too_equal) < 0.999 * np.linalg.norm(VALUES, p)
