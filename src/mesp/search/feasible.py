"""A first choice that meets the side constraints, or the constraints that conflict, from HiGHS."""

import time

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints
from mesp.model.problem import Problem

_INFEASIBLE = 2  # scipy.optimize.milp's status


class Infeasible(Exception):
    """No choice meets the constraints."""


def feasible_choice(
    problem: Problem, constraints: Constraints, worth: Floats, seconds: float
) -> Indices | None:
    """A choice with a high total `worth`, or None if the time did not suffice to find one."""
    return _choose(problem, constraints, np.ones(len(constraints), dtype=bool), worth, seconds)


def conflicting(problem: Problem, constraints: Constraints, seconds: float) -> tuple[str, ...]:
    """The names of infeasible constraints, none of which can be spared unless the time ran out."""
    deadline = time.monotonic() + seconds
    names = list(dict.fromkeys(constraints.names))
    nothing = np.zeros(len(problem.matrix))
    batch = len(names)
    while batch > 1:
        batch = (batch + 1) // 2
        for spared in [set(names[start : start + batch]) for start in range(0, len(names), batch)]:
            rest = [name for name in names if name not in spared]
            if time.monotonic() > deadline:
                return tuple(names)
            try:
                _choose(problem, constraints, np.isin(constraints.names, rest), nothing, seconds / 4)
            except Infeasible:
                names = rest
    return tuple(names)


def _choose(
    problem: Problem, constraints: Constraints, used: Mask, worth: Floats, seconds: float
) -> Indices | None:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array, vstack

    began, variables = time.monotonic(), np.concatenate([problem.keep, problem.free])
    row, column, value = constraints.entries
    places = row.astype(np.intc), column.astype(np.intc)  # HiGHS takes no wider indices
    rows = csr_array((value, places), shape=constraints.rows.shape)[np.flatnonzero(used)][:, variables]
    seconds = max(seconds - (time.monotonic() - began), seconds / 10)
    result = milp(
        -worth[variables],
        integrality=np.ones(len(variables)),
        bounds=Bounds(np.arange(len(variables)) < len(problem.keep), 1),
        constraints=LinearConstraint(
            vstack([csr_array(np.ones((1, len(variables)))), rows], format="csc"),
            np.append(problem.size, np.full(used.sum(), -np.inf)),
            np.append(problem.size, constraints.limits[used]),
        ),
        # HiGHS's presolve is the part known to call feasible problems infeasible.
        options={"time_limit": seconds, "mip_rel_gap": 0.2, "presolve": False},
    )
    if result.status == _INFEASIBLE:
        raise Infeasible
    return None if result.x is None else variables[np.argsort(-result.x)[: problem.size]]
