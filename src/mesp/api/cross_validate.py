"""`mesp.cross_validate`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from mesp.api.sweep import checked_sizes, sweep
from mesp.covariance.estimation.kernel_fit import check_fit_size
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog, logged
from mesp.covariance.targets import as_weights
from mesp.covariance.validation import check_counts, check_targets
from mesp.errors import InputError, option
from mesp.io.arguments import history_of, takes
from mesp.io.data import Data, labels_of, own_sites, places_to_blend
from mesp.io.options import Axes, Layout
from mesp.io.records import closed_stations
from mesp.io.side_tables import joined_sites
from mesp.io.tables.resampling import check_common_times
from mesp.model import tolerances
from mesp.model.arguments import not_negative, one_of, whole_number
from mesp.model.constraints import make_constraints
from mesp.model.labels import Selection, find_indices
from mesp.objectives.registry import OBJECTIVES
from mesp.planning.plan import Plan
from mesp.planning.question import Question
from mesp.planning.validation.splits import splits_of
from mesp.planning.validation.study import Study
from mesp.planning.validation.task import Task
from mesp.search.clock import Clock


@takes(Estimation, Layout)
def cross_validate(
    readings: Any,
    s: int | Iterable[int],
    *,
    objective: str = "variance",
    folds: int = 5,
    targets: Selection = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    present: Selection = None,
    options: dict[str, Any],
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    forward: bool = False,
    reopen: bool = False,
    sites: Any = None,
    groups: Any = None,
) -> Any:
    """Measure how well a choice of s stations predicts readings that played no part in making it.

    The rows are split into contiguous blocks of time. For each block, the means, seasons, scales, shrinkage,
    covariance and choice come from the other rows alone, and the block is then predicted as by `predict`.

    Parameters
    ----------
    readings
        As for `estimate_covariance`.
    s
        How many to choose, or several sizes such as `range(5, 21)`.
    folds
        The number of blocks.
    forward
        Choose on the past and score on what follows. The blocks then share the later half of the record, and
        each fold has only the rows before its own.
    reopen
        Stations that have stopped reporting by the end of a fold's history are candidates too.
    sites
        The stations' table, as for `read`. With coordinates, a blend is compared with doing without.
    objective, targets, weights, keep, exclude, constraints, node_limit, gap, threads, seed, groups
        As for `solve`, with the stations of `readings` as the variables.
    present
        The network in use today, to compare with.
    standardize, log, missing, resample and the other options for readings
        As for `estimate_covariance`.
    time_limit
        Seconds for all folds together. A fold that runs out of time uses the best choice that it found,
        which is at least the greedy one. If there is no time even for that, the fold is left out.
    progress
        Called now and then with the share of the work that is done.

    Returns
    -------
    CrossValidation
        For several sizes, a dict of them by size, without the sizes that no choice fits.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> readings = rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)) * [0.5, 0.1, 0.5]
    >>> check = mesp.cross_validate(readings, 1, folds=2)
    >>> check.rmse < check.baselines["mean"], len(check.folds)
    (True, 2)
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a share from 0 to 1, not {progress!r}")
    with logged() as log:
        history, request = history_of(readings, options, log, takes_groups=True)
        check_common_times(history, request.estimation.min_coverage)
        splits = splits_of(history, folds, forward)
        known = readings._sites if isinstance(readings, Data) else own_sites(history, ReadLog())
        # Its variables are the usable stations, and its doubts have been told.
        if is_known := isinstance(readings, Data) and not options:
            history = history.stations(find_indices(labels_of(readings), history.labels, "readings"))
        clock, labels = Clock(time_limit), list(history.labels)
        places = labels if history.groups is None else history.groups.labels
        if sites is not None:
            known = joined_sites(sites, places, request.form, Axes())[0]
        plan = Plan(sites=known and known.of(places), field=history.cells)
        if request.estimation.blend:
            check_fit_size(history)
            places_to_blend(plan.sites, np.arange(0))
        closed = np.arange(0) if reopen else closed_stations(history)
        question = Question(None, keep, exclude, targets, weights, constraints, plan, closed=closed)
        question = question.in_groups(history.groups, groups, labels, objective).for_variables(
            labels, objective
        )
        candidates = labels if question.groups is None else question.groups.labels
        sizes = checked_sizes(s if isinstance(s, Iterable) else [s], len(candidates))
        results = Study(
            readings=history,
            splits=splits,
            forward=bool(forward),
            reopen=bool(reopen),
            sites=None if history.groups else plan.sites,
            options=request.estimation,
            task=_task(question, labels, candidates, sizes, objective),
            sizes=sizes,
            present=question.indices(present, candidates, option("present")),
            sweep=partial(
                sweep, node_limit=node_limit, gap=not_negative(gap, "gap"), threads=threads, seed=seed
            ),
            clock=clock,
            seed=whole_number(seed, "seed", 0),
            progress=progress or (lambda _: None),
            log=ReadLog() if is_known else log,
        ).run()
    return results if isinstance(s, Iterable) else results[s]


def _task(
    question: Question, labels: list[Any], candidates: list[Any], sizes: list[int], objective: str
) -> Task:
    keep, exclude = (find_indices(getattr(question, name), candidates, name) for name in ("keep", "exclude"))
    targets = find_indices(question.targets, labels, "targets")
    watched = targets if question.groups is None else np.unique(question.groups.of[targets])
    for size in (sizes[0], sizes[-1]):
        check_counts(size, keep, exclude, candidates)
        check_targets(size, keep, exclude, watched, candidates)
    return Task(
        objective=one_of(objective, OBJECTIVES, "objective"),
        keep=keep,
        exclude=np.setdiff1d(exclude, watched),
        targets=targets,
        weights=as_weights(question.weights, labels),
        constraints=make_constraints(question.constraints, len(candidates)),
        groups=question.groups,
    )
