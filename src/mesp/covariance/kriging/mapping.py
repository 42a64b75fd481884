"""A survey's model at other places: estimates, errors, and the mean over all of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from mesp.blas import one_blas_thread
from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.covariance.estimation.transform import Transform
from mesp.covariance.estimation.uncertainty import Distribution
from mesp.covariance.geometry import stretched
from mesp.covariance.kriging.reml import SINGULAR, Survey, correlations
from mesp.covariance.options import Tracker
from mesp.errors import InputError
from mesp.model.arrays import Floats, Indices, Mask

_ENTRIES_AT_ONCE = 2**21
_LEAST_NUGGET = 1e-8  # without one, rounding would leave the errors near a sampled site indefinite
_MOST_AVERAGED = 4000  # places, for the error of their mean, which takes every pair of them


@dataclass(frozen=True, eq=False)
class Estimates:
    """Levels with t-distributed errors, and what they come to in the values' unit."""

    levels: Floats
    variances: Floats
    freedom: float  # inf if the variance was given
    transform: Transform
    minimum: float = -np.inf

    @property
    def mean(self) -> Floats:
        return self._values(self.transform.level_of_mean(self.levels, self.variances))

    @property
    def std(self) -> Floats:
        return self.transform.spread(self.levels, self.variances)

    def interval(self) -> tuple[Floats, Floats]:
        lower, upper = self._distribution().interval()
        return self._values(lower), self._values(upper)

    def exceedance(self, limit: float) -> Floats:
        level = -np.inf if limit < self.minimum else self.transform.level_of(limit)
        return self._distribution().chance_above(level)

    def _distribution(self) -> Distribution:
        return Distribution(self.levels, np.sqrt(self.variances), self.freedom)

    def _values(self, levels: Floats) -> Floats:
        return np.maximum(self.transform.readings(levels), self.minimum)


class SurveyModel:
    """Variances are those of a new value, nugget included; at a sampled site, the value is known."""

    def __init__(self, survey: Survey, fit: KernelFit) -> None:
        self._survey, self._fit = survey, fit
        self._points = stretched(survey.points, fit.anisotropy)
        matrix = np.vstack(
            [self._correlations(self._points[own], self._points) for own in self._parts(self._points)]
        )
        np.fill_diagonal(matrix, 1 + fit.nugget)
        self._system = KrigingSystem(matrix, survey.trend)
        if self._system.rank < len(matrix):
            raise InputError(SINGULAR)

    def _parts(self, points: Floats, width: int = 0) -> Iterator[slice]:
        step = _ENTRIES_AT_ONCE // (width or len(self._points)) + 1
        return (slice(start, start + step) for start in range(0, len(points), step))

    def _correlations(self, rows: Floats, columns: Floats) -> Floats:
        return correlations(cdist(rows, columns), self._fit.length_scale, self._fit.smoothness)

    def at(self, points: Floats, trend: Floats, progress: Tracker) -> tuple[Floats, Floats]:
        """The levels and their variances."""
        (levels, left), own = np.empty((2, len(points))), stretched(points, self._fit.anisotropy)
        whitened = self._system.whitened(self._survey.levels[:, None])
        for part in self._parts(own):
            progress(part.start / len(own))
            cross = self._correlations(self._points, own[part])
            prior = np.full(cross.shape[1], 1 + self._fit.nugget)
            (levels[part],), left[part] = self._system.predicted(whitened, cross, prior, trend[part])
        is_known, sites = self._sampled(points)
        levels[is_known], left[is_known] = self._survey.levels[sites], 0
        return levels, self._fit.variance * left

    def errors(self, points: Floats, trend: Floats) -> Floats:
        """The covariance of the errors at these places: symmetric, and the same on any number of threads."""
        own, matrix = stretched(points, self._fit.anisotropy), np.empty((len(points), len(points)))
        with one_blas_thread():
            for part, block in self._error_rows(own, trend):
                matrix[part] = block
        for row in range(len(own)):
            matrix[row, :row] = matrix[:row, row]
        matrix[np.diag_indices(len(own))] += self._fit.variance * max(self._fit.nugget, _LEAST_NUGGET)
        is_known = self._sampled(points)[0]
        matrix[is_known] = matrix[:, is_known] = 0
        return matrix

    def _error_rows(self, points: Floats, trend: Floats) -> Iterator[tuple[slice, Floats]]:
        """Of that covariance without the nugget, a few at a time. The points are stretched."""
        cross = np.hstack([self._correlations(self._points, points[part]) for part in self._parts(points)])
        gained, lost = self._system.loadings(cross, trend)
        for part in self._parts(points, len(points)):
            block = self._correlations(points[part], points) - gained[:, part].T @ gained
            yield part, self._fit.variance * (block + lost[:, part].T @ lost)

    def _sampled(self, points: Floats) -> tuple[Mask, Indices]:
        """Which of them are sites of the survey, and those sites."""
        from scipy.spatial import KDTree

        gaps, nearest = KDTree(self._survey.points).query(points)
        return gaps == 0, nearest[gaps == 0]

    def left_out(self) -> tuple[Floats, Floats]:
        levels, left = self._system.left_out(self._survey.levels)
        return levels, self._fit.variance * left

    def error_of_mean(self, points: Floats, trend: Floats, found: Estimates) -> float:
        """Of the mean over these places, in which the nugget averages out."""
        some = np.random.default_rng(0).permutation(len(points))[:_MOST_AVERAGED]
        own, total = stretched(points[some], self._fit.anisotropy), 0.0
        is_lognormal = found.transform.log_offset is not None
        levels = found.transform.level_of_mean(found.levels[some], found.variances[some])
        weights = (np.exp(levels) if is_lognormal else np.ones(len(some))) / len(some)
        for part, block in self._error_rows(own, trend[some]):
            total += float(weights[part] @ (np.expm1(block) if is_lognormal else block) @ weights)
        return float(np.sqrt(max(total, 0)))
