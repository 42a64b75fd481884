"""Greedy selection: always take the variable that adds the most."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.covariance import is_computed
from mesp.model.instance import Instance
from mesp.model.problem import never

_QUICK = 500_000  # s × n: a field's greedy choice that takes a fraction of a second is finished in any case
_GOLDEN = (5**0.5 - 1) / 2


def greedy(
    instance: Instance,
    should_stop: Callable[[], bool] = never,
    preferred: Indices | None = None,
    still_open: Callable[[Indices, Indices], Indices] = lambda taken, free: free,
) -> Indices:
    """The kept variables, then the others in the order in which they were taken, `preferred` ones first.

    Only what is `still_open` is taken; if nothing is, the result is short. After a stop it goes on by the
    scores as they then stand; on a field, where the best scores are all neighbours, it spreads the rest.
    """
    problem, growth = instance.problem, instance.heuristics.growth()
    taken, free, is_stale = problem.keep, problem.free, False
    is_field = is_computed(problem.matrix)
    may_stop = problem.invertible and not (is_field and problem.size * len(problem.matrix) <= _QUICK)
    for step in range(problem.size):
        if step == len(taken):
            if not len(free := still_open(taken, free)):
                break
            # What rounding leaves of a large variance must not beat a small but real one.
            pool = real if len(real := free[growth.is_independent[free]]) else free
            if preferred is not None and len(wanted := np.intersect1d(real, preferred)):
                pool = wanted
            place = (
                int(step * _GOLDEN % 1 * len(pool))
                if is_stale and is_field
                else np.argmax(growth.scores[pool])
            )
            taken = np.append(taken, pool[place])
            free = free[free != taken[-1]]
        if step + 1 < problem.size and not (is_stale := may_stop and should_stop()):
            growth.add(taken[step])
    return taken
