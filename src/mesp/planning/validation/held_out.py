"""A block of time that is hidden from the estimate, and the errors of predicting it."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from mesp.covariance.estimation.blend import blended
from mesp.covariance.estimation.estimate import Readings, estimate
from mesp.covariance.estimation.prediction import fill_in
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog
from mesp.io.data import places_to_blend
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats, Indices, Mask
from mesp.planning.validation.splits import Split


@dataclass(frozen=True, eq=False)
class Errors:
    """Sums over held-out readings. The arrays are by station, the numbers weighted over all of them."""

    squares: Floats
    predicted: Floats  # how many readings were predicted, not read
    covered: Floats  # how many of those lay in their 95% interval, if that was asked
    predicted_high: Floats  # those two at the highest times alone
    covered_high: Floats
    loss: float  # the squares, perhaps in standard deviations
    readings: float  # predicted or read

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(**{name: own + getattr(other, name) for name, own in vars(self).items()})

    @property
    def rmse(self) -> float:
        return float(np.sqrt(ratio(self.loss, self.readings)))

    @property
    def rmse_by_station(self) -> Floats:
        return np.sqrt(ratio(self.squares, self.predicted))


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(np.asarray(bottom) > 0, bottom, np.nan))


class HeldOut:
    """All that is fitted here comes from the split's history."""

    def __init__(
        self,
        readings: Readings,
        split: Split,
        options: Estimation,
        weights: Floats,
        is_high: Mask,
        log: ReadLog,
    ) -> None:
        self._history = history = readings.rows(split.history)
        self.estimate = estimate(history, options, log, dense=True if options.blend else None)
        self._truth, self._is_high = readings.rows(split.block), is_high[split.block]
        kept = self.estimate.kept
        self._scored = np.zeros(self._truth.values.shape, bool)
        self._scored[:, kept] = ~np.isnan(self._truth.values[:, kept])
        self._readings, self._weights = float(weights @ self._scored.sum(axis=0)), weights.copy()
        if options.standardize:
            self._weights[kept] /= np.nanvar(history.values[:, kept], axis=0)

    def blended(self, sites: Sites | None, options: Estimation, log: ReadLog) -> Self:
        other, places = copy(self), places_to_blend(sites, self.estimate.kept)
        other.estimate = blended(self.estimate, self._history, places, options, log)
        return other

    def availability(self, chosen: Indices) -> float:
        """The share of the block's times at which a chosen station reported."""
        seen = ~np.isnan(self._truth.values)
        return float(ratio(seen[:, chosen].sum(), len(chosen) * seen.any(axis=1).sum()))

    def errors(self, chosen: Indices, with_intervals: bool = False) -> Errors:
        """Of predicting the block from the readings that the chosen stations have in it."""
        truth, given = self._truth.values, np.full(self._truth.values.shape, np.nan)
        given[:, chosen] = truth[:, chosen]
        filled = fill_in(self.estimate, given, self._truth.phase, intervals=with_intervals)
        predicted = self._scored.copy()
        predicted[:, chosen] = False
        squares = np.square(np.where(predicted, filled.mean - truth, 0)).sum(axis=0)
        covered = predicted & (with_intervals and (filled.lower <= truth) & (truth <= filled.upper))
        return Errors(
            squares=squares,
            predicted=predicted.sum(axis=0),
            covered=covered.sum(axis=0),
            predicted_high=predicted[self._is_high].sum(axis=0),
            covered_high=covered[self._is_high].sum(axis=0),
            loss=float(self._weights @ squares),
            readings=self._readings,
        )
