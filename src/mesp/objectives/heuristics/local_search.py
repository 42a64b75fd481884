"""Local search: swap one chosen variable for an unchosen one while that raises the value."""

from collections.abc import Callable, Iterator

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.model.problem import never

_SWAPS_PER_FACTORISATION = 50  # rank-one updates drift


def affordable_swaps(
    instance: Instance, free_count: int, wanted: int, affordable: Callable[[float], float]
) -> int:
    """How long a walk may be. It cannot be interrupted, and first factors its choice."""
    set_up, each = 2e-4 * instance.problem.size**2 * free_count, instance.heuristics.swap_work(free_count)
    granted = affordable(work := set_up + wanted * each)
    return wanted if granted >= work else int((granted - set_up) / each) if granted > set_up else 0


def local_search(
    instance: Instance,
    start: Indices,
    should_stop: Callable[[], bool] = never,
    affordable: Callable[[float], float] = lambda work: work,
) -> Indices:
    """A sorted choice, at least as good as `start`, that no single swap improves unless time ran out."""
    problem, chosen = instance.problem, np.sort(start)
    value = instance.objective.value(chosen)
    while not should_stop():
        if not (swaps := affordable_swaps(instance, len(problem.free), _SWAPS_PER_FACTORISATION, affordable)):
            break
        ascent_only = np.zeros((swaps, 2), dtype=np.intp)
        swapped = instance.heuristics.swap_walk(problem.keep, problem.free, chosen, ascent_only)
        if np.array_equal(swapped, chosen) or not (new_value := instance.objective.value(swapped)) > value:
            break
        chosen, value = swapped, new_value
    return chosen


def tabu_swaps(
    look: Callable[[], tuple[Floats, float]],
    choice: Indices,
    others: Indices,
    is_kept: Mask,
    constraints: Constraints,
    tenures: Indices,
) -> Iterator[tuple[int, int, float]]:
    """The row, column and gain of each swap of a `Heuristics.swap_walk`. The caller makes it, in place.

    `look` gives the gains of swapping each member for each of the others, and the gain that a record exceeds.
    """
    frozen_until = np.zeros(constraints.rows.shape[1], dtype=np.intp)
    for step, tenure in enumerate(tenures):
        (gains, record), is_frozen = look(), (frozen_until > step) | (tenure[0] == 0)
        gains[is_kept] = -np.inf
        if len(constraints):
            gains[~constraints.allow_swaps(choice, others)] = -np.inf
        if not gains.max(initial=-np.inf) > record:
            gains[is_frozen[choice]] = gains[:, is_frozen[others]] = -np.inf
        if not gains.max(initial=-np.inf) > -np.inf:
            return
        out, into = divmod(int(gains.argmax()), len(others))
        frozen_until[[others[into], choice[out]]] = step + 1 + tenure
        yield out, into, gains[out, into]


def best_neighbours(instance: Instance, choice: Indices, count: int) -> list[Indices]:
    """The `count` best choices that are one swap away, whatever the constraints."""
    outside = np.setdiff1d(instance.problem.free, choice)
    gains = instance.heuristics.swap_gains(choice, outside)
    gains[np.isin(choice, instance.problem.keep)] = -np.inf
    best = np.argsort(-gains, axis=None)[: min(count, np.isfinite(gains).sum())]
    swaps = zip(*np.unravel_index(best, gains.shape), strict=True)
    return [np.append(np.delete(choice, out), outside[into]) for out, into in swaps]
