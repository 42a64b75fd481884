"""The swaps that look for a first choice within the side constraints."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from mesp.covariance.validation import make_problem
from mesp.objectives.heuristics.repair import repaired
from mesp.objectives.registry import make_instance


@pytest.mark.parametrize("seed", range(12))
def test_swaps_repair_a_choice_that_breaks_the_rows(seed):
    rng = np.random.default_rng(seed)
    rows, hidden = rng.integers(-2, 3, (3, 20)), np.append(0, 2 + rng.permutation(18)[:6])
    constraint = LinearConstraint(rows, ub=rows[:, hidden].sum(axis=1) + 1)
    instance = make_instance(make_problem(np.eye(20), 7, [0], [1]), constraints=constraint)
    worst = np.append(0, 2 + np.argsort(-rows[0, 2:])[:6])
    assert not instance.constraints.allow(worst)
    choice = repaired(instance.problem, instance.constraints, worst)
    assert len(set(choice)) == 7 and 0 in choice and 1 not in choice
    assert (rows[:, choice].sum(axis=1) <= constraint.ub).all()


def test_repair_gives_up_where_no_choice_fits():
    constraints = [LinearConstraint(np.arange(8) < 4, ub=1), LinearConstraint(np.arange(8) >= 4, ub=1)]
    instance = make_instance(make_problem(np.eye(8), 3), constraints=constraints)
    assert repaired(instance.problem, instance.constraints, np.arange(3)) is None
