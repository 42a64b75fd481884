"""The best linear prediction of all stations from the readings of some."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.estimation.estimate import Estimate
from mesp.covariance.low_rank import LowRank
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices

_Z_95 = 1.959963984540054  # standard errors on either side of a 95% interval


@dataclass(frozen=True, eq=False)
class Filled:
    """In the readings' unit, with a row a time and a column a station. NaN where nothing is known."""

    mean: Floats
    std: Floats
    lower: Floats
    upper: Floats


def conditional(matrix: Any, given: Indices, anomalies: Floats) -> tuple[Floats, Floats]:
    """Each variable's mean and variance in each row, given the `anomalies` of some. NaN marks a gap.

    Prediction reads a covariance only here: its diagonal and the rows of `given`, or else its factor.
    """
    variances = matrix.diagonal()
    mean, left = np.zeros((len(anomalies), len(variances))), np.tile(variances, (len(anomalies), 1))
    if not len(given):
        return mean, left
    if isinstance(matrix, LowRank) and len(given) > matrix.factor.shape[1]:
        return _through_factors(matrix, given, anomalies)
    deviations = np.sqrt(variances[given])
    cross = matrix[np.ix_(given, np.arange(len(variances)))] / deviations[:, None]
    correlations, scores = cross[:, given] / deviations, anomalies / deviations
    threshold = tolerances.rank_threshold(len(given), tolerances.EPS)
    for rows in _rows_by_gaps(anomalies):
        if not len(seen := np.flatnonzero(~np.isnan(anomalies[rows[0]]))):
            continue
        # Pivoting passes over a variable that the others determine.
        factor, pivots, rank, _ = lapack.dpstrf(correlations[seen][:, seen], tol=threshold, lower=True)
        used, factor = seen[pivots[:rank] - 1], factor[:rank, :rank]
        loadings = lapack.dtrtrs(factor, cross[used], lower=True)[0]
        mean[rows] = lapack.dtrtrs(factor, scores[rows][:, used].T, lower=True)[0].T @ loadings
        left[rows] = np.maximum(variances - np.einsum("ij,ij->j", loadings, loadings), 0)
    return mean, left


def _through_factors(matrix: LowRank, given: Indices, anomalies: Floats) -> tuple[Floats, Floats]:
    """With more readings than factors, as in a map with holes, it is cheaper to estimate those factors."""
    factor, noise = (
        matrix.factor,
        np.maximum(matrix.noise, tolerances.rank_threshold(len(given), matrix.precision) * matrix.diagonal()),
    )
    mean, left = np.empty((2, len(anomalies), len(matrix)))
    for rows in _rows_by_gaps(anomalies):
        seen = np.flatnonzero(~np.isnan(anomalies[rows[0]]))
        deviations, read = np.sqrt(noise[given[seen]]), np.ix_(np.array(rows), given[seen])
        loadings = factor[given[seen]] / deviations[:, None]
        strengths, directions = np.linalg.eigh(loadings.T @ loadings)
        root = directions / np.sqrt(1 + np.maximum(strengths, 0))  # of the factors' covariance, given these
        doubts = factor @ root
        mean[rows] = (anomalies[rows][:, seen] / deviations) @ loadings @ root @ doubts.T
        left[rows] = np.einsum("ij,ij->i", doubts, doubts) + matrix.noise
        mean[read], left[read] = anomalies[rows][:, seen], 0
    return mean, left


def _rows_by_gaps(values: Floats) -> list[list[int]]:
    """Rows with the same gaps share one factorisation."""
    groups: dict[bytes, list[int]] = {}
    for row, gaps in enumerate(np.isnan(values)):
        groups.setdefault(gaps.tobytes(), []).append(row)
    return list(groups.values())


def fill_in(estimate: Estimate, values: Floats, phase: Floats | None) -> Filled:
    """`values` has a column for each station of the history, dropped or not, with NaN for no reading."""
    transform, own = estimate.transform, values[:, estimate.kept]
    given = np.flatnonzero(~np.isnan(own).all(axis=0))
    anomalies = transform.stations(given).anomalies(own[:, given], phase)
    mean, variance = conditional(estimate.matrix, given, anomalies)
    level, spread = transform.levels(mean, phase), np.sqrt(variance) * transform.scale
    lower, upper = (transform.readings(level + side * _Z_95 * spread) for side in (-1, 1))
    if transform.log_offset is not None:  # the moments of a lognormal
        level += spread**2 / 2
        spread = np.exp(level) * np.sqrt(np.expm1(spread**2))
    exists = ~np.isnan(values)

    def merged(predicted: Floats, where_read: Any) -> Floats:
        whole = np.full(values.shape, np.nan)
        whole[:, estimate.kept] = predicted
        np.copyto(whole, where_read, where=exists)
        return whole

    mean = merged(transform.readings(level), values)
    return Filled(mean, merged(spread, 0.0), merged(lower, values), merged(upper, values))
