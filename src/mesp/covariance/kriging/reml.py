"""The kernel of a survey, by restricted maximum likelihood: that of what its trend does not reach."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import pdist, squareform

from mesp.covariance.estimation.kernel_fit import KernelFit, quotable
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.covariance.estimation.likelihood_fit import matern, pair_correlations
from mesp.covariance.geometry import stretched
from mesp.covariance.kernel import CLOSED_FORMS
from mesp.covariance.options import SPHERICAL, Kernel
from mesp.covariance.read_log import ReadLog
from mesp.errors import option
from mesp.model.arrays import Floats

Parameters = dict[str, float]

_RANGES = {"smoothness": (0.1, 10.0), "nugget": (1e-6, 1e3), "ratio": (0.05, 1.0)}
_STARTS = {"smoothness": [0.7], "nugget": [0.03, 0.3], "ratio": [0.6], "angle": [0.0, 45.0, 90.0, 135.0]}
_REACH = 10  # length scales go this far below the least distance, and above the greatest
_LENGTHS, _ROUGH_LENGTHS = 8, 32  # to start from; the spherical kernel's likelihood has many maxima
_CLIMBS, _ROUGH_CLIMBS = 2, 6
_MOST_SCANNED = 400  # sites; a larger survey takes its start from so many
_SETTLED = 1e-9, 2e-5  # the least gain of a step, relative to the log-likelihood; and for a larger survey
_DEGREES_A_STEP = 50.0  # about as telling as a unit of the other parameters' logarithms
_MERE_CHANCE = 2.0  # of log-likelihood, over that of values without any correlation
_BINS, _CUTOFF = 15, 1 / 3  # of the sample variogram, which reaches this share of the greatest distance
_REJECTED = 1e30


@dataclass(frozen=True, eq=False)
class Survey:
    levels: Floats  # the values, or their logarithms
    points: Floats  # all distinct, in space
    trend: Floats  # a constant, and centred columns
    geographic: bool

    @cached_property
    def _distances(self) -> Floats:
        return pdist(self.points)

    def distances(self, anisotropy: tuple[float, float] | None) -> Floats:
        return self._distances if anisotropy is None else pdist(stretched(self.points, anisotropy))

    def thinned(self, most: int) -> Self:
        """Itself if it is small, or if fewer sites could not determine the trend."""
        rows = np.random.default_rng(0).permutation(np.lexsort(self.points.T))[:most]
        if len(rows) == len(self.levels) or np.linalg.matrix_rank(self.trend[rows]) < self.trend.shape[1]:
            return self
        return replace(self, levels=self.levels[rows], points=self.points[rows], trend=self.trend[rows])


def correlations(distances: Floats, length: float, smoothness: float) -> Floats:
    formula = matern if smoothness in CLOSED_FORMS else pair_correlations
    return formula(distances.ravel(), length, smoothness).reshape(distances.shape)


def _anisotropy(parameters: Parameters) -> tuple[float, float] | None:
    return (parameters["angle"], parameters["ratio"]) if "ratio" in parameters else None


def _likelihood(survey: Survey, parameters: Parameters) -> tuple[float, float, Floats]:
    """Its logarithm, without the term in log det FᵀF; the best variance unless one is given; the trend."""
    distances = survey.distances(_anisotropy(parameters))
    matrix = squareform(correlations(distances, parameters["length_scale"], parameters["smoothness"]))
    np.fill_diagonal(matrix, 1 + parameters["nugget"])
    system, freedom = KrigingSystem(matrix, survey.trend), len(matrix) - survey.trend.shape[1]
    coefficients, squares, log_det = system.regression(survey.levels)
    variance = parameters.get("variance", squares / max(freedom, 1))
    deviance = freedom * np.log(2 * np.pi * variance) + log_det + squares / variance
    return -deviance / 2 if system.rank == len(matrix) else -_REJECTED, variance, coefficients


def _starts(survey: Survey, fixed: Parameters, free: list[str]) -> list[Parameters]:
    """The best of a scan: for each length scale and angle, with the better nugget."""
    distances, is_rough = survey.distances(None), fixed.get("smoothness") == SPHERICAL
    reach = np.quantile(distances, 0.01), 2 * distances.max()
    values = _STARTS | {"length_scale": list(np.geomspace(*reach, _ROUGH_LENGTHS if is_rough else _LENGTHS))}
    trials = [
        fixed | dict(zip(free, own, strict=True))
        for own in itertools.product(*(values[name] for name in free))
    ]
    trials.sort(key=lambda own: -_likelihood(survey, own)[0])
    best: dict[tuple[float, float], Parameters] = {}
    for own in trials:
        best.setdefault((own["length_scale"], own.get("angle", 0)), own)
    return list(best.values())[: _ROUGH_CLIMBS if is_rough else _CLIMBS]


def _climbed(survey: Survey, start: Parameters, free: list[str]) -> tuple[float, Parameters]:
    from scipy.optimize import minimize

    distances = survey.distances(None)
    ranges = _RANGES | {"length_scale": (distances.min() / _REACH, distances.max() * _REACH)}

    def at(point: Floats) -> Parameters:
        own = zip(free, point.tolist(), strict=True)
        return start | {name: x * _DEGREES_A_STEP if name == "angle" else float(np.exp(x)) for name, x in own}

    found = minimize(
        lambda point: -_likelihood(survey, at(point))[0],
        [start[name] / _DEGREES_A_STEP if name == "angle" else np.log(start[name]) for name in free],
        method="L-BFGS-B",
        bounds=[(None, None) if name == "angle" else tuple(np.log(ranges[name])) for name in free],
        options={
            "eps": 1e-5,
            "ftol": _SETTLED[len(survey.levels) > _MOST_SCANNED],
            "gtol": 1e-3,
            "maxiter": 60,
        },
    )
    return -float(found.fun), at(found.x)


def free_parameters(kernel: Kernel) -> list[str]:
    """Besides the variance."""
    names = [name for name in ("length_scale", "smoothness", "nugget") if name not in kernel.fixed()]
    return names + ["angle", "ratio"] * kernel.fits_anisotropy


def fit_survey(
    survey: Survey, kernel: Kernel, variance: float | None, log: ReadLog
) -> tuple[KernelFit, Floats]:
    """And the coefficients of the trend's columns. What is given is not fitted."""
    best, free = (
        kernel.fixed() | ({} if variance is None else {"variance": variance}),
        free_parameters(kernel),
    )
    if not kernel.fits_anisotropy:
        best |= zip(("angle", "ratio"), kernel.stretch() or (), strict=False)
    if free:
        few = survey.thinned(_MOST_SCANNED)
        found = max((_climbed(few, own, free) for own in _starts(few, best, free)), key=lambda own: own[0])[1]
        found = found if few is survey else _climbed(survey, found, free)[1]
        best |= {name: quotable(found[name] % 180 if name == "angle" else found[name]) for name in free}
    likelihood, fitted, coefficients = _likelihood(survey, best)
    if "nugget" in free and variance is None:
        _warn_of_no_correlation(likelihood - _likelihood(survey, best | {"nugget": _REJECTED})[0], log)
    variance = quotable(fitted) if variance is None else variance
    shape = best["length_scale"], best["smoothness"], best["nugget"]
    distances, halved, counts = _variogram(survey, coefficients, _anisotropy(best))
    observed = 1 - halved / (variance * (1 + best["nugget"]))
    fit = KernelFit(
        variance, *shape, likelihood, 0, survey.geographic, distances, observed, _anisotropy(best)
    )
    misfit = np.sqrt(counts @ (observed - fit.correlation(distances)) ** 2 / max(counts.sum(), 1))
    return replace(fit, misfit=float(misfit)), coefficients


def _warn_of_no_correlation(gain: float, log: ReadLog) -> None:
    if gain < _MERE_CHANCE:
        log.warn(
            "weak-correlations",
            "the survey shows no spatial correlation beyond chance, so a map can be little but its trend; "
            f"check the coordinates, try {option('log', True)}, or sample more closely",
        )


def _variogram(
    survey: Survey, coefficients: Floats, anisotropy: tuple[float, float] | None
) -> tuple[Floats, Floats, Floats]:
    """For each range of distances: their mean, half the residuals' mean squared difference, and the pairs."""
    distances = survey.distances(anisotropy)
    halved = pdist((survey.levels - survey.trend @ coefficients)[:, None], "sqeuclidean") / 2
    edges = np.linspace(0, _CUTOFF * distances.max(initial=1), _BINS + 1)
    counts, sums, squares = (
        np.histogram(distances, edges, weights=own)[0] for own in (None, distances, halved)
    )
    return sums[counts > 0] / counts[counts > 0], squares[counts > 0] / counts[counts > 0], counts[counts > 0]
