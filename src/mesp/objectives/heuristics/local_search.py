"""Local search: swap one chosen variable for an unchosen one while that raises the value."""

from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.instance import Instance
from mesp.model.problem import never

_SWAPS_PER_FACTORISATION = 50  # rank-one updates drift


def local_search(instance: Instance, start: Indices, should_stop: Callable[[], bool] = never) -> Indices:
    """A sorted choice, at least as good as `start`, that no single swap improves unless it was stopped."""
    problem, chosen = instance.problem, np.sort(start)
    value = instance.objective.value(chosen)
    ascent_only = np.zeros((_SWAPS_PER_FACTORISATION, 2), dtype=np.intp)
    while not should_stop():
        swapped = instance.heuristics.swap_walk(problem.keep, problem.free, chosen, ascent_only)
        if np.array_equal(swapped, chosen) or not (new_value := instance.objective.value(swapped)) > value:
            break
        chosen, value = swapped, new_value
    return chosen


def best_neighbours(instance: Instance, choice: Indices, count: int) -> list[Indices]:
    """The `count` best choices that are one swap away, whatever the constraints."""
    outside = np.setdiff1d(instance.problem.free, choice)
    gains = instance.heuristics.swap_gains(choice, outside)
    gains[np.isin(choice, instance.problem.keep)] = -np.inf
    best = np.argsort(-gains, axis=None)[: min(count, np.isfinite(gains).sum())]
    swaps = zip(*np.unravel_index(best, gains.shape), strict=True)
    return [np.append(np.delete(choice, out), outside[into]) for out, into in swaps]
