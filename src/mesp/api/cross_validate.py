"""`mesp.cross_validate`."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np

from mesp.api._warnings import warning_the_caller
from mesp.api.sweep import checked_sizes, sweep
from mesp.covariance.cells import area_weights, some_labels
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog
from mesp.covariance.targets import as_weights
from mesp.covariance.validation import check_counts, check_targets
from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arguments import not_negative, one_of, whole_number
from mesp.model.constraints import make_constraints
from mesp.model.labels import Selection, find_indices
from mesp.objectives.registry import OBJECTIVES
from mesp.planning.history import history_of, missing_codes
from mesp.planning.validation.held_out import blocks_of
from mesp.planning.validation.results import CrossValidation
from mesp.planning.validation.study import Question, Study
from mesp.search.clock import Clock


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
    standardize: bool = False,
    log: bool = False,
    log_offset: float = 0.0,
    deseasonalize: bool = False,
    min_coverage: float = Estimation.min_coverage,
    shrinkage: float | None = None,
    missing: float | Iterable[float] = (),
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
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
    objective, targets, weights, keep, exclude, constraints, node_limit, gap, threads, seed
        As for `solve`, with the stations of `readings` as the variables.
    present
        The network in use today, to compare with.
    standardize, log, log_offset, deseasonalize, min_coverage, shrinkage, missing
        As for `estimate_covariance`.
    time_limit
        Seconds for all folds together. A fold that runs out of time uses the best choice that it found,
        which is at least the greedy one. If there is no time even for that, the fold is left out.
    progress
        Called now and then with the share of the work that is done.

    Returns
    -------
    A `CrossValidation`. For several sizes, a dict of them by size, without the sizes that no choice fits.
    """
    options = Estimation(standardize, log, log_offset, deseasonalize, min_coverage, shrinkage)
    with warning_the_caller() as read_log:
        results = validate_readings(
            history_of(readings, missing_codes(missing), read_log),
            s if isinstance(s, Iterable) else [s],
            options,
            read_log,
            objective=objective,
            folds=folds,
            targets=targets,
            weights=weights,
            keep=keep,
            exclude=exclude,
            constraints=constraints,
            present=present,
            time_limit=time_limit,
            node_limit=node_limit,
            gap=gap,
            threads=threads,
            seed=seed,
            progress=progress,
        )
    return results if isinstance(s, Iterable) else results[s]


def validate_readings(
    readings: Readings, sizes: Iterable[int], options: Estimation, log: ReadLog, **given: Any
) -> dict[int, CrossValidation]:
    """`given` holds the other arguments of `cross_validate`, as the command has them too."""
    clock, labels, progress = (
        Clock(given["time_limit"]),
        some_labels(readings.labels, np.arange(len(readings.labels))),
        given["progress"],
    )
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a share from 0 to 1, not {progress!r}")
    not_negative(given["gap"], "gap")
    sizes = checked_sizes(sizes, len(labels))
    study = Study(
        readings=readings,
        blocks=blocks_of(readings, given["folds"]),
        options=options,
        question=_question(labels, sizes, given),
        sizes=sizes,
        present=find_indices(given["present"], labels, option("present")),
        sweep=partial(sweep, **{name: given[name] for name in ("node_limit", "gap", "threads", "seed")}),
        clock=clock,
        seed=whole_number(given["seed"], "seed", 0),
        progress=progress or (lambda _: None),
        log=log,
    )
    return study.run()


def _question(labels: list[Hashable], sizes: list[int], given: dict[str, Any]) -> Question:
    keep, exclude, targets = (
        find_indices(given[name], labels, name) for name in ("keep", "exclude", "targets")
    )
    for size in (sizes[0], sizes[-1]):
        check_counts(size, keep, exclude, labels)
        check_targets(size, keep, exclude, targets, labels)
    return Question(
        objective=one_of(given["objective"], OBJECTIVES, "objective"),
        keep=keep,
        exclude=np.setdiff1d(exclude, targets),
        targets=targets,
        weights=area_weights(labels, given["objective"])
        if given["weights"] is None
        else as_weights(given["weights"], labels),
        constraints=make_constraints(given["constraints"], len(labels)),
    )
