"""A survey's model at other places: estimates, errors, and the mean over all of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.covariance.estimation.transform import Transform
from mesp.covariance.estimation.uncertainty import Distribution
from mesp.covariance.geometry import stretched
from mesp.covariance.kriging.reml import Survey, correlations
from mesp.covariance.options import Tracker
from mesp.model.arrays import Floats

_ENTRIES_AT_ONCE = 2**21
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
        self.is_singular = self._system.rank < len(matrix)

    def _parts(self, points: Floats, width: int = 0) -> Iterator[slice]:
        step = _ENTRIES_AT_ONCE // (width or len(self._points)) + 1
        return (slice(start, start + step) for start in range(0, len(points), step))

    def _correlations(self, rows: Floats, columns: Floats) -> Floats:
        return correlations(cdist(rows, columns), self._fit.length_scale, self._fit.smoothness)

    def at(self, points: Floats, trend: Floats, progress: Tracker) -> tuple[Floats, Floats]:
        """The levels and their variances."""
        from scipy.spatial import KDTree

        (levels, left), own = np.empty((2, len(points))), stretched(points, self._fit.anisotropy)
        whitened = self._system.whitened(self._survey.levels[:, None])
        for part in self._parts(own):
            progress(part.start / len(own))
            cross = self._correlations(self._points, own[part])
            prior = np.full(cross.shape[1], 1 + self._fit.nugget)
            (levels[part],), left[part] = self._system.predicted(whitened, cross, prior, trend[part])
        gaps, nearest = KDTree(self._survey.points).query(points)
        levels[gaps == 0], left[gaps == 0] = self._survey.levels[nearest[gaps == 0]], 0
        return levels, self._fit.variance * left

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
        cross = np.hstack([self._correlations(self._points, own[part]) for part in self._parts(own)])
        gained, lost = self._system.loadings(cross, trend[some])
        for part in self._parts(own, len(own)):
            block = self._correlations(own[part], own) - gained[:, part].T @ gained + lost[:, part].T @ lost
            block *= self._fit.variance
            total += float(weights[part] @ (np.expm1(block) if is_lognormal else block) @ weights)
        return float(np.sqrt(max(total, 0)))
