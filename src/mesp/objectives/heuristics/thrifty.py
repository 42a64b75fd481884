"""A first choice of a free size. Plain greedy would spend a budget on the few that add the most."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.instance import Instance
from mesp.objectives.heuristics.greedy import CHEAP_WORK, SCORE_WORK


def thrifty_choice(instance: Instance, should_stop: Callable[[], bool]) -> Indices | None:
    """The kept candidates, and then always the one that adds most for its share of the room that is left.

    Only rows without a negative coefficient count. Spare groups fill it up. None if nothing fits.
    """
    is_budget = (instance.constraints.rows >= 0).all(axis=1)
    rows, limits = instance.constraints.rows[is_budget], instance.constraints.limits[is_budget]
    problem, growth = instance.problem, instance.heuristics.growth()
    taken, free = problem.keep, instance.as_stated(problem.free)
    spares = problem.free[len(free) :]
    may_stop = problem.size * SCORE_WORK * len(problem.matrix) > CHEAP_WORK
    for step in range(problem.size):
        if step == len(taken):
            room = (limits - rows[:, taken].sum(axis=1))[:, None]
            if (may_stop and should_stop()) or not len(free := free[(rows[:, free] < room).all(axis=0)]):
                break
            shares = (rows[:, free] / room).sum(axis=0) + 1e-9
            taken = np.append(taken, free[np.argmax(growth.scores[free] / shares)])
            free = free[free != taken[-1]]
        growth.add(taken[step])
    return np.append(taken, spares[: problem.size - len(taken)]) if len(taken) else None
