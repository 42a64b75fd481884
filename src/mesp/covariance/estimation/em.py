"""The covariance of standardised readings with gaps: EM with shrinkage, accelerated.

With shrinkage λ, an EM step is C ← (1 − λ) S + λ I, where S is the expected sample covariance given the
readings and the present C. That adds imaginary rows of uncorrelated stations. Were they complete, they would
weigh most on the stations seen least, which would look independent and be chosen for it. So station i is in
a share w_i of them, in proportion to its coverage. With C = L Lᵀ and the stations in order of falling
coverage, the estimate minimises

    (1 − λ) · deviance per row + λ · Σ w_i (log L_ii² + |row i of L⁻¹|²).

Plain EM crawls where stations are seldom seen. So each step is taken on the Cholesky factor, which keeps C
positive definite; is lengthened by the inverse of the station's coverage; and is corrected by L-BFGS.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from mesp.covariance.estimation.gaps import GappyRows, diagonal
from mesp.model.arrays import Floats

_LEAST_COVERAGE = 0.05  # a station seen less is treated as if seen this often, or its steps would run wild
_MEMORY = 6
_SUFFICIENT_DECREASE = 1e-4
_BACKTRACK = 0.3
_STARTING_SHRINKAGE = 0.1


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats
    factor: Floats  # lower triangular

    @property
    def covariance(self) -> Floats:
        return self.factor @ self.factor.T


class Fitter:
    """Fits one set of rows. The stations come in order of falling coverage."""

    def __init__(self, readings: Floats) -> None:
        self._readings = readings
        self._rows = GappyRows(readings)
        self._coverage = np.maximum((~np.isnan(readings)).mean(axis=0), _LEAST_COVERAGE)
        self._weights = self._coverage / self._coverage.max()
        self._lower = np.tri(readings.shape[1], dtype=bool)
        self.step_cost = self._rows.cost + 4 * readings.shape[1] ** 3

    def first_guess(self) -> Gaussian:
        """Correlations with the gaps filled by the mean, which are always semidefinite."""
        filled = np.nan_to_num(self._readings)
        filled /= np.maximum(np.linalg.norm(filled, axis=0), 1)
        correlation = (1 - _STARTING_SHRINKAGE) * (filled.T @ filled)
        np.fill_diagonal(correlation, 1)
        return Gaussian(np.zeros(len(correlation)), np.asarray(np.linalg.cholesky(correlation), float))

    def fit(
        self, model: Gaussian, shrinkage: float, most_steps: int, least_gain: float, tick: Callable[[], None]
    ) -> Gaussian:
        """Improve the model until two steps in a row gain less than `least_gain` a station and row."""
        stations = len(model.mean)
        seen = (1 - shrinkage) * self._coverage + shrinkage * self._weights
        curvature = np.concatenate([(seen[:, None] * (1 + np.eye(stations)))[self._lower], seen])
        history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        value, gradient = self._objective(model, shrinkage)
        length, stalls = 1.0, 0
        for _ in range(most_steps):
            if length == 1:
                direction = -_apply_inverse_hessian(gradient, history, curvature)
                direction /= max(1, np.abs(direction).max())
            step = length * direction
            promised = -gradient @ step
            if not promised > np.finfo(float).eps * stations:
                break
            trial = self._move(model, step)
            tick()
            try:
                new_value, new_gradient = self._objective(trial, shrinkage)
            except np.linalg.LinAlgError:
                new_value = np.inf
            if not value - new_value >= _SUFFICIENT_DECREASE * promised:
                length *= _BACKTRACK
                continue
            if step @ (change := new_gradient - gradient) > 0:
                history.append((step, change))
            stalls = stalls + 1 if value - new_value < least_gain * stations else 0
            model, value, gradient, length = trial, new_value, new_gradient, 1.0
            if stalls == 2:
                break
        return model

    def _objective(self, model: Gaussian, shrinkage: float) -> tuple[float, Floats]:
        """Half the objective, and its gradient in the coordinates of `_move`."""
        factor = np.asfortranarray(model.factor)
        likelihood = self._rows.likelihood(model.mean, model.covariance)
        weight = (1 - shrinkage) / self._rows.count
        inverse, _ = lapack.dtrtri(factor, lower=True)
        prior, pull = inverse @ inverse.T, shrinkage * self._weights
        value = weight * likelihood.deviance + pull @ (2 * np.log(diagonal(factor)) + prior.diagonal())
        half = blas.dtrmm(weight, factor, likelihood.covariance_slope.T, side=1, lower=True)
        em_step = blas.dtrmm(1.0, factor, half, lower=True, trans_a=1).T + pull[:, None] * prior
        em_step[np.diag_indices_from(em_step)] -= pull
        return value / 2, -np.concatenate([em_step[self._lower], weight * likelihood.mean_slope @ factor])

    def _move(self, model: Gaussian, step: Floats) -> Gaussian:
        """Steps are in the coordinates in which the present model is a standard normal."""
        stations = len(model.mean)
        change = np.zeros((stations, stations))
        change[self._lower] = step[:-stations]
        np.fill_diagonal(change, np.exp(diagonal(change)))
        factor = blas.dtrmm(1.0, model.factor, change, lower=True)
        return Gaussian(model.mean + model.factor @ step[-stations:], factor)


def _apply_inverse_hessian(
    gradient: Floats, history: deque[tuple[Floats, Floats]], curvature: Floats
) -> Floats:
    """The two-loop recursion of L-BFGS."""
    result, weights = gradient.copy(), []
    for step, change in reversed(history):
        weights.append(step @ result / (step @ change))
        result -= weights[-1] * change
    result /= curvature
    if history:
        step, change = history[-1]
        result *= step @ change / (change @ (change / curvature))
    for (step, change), weight in zip(history, reversed(weights), strict=True):
        result += (weight - change @ result / (step @ change)) * step
    return result
