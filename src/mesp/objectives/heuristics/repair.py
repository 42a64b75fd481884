"""Swaps that bring a small problem's choice within the side constraints, far sooner than HiGHS can."""

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.constraints import Constraints
from mesp.model.problem import Problem

_MOST_ENTRIES = 200_000  # rows times swaps, in one step
_MOST_STEPS = 30


def repaired(problem: Problem, constraints: Constraints, choice: Indices) -> Indices | None:
    """Each swap leaves the least excess over the limits, and is not undone at once. None if they fail."""
    inside, outside = np.setdiff1d(choice, problem.keep), np.setdiff1d(problem.free, choice)
    if not 0 < len(constraints) * len(inside) * len(outside) <= _MOST_ENTRIES:
        return None
    rows = constraints.rows
    swaps: list[tuple[np.intp, np.intp]] = []
    for _ in range(_MOST_STEPS):
        if constraints.allow(choice := np.concatenate([problem.keep, inside])):
            return np.sort(choice)
        over = rows[:, choice].sum(axis=1) - constraints.limits
        after = (over[:, None] - rows[:, inside])[:, :, None] + rows[:, None, outside]
        excess = np.maximum(after, 0).sum(axis=0)
        for i, j in swaps[-2:]:
            excess[i] = excess[:, j] = np.inf
        i, j = np.unravel_index(np.argmin(excess), excess.shape)
        swaps.append((i, j))
        inside[i], outside[j] = outside[j], inside[i]
    return None
