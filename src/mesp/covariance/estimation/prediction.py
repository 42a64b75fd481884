"""The best linear prediction of all stations from the readings of some, and its errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Estimate
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.covariance.estimation.uncertainty import Distribution, Evidence
from mesp.covariance.low_rank import LowRank
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices

_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Filled:
    """Each result is in the readings' unit, a row a time and a column a station; NaN where nothing is known.

    It is worked out when it is first wanted.
    """

    _estimate: Estimate
    _values: Floats
    _phase: Floats | None
    _minimum: float
    _levels: Floats  # of the kept stations
    _variances: Floats  # of those levels
    _evidence: Evidence | None  # without it there are no intervals or exceedances

    @cached_property
    def mean(self) -> Floats:
        return self._readings(self._estimate.transform.level_of_mean(self._levels, self._variances))

    @cached_property
    def std(self) -> Floats:
        return self._merged(self._estimate.transform.spread(self._levels, self._variances), 0.0)

    @property
    def lower(self) -> Floats:
        return self._interval[0]

    @property
    def upper(self) -> Floats:
        return self._interval[1]

    def exceedance(self, limit: float) -> Floats:
        """The chance of a reading above the limit."""
        level = -np.inf if limit < self._minimum else self._estimate.transform.level_of(limit)
        chances = np.empty_like(self._levels)
        for rows, own in self._distributions():
            chances[rows] = own.chance_above(level)
        return self._merged(chances, self._values > limit)

    @cached_property
    def _interval(self) -> tuple[Floats, Floats]:
        lower, upper = np.empty((2, *self._levels.shape))
        for rows, own in self._distributions():
            lower[rows], upper[rows] = own.interval()
        with np.errstate(over="ignore"):  # after logarithms, an interval may have no end
            return self._readings(lower), self._readings(upper)

    def _distributions(self) -> Iterator[tuple[slice, Distribution]]:
        """Some rows at a time."""
        assert self._evidence is not None
        estimate, step = self._estimate, _CELLS_AT_ONCE // self._levels.shape[1] + 1
        whole = estimate.matrix.diagonal() * estimate.transform.scale**2
        for start in range(0, len(self._levels), step):
            rows = slice(start, start + step)
            evidence, phase = self._evidence.rows(rows), None if self._phase is None else self._phase[rows]
            scale, freedom = estimate.errors.distribution(evidence, phase, self._variances[rows], whole)
            yield rows, Distribution(self._levels[rows], scale, freedom, estimate.errors.stretch)

    def _readings(self, levels: Floats) -> Floats:
        whole = self._merged(self._estimate.transform.readings(levels), self._values)
        return np.maximum(whole, self._minimum, out=whole)

    def _merged(self, predicted: Floats, where_read: Any) -> Floats:
        whole = np.full(self._values.shape, np.nan)
        whole[:, self._estimate.kept] = predicted
        np.copyto(whole, where_read, where=~np.isnan(self._values))
        return whole


def fill_in(
    estimate: Estimate, values: Floats, phase: Floats | None, minimum: float = -np.inf, intervals: bool = True
) -> Filled:
    """`values` has a column for each station of the history, dropped or not, with NaN for no reading."""
    transform = estimate.transform
    given = np.flatnonzero(~np.isnan(values)[:, estimate.kept].all(axis=0))
    anomalies = transform.stations(given).anomalies(values[:, estimate.kept[given]], phase)
    mean, variances, evidence = conditional(estimate.matrix, given, anomalies, estimate.shrinkage * intervals)
    variances *= transform.scale**2
    levels = transform.levels(mean, phase)
    return Filled(estimate, values, phase, minimum, levels, variances, evidence if intervals else None)


def conditional(
    matrix: Any, given: Indices, anomalies: Floats, shrinkage: float = 0
) -> tuple[Floats, Floats, Evidence]:
    """Each variable's mean and variance in each row, given the `anomalies` of some. NaN marks a gap.

    Prediction reads a covariance only here: its diagonal and the rows of `given`, or else its factor.
    `shrinkage` bears only on the evidence, and costs an inverse.
    """
    variances = matrix.diagonal()
    mean, left = np.zeros((len(anomalies), len(variances))), np.tile(variances, (len(anomalies), 1))
    evidence = Evidence(*np.zeros((3, len(anomalies))))
    if not len(given):
        return mean, left, evidence
    if isinstance(matrix, LowRank) and len(given) > matrix.factor.shape[1]:
        return _through_factors(matrix, given, anomalies)
    deviations = np.sqrt(variances[given])
    cross = matrix[np.ix_(given, np.arange(len(variances)))] / deviations[:, None]
    correlations, scores = cross[:, given] / deviations, anomalies / deviations
    for rows in _rows_by_gaps(anomalies):
        if not len(seen := np.flatnonzero(~np.isnan(anomalies[rows[0]]))):
            continue
        system = KrigingSystem(correlations[seen][:, seen])
        whitened = system.whitened(scores[rows][:, seen].T)
        mean[rows], left[rows] = system.predicted(whitened, cross[seen], variances)
        inverse = system.inverse_factor() if shrinkage else 0
        weights = system.rank - shrinkage * float(np.vdot(inverse, inverse))
        evidence.record(rows, system.rank, np.square(whitened).sum(axis=0), weights)
    return mean, left, evidence


def _through_factors(matrix: LowRank, given: Indices, anomalies: Floats) -> tuple[Floats, Floats, Evidence]:
    """With more readings than factors, as in a map with holes, it is cheaper to estimate those factors."""
    least = tolerances.rank_threshold(len(given), matrix.precision) * matrix.diagonal()
    factor, noise = matrix.factor, np.maximum(matrix.noise, least)
    mean, left = np.empty((2, len(anomalies), len(matrix)))
    evidence = Evidence(*np.zeros((3, len(anomalies))))
    for rows in _rows_by_gaps(anomalies):
        seen = np.flatnonzero(~np.isnan(anomalies[rows[0]]))
        deviations, read = np.sqrt(noise[given[seen]]), np.ix_(np.array(rows), given[seen])
        loadings = factor[given[seen]] / deviations[:, None]
        strengths, directions = np.linalg.eigh(loadings.T @ loadings)
        strengths = np.maximum(strengths, 0)
        root = directions / np.sqrt(1 + strengths)  # of the factors' covariance, given these
        doubts, scores = factor @ root, anomalies[rows][:, seen] / deviations
        whitened = scores @ loadings @ root
        mean[rows], factors = whitened @ doubts.T, whitened @ root.T
        left[rows] = np.einsum("ij,ij->i", doubts, doubts) + matrix.noise
        mean[read], left[read] = anomalies[rows][:, seen], 0
        distances = np.square(scores - factors @ loadings.T).sum(axis=1) + np.square(factors).sum(axis=1)
        evidence.record(rows, len(seen), distances, (strengths / (1 + strengths)).sum())
    return mean, left, evidence


def _rows_by_gaps(values: Floats) -> list[list[int]]:
    """Rows with the same gaps share one factorisation."""
    groups: dict[bytes, list[int]] = {}
    for row, gaps in enumerate(np.isnan(values)):
        groups.setdefault(gaps.tobytes(), []).append(row)
    return list(groups.values())
