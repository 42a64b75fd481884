"""Heuristics that need only an objective's values: slow, but enough for a new objective to start with."""

from collections.abc import Callable

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.model.objective import Growth


class PlainGrowth:
    def __init__(self, value: Callable[[Indices], float], candidates: Indices, n: int) -> None:
        self._value, self._candidates, self._n, self._taken = value, candidates, n, candidates[:0]
        self._score()

    @property
    def is_independent(self) -> Mask:
        return self.scores > -np.inf

    def add(self, variable: int) -> None:
        self._taken = np.append(self._taken, variable)
        self._score()

    def _score(self) -> None:
        self.scores = np.full(self._n, -np.inf)
        for variable in np.setdiff1d(self._candidates, self._taken):
            self.scores[variable] = self._value(np.append(self._taken, variable))


class PlainHeuristics:
    """A subclass that has a closed form for `swap_gains` gets a useful tabu walk for nothing."""

    restart_worth = 1.0

    def __init__(self, instance: Instance) -> None:
        self.problem, self.constraints = instance.problem, instance.constraints
        self.value = instance.objective.value
        self._is_relative = instance.objective.gap_is_relative

    def growth(self) -> Growth:
        return PlainGrowth(
            self.value, np.union1d(self.problem.keep, self.problem.free), len(self.problem.matrix)
        )

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        values = [self.value(np.where(choice == out, into, choice)) for out in choice for into in outside]
        own = self.value(choice)
        return np.reshape(values, (len(choice), len(outside))) - (own if own > -np.inf else 0)

    def rough_gains(self, choice: Indices, outside: Indices) -> Floats:
        """As `swap_gains`, or cheaper estimates that are no higher. The walk steers by them."""
        return self.swap_gains(choice, outside)

    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        choice, best = start.copy(), np.sort(start)
        value = record = self.value(start)
        frozen_until = np.zeros(len(self.problem.matrix), dtype=np.intp)
        outside, is_kept = np.setdiff1d(free, choice), np.isin(choice, keep)
        for step, tenure in enumerate(tenures):
            gains = self.rough_gains(choice, outside)
            needed = record + tolerances.SMALLEST_GAIN * tolerances.gap_unit(record, self._is_relative)
            sets_record = gains > (needed - value if value > -np.inf else needed)
            is_frozen = np.maximum.outer(frozen_until[choice], frozen_until[outside]) > step
            gains[(is_frozen | (tenure[0] == 0)) & ~sets_record] = -np.inf
            gains[is_kept] = -np.inf
            gains[~self.constraints.allow_swaps(choice, outside)] = -np.inf
            if not gains.max(initial=-np.inf) > -np.inf:
                break
            out, into = divmod(gains.argmax(), len(outside))
            frozen_until[[outside[into], choice[out]]] = step + 1 + tenure
            choice[out], outside[into] = outside[into], choice[out]
            if (value := self.value(choice)) > needed:
                best, record = np.sort(choice), value
        return best

    def swap_work(self, free_count: int) -> float:
        return 30.0 * self.problem.size * free_count
