"""A block of time that is hidden from the estimate, and the errors of predicting it."""

from dataclasses import dataclass

import numpy as np

from mesp.covariance.estimation.estimate import Readings, estimate
from mesp.covariance.estimation.prediction import fill_in
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, by_interface, option
from mesp.model.arguments import whole_number
from mesp.model.arrays import Floats, Indices

_FEWEST_HELD, _FEWEST_LEFT = 2, 5  # rows in a block, and outside it


def blocks_of(readings: Readings, folds: int) -> list[Indices]:
    """The rows, split into contiguous stretches of time."""
    folds, rows = whole_number(folds, option("folds"), 2), len(readings.values)
    needed = max(_FEWEST_HELD * folds, -(-_FEWEST_LEFT * folds // (folds - 1)))
    if rows < needed:
        fewer = f", or lower {option('folds')}" if rows >= 2 * _FEWEST_LEFT else ""
        raise InputError(
            f"{folds} folds need at least {needed} rows of readings, but there are only "
            f"{counted(rows, 'row')}; give a longer "
            f"record{fewer}{by_interface(', or leave out --validate', '')}"
        )
    return np.array_split(readings.time_order(), folds)


@dataclass(frozen=True, eq=False)
class Errors:
    """Sums over held-out readings. The arrays are by station, the numbers weighted over all of them."""

    squares: Floats
    predicted: Floats  # how many readings were predicted, not read
    covered: Floats  # how many of those lay in their 95% interval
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
    """All that is fitted here comes from the rows outside the block."""

    def __init__(
        self, readings: Readings, block: Indices, options: Estimation, weights: Floats, log: ReadLog
    ) -> None:
        history = readings.rows(np.setdiff1d(np.arange(len(readings.values)), block))
        self.estimate = estimate(history, options, log)
        self._truth, kept = readings.rows(block), self.estimate.kept
        self._scored = np.zeros(self._truth.values.shape, bool)
        self._scored[:, kept] = ~np.isnan(self._truth.values[:, kept])
        self._readings, self._weights = float(weights @ self._scored.sum(axis=0)), weights.copy()
        if options.standardize:
            self._weights[kept] /= np.nanvar(history.values[:, kept], axis=0)

    def errors(self, chosen: Indices) -> Errors:
        """Of predicting the block from the readings that the chosen stations have in it."""
        truth, given = self._truth.values, np.full(self._truth.values.shape, np.nan)
        given[:, chosen] = truth[:, chosen]
        filled, predicted = fill_in(self.estimate, given, self._truth.phase), self._scored.copy()
        predicted[:, chosen] = False
        squares = np.square(np.where(predicted, filled.mean - truth, 0)).sum(axis=0)
        covered = predicted & (filled.lower <= truth) & (truth <= filled.upper)
        loss = float(self._weights @ squares)
        return Errors(squares, predicted.sum(axis=0), covered.sum(axis=0), loss, self._readings)
