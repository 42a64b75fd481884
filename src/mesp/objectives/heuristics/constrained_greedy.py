"""The greedy choice under side constraints: the search's first, and the measure of its answer."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.model.problem import never
from mesp.objectives.heuristics.greedy import greedy

_SAMPLE = 4  # times the picks left: enough columns to show that most sparse rows forbid nothing


def greedy_within(instance: Instance, should_stop: Callable[[], bool] = never) -> Indices | None:
    """Greedy, passing over a variable with which some row can no longer be met. None at a dead end."""
    constraints, size = instance.constraints, instance.problem.size
    taken = greedy(instance, should_stop, still_open=_Lookout(constraints, size).still_open)
    return np.sort(taken) if len(taken) == size and constraints.allow(taken) else None


class _Lookout:
    """Watches the rows while variables are taken or ruled out, neither of which is ever undone."""

    def __init__(self, constraints: Constraints, size: int) -> None:
        self._rows, self._size = constraints.rows, size
        self._row_of, self._column_of, values = constraints.entries
        self._largest = np.zeros(len(constraints))  # at least that of the free variables
        np.maximum.at(self._largest, self._row_of, values)
        self._counts = np.bincount(self._row_of, minlength=len(constraints))
        self._room, self._charged = constraints.limits.copy(), 0

    def still_open(self, taken: Indices, free: Indices) -> Indices:
        """The free variables with which each row, on its own, can still be met."""
        self._room -= self._rows[:, taken[self._charged :]].sum(axis=1)
        picks, room, self._charged = self._size - len(taken), self._room, len(taken)
        while 0 < picks <= len(free):
            doubtful = self._doubtful(free, picks)
            sample = self._rows[np.ix_(doubtful, free[: _SAMPLE * picks])]
            enough = _smallest(sample, picks)[:, :-1].sum(axis=1)
            tight = doubtful[self._largest[doubtful] + enough > room[doubtful]]
            rows = self._rows[np.ix_(tight, free)]
            self._largest[tight], cheapest = rows.max(axis=1), _smallest(rows, picks)
            most = room[tight] - cheapest[:, :-1].sum(axis=1)
            fits = (np.maximum(rows, cheapest[:, -1:]) <= most[:, None]).all(axis=0)
            if fits.all():
                break
            free = free[fits]
        return free

    def _doubtful(self, free: Indices, picks: int) -> Indices:
        """All rows but those with room for any one variable, and with zeros for the other picks."""
        counts = self._counts
        if len(free) - counts.max(initial=0) < picks:
            is_free = np.zeros(self._rows.shape[1], dtype=bool)
            is_free[free] = True
            counts = np.bincount(self._row_of[is_free[self._column_of]], minlength=len(counts))
        return np.flatnonzero((self._largest > self._room) | (len(free) - counts < picks))


def _smallest(rows: Floats, count: int) -> Floats:
    """Of each row, with the largest of them last."""
    return np.partition(rows, count - 1, axis=1)[:, :count]
