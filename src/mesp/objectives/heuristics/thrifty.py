"""A first choice of a free size. Plain greedy would spend a budget on the few that add the most."""

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.instance import Instance


def thrifty_choice(instance: Instance, free: Indices) -> Indices:
    """The kept candidates, and then always the one that adds most for its share of the room that is left.

    Only rows without a negative coefficient count.
    """
    is_budget = (instance.constraints.rows >= 0).all(axis=1)
    rows, limits = instance.constraints.rows[is_budget], instance.constraints.limits[is_budget]
    taken, growth = instance.problem.keep, instance.heuristics.growth()
    for step in range(instance.problem.size):
        if step == len(taken):
            room = (limits - rows[:, taken].sum(axis=1))[:, None]
            if not len(free := free[(rows[:, free] < room).all(axis=0)]):
                break
            shares = (rows[:, free] / room).sum(axis=0) + 1e-9
            taken = np.append(taken, free[np.argmax(growth.scores[free] / shares)])
            free = free[free != taken[-1]]
        growth.add(taken[step])
    return taken
