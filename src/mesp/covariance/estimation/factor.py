"""The shrunk estimate as a factor and a diagonal: with T rows and n stations it costs n T², not n²."""

import numpy as np
from scipy.linalg import solve

from mesp.covariance.estimation.shrinkage import choose_without_gaps
from mesp.model.arrays import Floats, Mask

_FIRST_SHRINKAGE, _LEAST_SHRINKAGE = 0.1, 1e-4  # for filling gaps
_MOST_FILLS, _SETTLED = 20, 2e-3  # the change of the filled values, in standard deviations


def shrunk_factor(readings: Floats, shrinkage: float | None) -> tuple[Floats, Floats, Floats, float]:
    """The mean, the factor's columns as rows, the diagonal and the shrinkage. It overwrites `readings`.

    Columns have mean 0 and mean square 1, and each variance comes out as 1.
    """
    gaps = np.isnan(readings)
    if has_gaps := bool(gaps.any()):
        readings[gaps] = 0
        _fill(readings, gaps, _FIRST_SHRINKAGE if shrinkage is None else shrinkage)
    if shrinkage is None:
        shrinkage = choose_without_gaps(readings)
        if has_gaps:
            _fill(readings, gaps, shrinkage)
    mean, squares = readings.mean(axis=0) * has_gaps, np.ones(readings.shape[1])
    if has_gaps:
        readings -= mean
        squares = np.einsum("ij,ij->j", readings, readings) / len(readings)
    readings *= np.sqrt((1 - shrinkage) / len(readings) / np.maximum(squares, 1))
    # Filled values vary less than readings do. What they lack is the station's own.
    return mean, readings, shrinkage + (1 - shrinkage) * np.maximum(1 - squares, 0), shrinkage


def _fill(readings: Floats, gaps: Mask, shrinkage: float) -> None:
    """Predict each row's gaps from its readings, by the shrunk estimate from all the other rows.

    That is a ridge regression on those rows whose weights add up to 1, and one inverse gives them all.
    """
    count, columns = len(readings), np.flatnonzero(gaps.any(axis=0))
    shrinkage = float(np.clip(shrinkage, _LEAST_SHRINKAGE, 1 - _LEAST_SHRINKAGE))
    gappy, gaps = readings[:, columns], gaps[:, columns]
    constant = readings @ readings.T - gappy @ gappy.T + count * shrinkage / (1 - shrinkage) * np.eye(count)
    for _ in range(_MOST_FILLS):
        inverse = solve(constant + gappy @ gappy.T, np.eye(count), assume_a="pos")
        inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
        # Gaps of one station are filled from each other too, so a whole step could overshoot.
        changes = 0.7 * ((inverse / inverse.diagonal()[:, None]) @ gappy)[gaps]
        gappy[gaps] -= changes
        if np.sqrt(np.mean(changes**2)) < _SETTLED:
            break
    readings[:, columns] = gappy
