"""What `cross_validate` returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from mesp.model.arrays import Floats
from mesp.model.presenter import Presentable, presenter
from mesp.model.results import Status


@dataclass(frozen=True)
class Fold:
    """A block of time that was held out, the choice made without it, and that choice's error on it."""

    first: Hashable
    last: Hashable
    labels: list[Hashable]
    status: Status  # of the search
    rmse: float
    availability: float = math.nan  # the share of the block's times at which a chosen station reported


@dataclass(frozen=True, eq=False)
class CrossValidation(Presentable):
    """How well choices predicted readings that played no part in making them.

    Attributes
    ----------
    size, objective
        How many were chosen, and for what.
    rmse
        The root mean squared error over all readings of the targets, or else of all stations, by their
        weights. A chosen station counts with an error of 0, so every choice is scored on the same readings.
    rmse_left_out
        The same over only those readings that had to be predicted.
    standardized
        Whether these two and `baselines` are in standard deviations of each station, not the readings' unit.
    baselines
        The `rmse` of the choice by "entropy"; of the "greedy" one; of the median of "random" choices under
        the same rules; of the "present" network, if given; and of each station's "mean", which needs no
        readings. If the objective is entropy, "variance" is there too. With coordinates, "blend" is that of
        choosing and predicting with `blend=0.25`, or "unblended" that of doing without the given blend.
    random_rmse
        That of each random choice, in rising order.
    coverage, coverage_high
        The share of the predicted readings that lay in their 95% intervals; and that share on the tenth of
        the times with the highest mean over all stations.
    forward
        Whether each choice was made on the past alone.
    stations
        A DataFrame by station. "chosen" is the share of the folds that chose it. "rmse" and "coverage" are
        over the other folds, in the station's own unit. A column for each baseline has its error likewise,
        with the random choices pooled. With groups, it has a row for each of their variables.
    quantities
        If stations have several, a DataFrame of those errors by quantity, each in its own unit; or None.
    folds
        Each has the `first` and `last` time of its block, and its choice's `labels`, `status` and `rmse`.
        `availability` is the share of the block's times at which a chosen station reported.
    notes
        Such as that the time limit left folds undone.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> readings = rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)) * [0.5, 0.1, 0.5]
    >>> check = mesp.cross_validate(readings, 1, folds=2)
    >>> round(check.rmse, 1), round(check.baselines["mean"], 1)
    (0.5, 1.1)
    """

    size: int
    objective: str
    rmse: float
    rmse_left_out: float
    standardized: bool
    baselines: dict[str, float]
    random_rmse: Floats = field(repr=False)
    coverage: float
    stations: Any = field(repr=False)
    folds: list[Fold] = field(repr=False)
    notes: tuple[str, ...] = ()
    coverage_high: float = math.nan
    forward: bool = False
    quantities: Any = field(default=None, repr=False)
    _groups: Any = field(default=None, repr=False)

    def plot(self) -> Any:
        """A Matplotlib figure of the errors, overall and by station. Needs the `plot` extra."""
        return presenter().figure(self)
