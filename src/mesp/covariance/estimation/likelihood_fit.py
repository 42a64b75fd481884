"""The Matérn kernel that makes readings with gaps the most likely.

Rows are independent draws from N(mean, variance · (k(distance / length scale) + nugget · I)), where each
station has a mean of its own. L-BFGS moves the means and the logarithms of the kernel's parameters together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import squareform

from mesp.covariance.estimation.gaps import GappyRows
from mesp.covariance.kernel import _correlation
from mesp.covariance.options import SPHERICAL
from mesp.model.arrays import Floats

PARAMETERS = ("variance", "length_scale", "smoothness", "nugget")
_VARIANCES = 1e-6, 1e4  # relative to that of the readings
_SMOOTHNESSES = 0.1, 10.0
_NUGGETS = 1e-6, 1e3  # the least keeps the matrix positive definite
_REACH = 100  # length scales go this far below the least distance, and above the greatest
_FAR = 1e3  # in length scales; every kernel is zero by then
_STEP = 1e-4  # of a logarithm, for central differences
_KNOTS = 2000  # a spline through as many Bessel functions is within 1e-9 of the others
_MOST_STEPS = 200


def matern(distances: Floats, length_scale: float, smoothness: float) -> Floats:
    return _correlation(np.minimum(distances / length_scale, _FAR), smoothness)


def pair_correlations(distances: Floats, length: float, smoothness: float) -> Floats:
    """As `matern`, but interpolated where there are very many distances."""
    if len(distances) <= 2 * _KNOTS or smoothness == SPHERICAL or not distances.any():
        return matern(distances, length, smoothness)
    from scipy.interpolate import CubicSpline

    least = distances[distances > 0].min()
    knots = np.linspace(np.log(least), np.log(distances.max()) + _STEP, _KNOTS)
    curve = CubicSpline(knots, matern(np.exp(knots), length, smoothness))
    return np.where(distances > 0, curve(np.log(np.maximum(distances, least))), 1)


@dataclass(frozen=True, eq=False)
class Maximum:
    parameters: dict[str, float]
    log_likelihood: float
    converged: bool


def most_likely(anomalies: Floats, distances: Floats, fixed: dict[str, float]) -> Maximum:
    """`anomalies` have a mean of about 0 at each station. `distances` are condensed, as by `pdist`."""
    from scipy.optimize import minimize

    unit = float(np.nanmean(anomalies**2))
    deviance = _Deviance(anomalies / np.sqrt(unit), distances, fixed)
    limits = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": _MOST_STEPS, "maxcor": 30}
    found = minimize(
        deviance, deviance.start, jac=True, method="L-BFGS-B", bounds=deviance.bounds, options=limits
    )
    parameters = dict(zip(PARAMETERS, deviance.parameters(found.x).tolist(), strict=True))
    parameters["variance"] *= unit
    log_likelihood = -deviance.count * (found.fun + np.log(2 * np.pi * unit)) / 2
    return Maximum(parameters, float(log_likelihood), converged=found.nit < _MOST_STEPS)


class _Deviance:
    """For each reading, with its gradient, at the free parameters' logarithms followed by the means."""

    def __init__(self, anomalies: Floats, distances: Floats, fixed: dict[str, float]) -> None:
        self._rows, self._distances = GappyRows(anomalies), distances
        self.count = int((~np.isnan(anomalies)).sum())
        self._free = np.array([name not in fixed for name in PARAMETERS])
        apart = distances[distances > 0]
        guesses = [
            np.array(list((dict(zip(PARAMETERS, (0.9, length, 0.7, 0.1), strict=True)) | fixed).values()))
            for length in np.geomspace(np.quantile(apart, 0.05), 3 * apart.max(), 4)
        ]
        zeros = np.zeros(anomalies.shape[1])
        self._guess = min(guesses, key=lambda own: self._rows.likelihood(zeros, self._matrix(own)).deviance)
        # In coordinates that whiten the information on the means, they take only a few steps.
        information = -GappyRows(0 * anomalies).likelihood(zeros, self._matrix(self._guess)).covariance_slope
        self._whitener = np.linalg.cholesky(information / self.count)
        lengths = apart.min() / _REACH, apart.max() * _REACH
        ranges = np.log([_VARIANCES, lengths, _SMOOTHNESSES, _NUGGETS])[self._free]
        self.bounds = [*map(tuple, ranges), *[(None, None)] * len(zeros)]
        self.start = np.append(np.log(self._guess[self._free]), zeros)

    def parameters(self, point: Floats) -> Floats:
        parameters = self._guess.copy()
        parameters[self._free] = np.exp(point[: self._free.sum()])
        return parameters

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        variance, length, smoothness, nugget = parameters = self.parameters(point)
        mean = solve_triangular(self._whitener, point[self._free.sum() :], lower=True, trans="T")
        matrix = self._matrix(parameters)
        likelihood = self._rows.likelihood(mean, matrix)
        slope = likelihood.covariance_slope
        by_pair = 2 * variance * squareform(slope, checks=False)

        def along(length_factor: float, smoothness_factor: float) -> float:
            ahead = self._correlations(length * length_factor, smoothness * smoothness_factor)
            behind = self._correlations(length / length_factor, smoothness / smoothness_factor)
            return float(by_pair @ (ahead - behind)) / (2 * _STEP)

        step = float(np.exp(_STEP))
        slopes = [np.vdot(slope, matrix), along(step, 1), along(1, step), variance * nugget * slope.trace()]
        of_means = 2 * solve_triangular(self._whitener, likelihood.mean_slope, lower=True)
        return likelihood.deviance / self.count, -np.append(
            np.array(slopes)[self._free], of_means
        ) / self.count

    def _matrix(self, parameters: Floats) -> Floats:
        variance, length, smoothness, nugget = parameters
        matrix = squareform(self._correlations(length, smoothness))
        np.fill_diagonal(matrix, 1 + max(nugget, _NUGGETS[0]))
        return variance * matrix

    def _correlations(self, length: float, smoothness: float) -> Floats:
        return pair_correlations(self._distances, length, smoothness)
