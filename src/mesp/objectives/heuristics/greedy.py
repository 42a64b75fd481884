"""Greedy selection: always take the variable that adds the most."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import is_computed
from mesp.model.instance import Instance
from mesp.model.problem import never

CHEAP_WORK = 1e6  # a greedy choice of no more work is finished in any case
SCORE_WORK = 2.0  # about the most that any objective spends on one variable in one step
_GOLDEN = (5**0.5 - 1) / 2


def greedy(
    instance: Instance,
    should_stop: Callable[[], bool] = never,
    preferred: Indices | None = None,
    still_open: Callable[[Indices, Indices], Indices] = lambda taken, free: free,
) -> Indices:
    """The kept variables, then the others in the order in which they were taken, `preferred` ones first.

    Only what is `still_open` is taken; if nothing is, the result is short. `should_stop` is asked only where
    the choice may be cut short, and the rest is then taken in haste.
    """
    problem, growth = instance.problem, instance.heuristics.growth()
    taken, free, may_stop = problem.keep, problem.free, _may_stop(instance)
    haste: _Haste | None = None
    for step in range(problem.size):
        if step == len(taken):
            if not len(free := still_open(taken, free)):
                break
            # What rounding leaves of a large variance must not beat a small but real one.
            pool = real if len(real := free[growth.is_independent[free]]) else free
            if preferred is not None and len(wanted := np.intersect1d(real, preferred)):
                pool = wanted
            taken = np.append(taken, haste.pick(pool) if haste else pool[np.argmax(growth.scores[pool])])
            free = free[free != taken[-1]]
        if step + 1 < problem.size:
            if not haste and may_stop and should_stop():
                haste = _Haste(instance, growth.scores, step)
            (haste or growth).add(taken[step])
    return taken


def _may_stop(instance: Instance) -> bool:
    """Not if greedy is cheap, nor if a hasty choice might have no value."""
    problem, n = instance.problem, len(instance.problem.matrix)
    step_work = min(instance.heuristics.swap_work(n), SCORE_WORK * n)  # a step costs less than either
    is_safe = problem.invertible or instance.objective.redundancy != "fatal"
    return is_safe and problem.size * step_work > CHEAP_WORK


class _Haste:
    """Picks without new scores. The best of the old ones are all neighbours, so it spreads the picks.

    A score is weighted by what the closest pick leaves unexplained, or, where redundancy is useful, by what
    the picks explain. On a field, whose rows are dear, the picks are spread evenly over the variables' order.
    """

    def __init__(self, instance: Instance, scores: Floats, count: int) -> None:
        self._matrix, self._scores, self._count = instance.problem.matrix, scores, count
        self._spreads = instance.objective.redundancy != "useful"
        variances = self._matrix.diagonal()
        self._scale = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
        self._weights = np.ones(len(scores))

    def pick(self, pool: Indices) -> int:
        if is_computed(self._matrix):
            return int(pool[int(self._count * _GOLDEN % 1 * len(pool))])
        return int(pool[np.argmax(self._scores[pool] * self._weights[pool])])

    def add(self, variable: int) -> None:
        self._count += 1
        if not is_computed(self._matrix):
            shared = np.square(self._matrix[variable] * self._scale[variable] * self._scale)
            weights = self._weights
            self._weights = np.minimum(weights, (1 - shared) ** 2) if self._spreads else weights + shared
