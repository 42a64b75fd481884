"""The best choice of every size, under one time limit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.api.solve import solve
from mesp.covariance.dense import as_covariance
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import not_negative, whole_number
from mesp.model.labels import Selection
from mesp.model.plan_results import Sweep
from mesp.model.results import Progress, Status
from mesp.planning.question import pose
from mesp.planning.schedule import Schedule
from mesp.search.clock import Clock

_MOST_REPEATS = 100_000


def sweep(
    C: Any,
    sizes: Iterable[int],
    *,
    objective: str = "entropy",
    targets: Selection = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    callback: Callable[[int, Progress], object] | None = None,
    reopen: bool = False,
    groups: Any = None,
    sensor_std: Any = None,
    trend: Any = None,
) -> Sweep:
    """Find the best choice of each of several sizes, to see how many variables are worth having.

    Each size first gets a short search that starts from its neighbour's answer. The rest of the time goes
    to the sizes that are not yet proven, the closest first. After Ctrl-C, what is known is returned.

    Parameters
    ----------
    sizes
        Such as `range(5, 41)`.
    time_limit
        Seconds for all sizes together.
    node_limit
        For each search of each size.
    callback
        Called with the size in hand and its `Progress`. Returning True stops the sweep.
    C, objective, targets, weights, keep, exclude, constraints, gap, threads, seed, reopen
        As for `solve`.
    groups, sensor_std, trend
        As for `solve`.

    Examples
    --------
    >>> mesp.sweep([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], [1, 2])[2].labels
    [1, 2]
    """
    clock = Clock(time_limit)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a size and a Progress, not {callback!r}")
    wanted = checked_sizes(sizes, len(as_covariance(C, computed=True).labels))
    given = {"keep": keep, "exclude": exclude, "targets": targets, "weights": weights}
    question = pose(C, objective, reopen, groups, sensor_std, trend, **given, constraints=constraints)
    question.warn_of_shortage(wanted[-1])
    # What the objective refuses at the largest size is refused at once.
    problem = clock.rationed(question.problem(wanted[-1], clock.should_stop))
    instance = replace(question, constraints=None).instance(problem, wanted[-1], objective)
    options: dict[str, Any] = {"objective": objective, "gap": gap, "threads": threads, "seed": seed}
    quiet = replace(question, tells_doubts=False)  # they are told once, for all sizes
    schedule = Schedule(
        solve=lambda size, **limits: solve(quiet, size, **options, **limits),
        problem=instance.problem,
        asked=instance.asked,
        objective=objective,
        sizes=wanted,
        clock=clock,
        overhead=clock.seconds,
        node_limit=node_limit,
        gap=max(not_negative(gap, "gap"), tolerances.SMALLEST_GAP),
        callback=callback,
    )
    try:
        schedule.run()
    except KeyboardInterrupt:
        return schedule.result(Status.INTERRUPTED)
    result = schedule.result(Status.TIME_LIMIT)
    ever_chosen = np.unique(np.concatenate([one.indices for one in result]))
    return replace(result, notes=(*result.notes, *question.doubts(ever_chosen)))


def checked_sizes(sizes: Any, n: int) -> list[int]:
    if isinstance(sizes, str) or not isinstance(sizes, Iterable):
        raise InputError(f"sizes must be several whole numbers, such as range(5, 41), not {sizes!r}")
    wanted: set[int] = set()
    for count, size in enumerate(sizes):  # one at a time, since there may be no end to them
        if whole_number(size, "each size", 1) > n:
            raise InputError(f"each size must be from 1 to {n}, the number of variables, not {size}")
        if count > _MOST_REPEATS + len(wanted):
            raise InputError("sizes repeats itself without end; give each size once")
        wanted.add(int(size))
    if not wanted:
        raise InputError("sizes is empty; give at least one")
    return sorted(wanted)
