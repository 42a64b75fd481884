"""Heuristics that need only an objective's values: slow, but enough for a new objective to start with."""

from collections.abc import Callable

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.model.objective import Growth
from mesp.objectives.heuristics.local_search import tabu_swaps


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
        choice, best, outside = start.copy(), np.sort(start), np.setdiff1d(free, start)
        needed = self._just_above(value := self.value(start))

        def look() -> tuple[Floats, float]:
            return self.rough_gains(choice, outside), needed - value if value > -np.inf else needed

        for out, into, _ in tabu_swaps(
            look, choice, outside, np.isin(choice, keep), self.constraints, tenures
        ):
            choice[out], outside[into] = outside[into], choice[out]
            if (value := self.value(choice)) > needed:
                best, needed = np.sort(choice), self._just_above(value)
        return best

    def _just_above(self, value: float) -> float:
        return value + tolerances.SMALLEST_GAIN * tolerances.gap_unit(value, self._is_relative)

    def swap_work(self, free_count: int) -> float:
        return 30.0 * self.problem.size * free_count
