"""Greedy selection: always take the variable that adds the most."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.instance import Instance
from mesp.model.problem import never


def greedy(
    instance: Instance,
    should_stop: Callable[[], bool] = never,
    preferred: Indices | None = None,
    still_open: Callable[[Indices, Indices], Indices] = lambda taken, free: free,
) -> Indices:
    """The kept variables, then the others in the order in which they were taken, `preferred` ones first.

    Only what is `still_open` is taken; if nothing is, the result is short. After a stop it goes on by the
    scores as they then stand.
    """
    problem, growth = instance.problem, instance.heuristics.growth()
    taken, free = problem.keep, problem.free
    for step in range(problem.size):
        if step == len(taken):
            if not len(free := still_open(taken, free)):
                break
            # What rounding leaves of a large variance must not beat a small but real one.
            pool = real if len(real := free[growth.is_independent[free]]) else free
            if preferred is not None and len(wanted := np.intersect1d(real, preferred)):
                pool = wanted
            taken = np.append(taken, pool[np.argmax(growth.scores[pool])])
            free = free[free != taken[-1]]
        if step + 1 < problem.size and not (problem.invertible and should_stop()):
            growth.add(taken[step])
    return taken
