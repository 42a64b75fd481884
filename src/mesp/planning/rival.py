"""The greedy choice under side constraints, against which an answer is measured."""

import dataclasses

import numpy as np

from mesp.arrays import Floats, Indices
from mesp.constraints import Constraints
from mesp.heuristics.greedy import greedy
from mesp.problem import Problem

_SAMPLE = 4  # times the picks left: enough columns to show that most sparse rows forbid nothing


def greedy_within(problem: Problem, constraints: Constraints) -> Indices | None:
    """Greedy, passing over a variable with which some row can no longer be met. None at a dead end."""
    lookout = _Lookout(constraints, problem.size)
    order = taken = problem.keep
    free = lookout.still_open(taken, problem.free)
    while len(taken) < problem.size:
        if len(taken) + len(free) < problem.size:
            return None
        # Plain greedy's order stands up to its first step that a row forbids.
        if len(order) == len(taken) or order[len(taken)] not in free:
            order = greedy(dataclasses.replace(problem, keep=taken, free=free))
        taken = order[: len(taken) + 1]
        free = lookout.still_open(taken, free[free != taken[-1]])
    return np.sort(taken) if constraints.allow(taken) else None


class _Lookout:
    """Watches the rows while variables are taken or ruled out, neither of which is ever undone."""

    def __init__(self, constraints: Constraints, size: int) -> None:
        self._rows, self._limits, self._size = constraints.rows, constraints.limits, size
        self._largest = self._rows.max(axis=1)  # at least that of the free variables

    def still_open(self, taken: Indices, free: Indices) -> Indices:
        """The free variables with which each row, on its own, can still be met."""
        picks, room = self._size - len(taken), self._limits - self._rows[:, taken].sum(axis=1)
        while 0 < picks <= len(free):
            enough = _smallest(self._rows[:, free[: _SAMPLE * picks]], picks)[:, :-1].sum(axis=1)
            tight = np.flatnonzero(self._largest + enough > room)
            rows = self._rows[np.ix_(tight, free)]
            self._largest[tight], cheapest = rows.max(axis=1), _smallest(rows, picks)
            most = room[tight] - cheapest[:, :-1].sum(axis=1)
            fits = (np.maximum(rows, cheapest[:, -1:]) <= most[:, None]).all(axis=0)
            if fits.all():
                break
            free = free[fits]
        return free


def _smallest(rows: Floats, count: int) -> Floats:
    """Of each row, with the largest of them last."""
    return np.partition(rows, count - 1, axis=1)[:, :count]
