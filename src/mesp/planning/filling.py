"""Filling in a table of new readings from the history of its stations."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mesp.covariance.cells import check_same_field
from mesp.covariance.estimation.estimate import Estimate, Readings
from mesp.covariance.estimation.prediction import Filled, fill_in
from mesp.covariance.estimation.sentinels import likely_sentinels
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.tables.joining import warn_of_loose_names, with_nearest
from mesp.io.tables.sites import match_names
from mesp.model.arguments import finite_number
from mesp.model.arrays import Floats
from mesp.planning.new_readings import no_station
from mesp.text import name_some

_OUTLANDISH = 10  # standard deviations from a station's mean


@dataclass(frozen=True, eq=False)
class Prediction:
    """Every station's estimate at the times of the new readings, in the readings' unit.

    Each attribute has a row a time and a column a station: a DataFrame, or an array if both tables were
    arrays. A station that has neither a reading nor a usable history is NaN.

    Attributes
    ----------
    mean
        The reading where there is one, and elsewhere the best estimate.
    std
        The estimate's standard error; 0 for a reading.
    lower, upper
        The 95% interval. It is wider in a row whose readings are unusual, and after a short history. After
        logarithms it is not symmetric.

    Examples
    --------
    >>> filled = mesp.predict([[1, 12], [2, 18], [3, 33], [4, 37]], [[5, np.nan]], shrinkage=0)
    >>> filled.mean.round(1).tolist(), filled.std.round(1).tolist()
    ([[5.0, 47.5]], [[0.0, 2.6]])
    """

    mean: Any
    std: Any
    lower: Any
    upper: Any
    _chances: Callable[[float], Any] | None = field(default=None, repr=False)

    def exceedance(self, limit: float) -> Any:
        """The chance that each station is above a limit, with the shape and the labels of `mean`.

        It comes from the same distribution as the interval. A reading gives 0 or 1.

        Parameters
        ----------
        limit
            In the readings' unit.
        """
        limit = finite_number(limit, "limit")
        if self._chances is None:
            raise InputError("this Prediction holds no distribution; take one that mesp.predict returned")
        return self._chances(limit)


def as_prediction(filled: Filled, label: Callable[..., Any]) -> Prediction:
    """`label` gives an array the form that the caller gets. For chances it is also told the limit."""
    chances = partial(_labelled_exceedance, replace(filled), label)  # a copy, which keeps no tables alive
    return Prediction(
        label(filled.mean), label(filled.std), label(filled.lower), label(filled.upper), chances
    )


def _labelled_exceedance(filled: Filled, label: Callable[..., Any], limit: float) -> Any:
    return label(filled.exceedance(limit), limit)


def prediction(
    history: Readings, estimate: Estimate, new: Readings, minimum: float | None, log: ReadLog
) -> Filled:
    check_same_field(new.cells, history.cells)
    values = _aligned(new, history.labels, log)
    usable = np.isin(np.arange(len(history.labels)), estimate.kept)
    if not (informed := ~np.isnan(values[:, usable]).all(axis=1)).any():
        raise no_station([history.labels[j] for j in estimate.kept])
    if not informed.all():
        log.warn(
            "empty-rows",
            f"{counted(int((~informed).sum()), 'row')} of the new readings had no usable reading, so every "
            "station got its usual value there, with its full spread as the error",
        )
    if not usable.all():
        names = name_some(history.labels[j] for j in np.flatnonzero(~usable).tolist())
        log.warn("no-history", f"there is no estimate for {names}, for want of a usable history")
    own = Readings(values, history.labels, new.times).stations(estimate.kept)
    _check_transformable(own, estimate, history, log)
    _warn_of_outliers(own, estimate, log)
    if minimum is not None:
        _check_minimum(minimum, {"history": history, "new readings": new})
        return fill_in(estimate, values, new.phase, minimum)
    filled = fill_in(estimate, values, new.phase)
    _warn_of_negatives(filled.mean, history, new, log)
    return filled


def _check_minimum(minimum: float, tables: dict[str, Readings]) -> None:
    for name, table in tables.items():
        if (lowest := np.fmin.reduce(table.values))[station := int(np.nanargmin(lowest))] < minimum:
            raise InputError(
                f"{option('minimum', f'{minimum:g}')} is above the reading {lowest[station]:g} of "
                f"{table.labels[station]!r} in the {name}; lower it, or, if that is a code for a gap, "
                f"give it as {option('missing')}"
            )


def _warn_of_negatives(mean: Floats, history: Readings, new: Readings, log: ReadLog) -> None:
    if (count := int((mean < 0).sum())) and not any((own.values < 0).any() for own in (history, new)):
        log.warn(
            "negative-estimate",
            f"no reading is negative, but {counted(count, 'estimate')} fell below 0, the lowest to "
            f"{np.nanmin(mean):.3g}; if that is impossible, give {option('minimum', 0)}",
        )


def _aligned(new: Readings, labels: Sequence[Hashable], log: ReadLog) -> Floats:
    """The new readings with the history's columns."""
    names = [str(label) for label in new.labels]
    found = match_names(names, labels)
    if unknown := [name for column, name in enumerate(names) if column not in found]:
        taken = set(found.values())
        spare = [str(label) for j, label in enumerate(labels) if j not in taken]
        raise InputError(
            f"the history has no station named {with_nearest(unknown, spare)}; rename or remove such "
            "stations in the new readings"
        )
    warn_of_loose_names(names, labels, found, log)
    values = np.full((len(new.values), len(labels)), np.nan)
    values[:, list(found.values())] = new.values[:, list(found)]
    return values


def _check_transformable(new: Readings, estimate: Estimate, history: Readings, log: ReadLog) -> None:
    offset, lowest = estimate.transform.log_offset, np.fmin.reduce(new.values)
    if offset is not None and np.nanmin(lowest) + offset <= 0:
        station = int(np.nanargmin(lowest))
        raise InputError(
            f"{option('log')} needs positive readings, but {new.labels[station]!r} has a new one of "
            f"{lowest[station]:g}; raise {option('log_offset')}, or name a code with {option('missing')}"
        )
    if estimate.transform.cycle is None or history.phase is None:
        return
    if new.phase is None or np.isnan(new.phase).any():
        raise InputError(
            f"{option('deseasonalize')} needs the month of every new reading; give dates as YYYY-MM-DD"
        )
    if len(np.setdiff1d((12 * new.phase).astype(int), (12 * history.phase).astype(int))):
        log.warn(
            "unseen-months",
            "some new readings fall in months that the history lacks, where the seasonal cycle is a guess; "
            f"give a longer history, or leave out {option('deseasonalize')}",
        )


def _warn_of_outliers(new: Readings, estimate: Estimate, log: ReadLog) -> None:
    """One wild reading would spoil the estimates of its whole row."""
    scores = np.abs(estimate.transform.anomalies(new.values, new.phase)) / np.sqrt(estimate.matrix.diagonal())
    row, station = divmod(int(np.nanargmax(scores)), scores.shape[1])
    if scores[row, station] > _OUTLANDISH:
        log.warn(
            "outlying-reading",
            f"the new reading {new.values[row, station]:g} of {new.labels[station]!r} lies "
            f"{scores[row, station]:.3g} standard deviations from its usual value, and was used; check its "
            f"unit, or, if it is a code for a gap, give it as {option('missing')}",
        )
    elif codes := likely_sentinels(new.values):
        log.warn(
            "likely-missing-code",
            f"{codes[0]:g} in the new readings looks like a code for a gap, but was used; if it is one, give "
            f"it as {option('missing')}",
        )
