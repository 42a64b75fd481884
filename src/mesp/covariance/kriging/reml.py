"""The kernel of a survey, by restricted maximum likelihood: that of what its trend does not reach."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp
from typing import Self

import numpy as np
from scipy.spatial.distance import pdist, squareform

from mesp.covariance.estimation.kernel_fit import KernelFit, quotable
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.covariance.estimation.likelihood_fit import matern, pair_correlations
from mesp.covariance.geometry import centre_of, stretched
from mesp.covariance.kernel import CLOSED_FORMS
from mesp.covariance.kriging.pairs import Pairs
from mesp.covariance.options import SPHERICAL, Anisotropy, Kernel
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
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
_MERE_CHANCE = 2.0  # of log-likelihood, over that of values without correlation; twice with an anisotropy
_BINS, _CUTOFF = 15, 1 / 3  # of the sample variogram, which reaches this share of the greatest distance
_REJECTED = 1e30
SINGULAR = f"by this kernel some sites determine others; give a {option('nugget')} above 0"
_STEP = 1e-4  # of the optimiser's variables, for central differences of the correlations


@dataclass(frozen=True, eq=False)
class Survey:
    levels: Floats  # the values, or their logarithms
    points: Floats  # all distinct, in space
    trend: Floats  # a constant, and centred columns
    geographic: bool

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(pdist(self.points))

    def seen_with(self, anisotropy: Anisotropy | None) -> Self:
        """With points between which the kernel is the same in all directions."""
        return self if anisotropy is None else replace(self, points=stretched(self.points, anisotropy))

    def thinned(self, most: int) -> Self:
        """Itself if it is small, or if fewer sites could not determine the trend."""
        rows = np.random.default_rng(0).permutation(np.lexsort(self.points.T))[:most]
        if len(rows) == len(self.levels) or np.linalg.matrix_rank(self.trend[rows]) < self.trend.shape[1]:
            return self
        return replace(self, levels=self.levels[rows], points=self.points[rows], trend=self.trend[rows])


def correlations(distances: Floats, length: float, smoothness: float) -> Floats:
    formula = matern if smoothness in CLOSED_FORMS else pair_correlations
    return formula(distances.ravel(), length, smoothness).reshape(distances.shape)


def _anisotropy(parameters: Parameters) -> Anisotropy | None:
    """Of one that is being fitted."""
    return tuple(parameters[name] for name in ("angle", "ratio", "lon", "lat") if name in parameters) or None


def _moved(parameters: Parameters, steps: Parameters) -> Parameters:
    """The optimiser's variables are logarithms, but for the angle."""
    return parameters | {
        name: parameters[name] + step * _DEGREES_A_STEP if name == "angle" else parameters[name] * exp(step)
        for name, step in steps.items()
    }


class _Likelihood:
    """`value` is its logarithm, without the term in log det FᵀF. `variance` is the best, unless given."""

    def __init__(self, survey: Survey, parameters: Parameters) -> None:
        self._survey, self._parameters = survey, parameters
        self._pairs = self._pairs_at(parameters)
        matrix = squareform(self._correlations(parameters))
        np.fill_diagonal(matrix, 1 + parameters["nugget"])
        self._system, freedom = KrigingSystem(matrix, survey.trend), len(matrix) - survey.trend.shape[1]
        self.coefficients, squares, log_det = self._system.regression(survey.levels)
        self.variance = parameters.get("variance", squares / max(freedom, 1))
        deviance = freedom * np.log(2 * np.pi * self.variance) + log_det + squares / self.variance
        self.value = float(-deviance / 2) if self._system.rank == len(matrix) else -_REJECTED

    def slopes(self, names: list[str]) -> Floats:
        """Each is tr(W ∂K), where W = (P y yᵀ P / variance − P) / 2, and P is the system's precision."""
        if self.value == -_REJECTED:
            return np.zeros(len(names))
        precision = self._system.precision()
        scores = precision @ (self._survey.levels - self._survey.trend @ self.coefficients)
        weights = np.outer(scores, scores / self.variance) - precision
        by_pair = squareform(weights, checks=False)
        by_length = by_pair * self._change(self._correlations, "length_scale")

        def slope(name: str) -> float:
            if name == "nugget":
                return float(self._parameters[name] * weights.trace() / 2)
            if name == "smoothness":
                return float(by_pair @ self._change(self._correlations, name))
            if name == "length_scale":
                return float(by_length.sum())
            return -float(by_length @ self._change(lambda own: np.log(self._pairs_at(own).distances), name))

        return np.array([slope(name) for name in names])

    def _pairs_at(self, parameters: Parameters) -> Pairs:
        return self._survey.seen_with(_anisotropy(parameters)).pairs

    def _correlations(self, parameters: Parameters) -> Floats:
        return self._pairs.correlations(parameters["length_scale"], parameters["smoothness"])

    def _change(self, function: Callable[[Parameters], Floats], name: str) -> Floats:
        ahead, behind = (function(_moved(self._parameters, {name: step})) for step in (_STEP, -_STEP))
        return (ahead - behind) / (2 * _STEP)


def _starts(survey: Survey, fixed: Parameters, free: list[str]) -> list[Parameters]:
    """The best of a scan: for each length scale and angle, with the better nugget."""
    distances, is_rough = survey.pairs.distances, fixed.get("smoothness") == SPHERICAL
    reach = np.quantile(distances, 0.01), 2 * distances.max()
    values = _STARTS | {"length_scale": list(np.geomspace(*reach, _ROUGH_LENGTHS if is_rough else _LENGTHS))}
    trials = [
        fixed | dict(zip(free, own, strict=True))
        for own in itertools.product(*(values[name] for name in free))
    ]
    trials.sort(key=lambda own: -_Likelihood(survey, own).value)
    best: dict[tuple[float, float], Parameters] = {}
    for own in trials:
        best.setdefault((own["length_scale"], own.get("angle", 0)), own)
    return list(best.values())[: _ROUGH_CLIMBS if is_rough else _CLIMBS]


def _climbed(survey: Survey, start: Parameters, free: list[str]) -> tuple[float, Parameters]:
    from scipy.optimize import minimize

    distances = survey.pairs.distances
    ranges = _RANGES | {"length_scale": (distances.min() / _REACH, distances.max() * _REACH)}

    def at(point: Floats) -> Parameters:
        return _moved(start, dict(zip(free, point.tolist(), strict=True)))

    def loss(point: Floats) -> tuple[float, Floats]:
        likelihood = _Likelihood(survey, at(point))
        return -likelihood.value, -likelihood.slopes(free)

    bounds = [
        np.log(np.divide(ranges[name], start[name])) if name in ranges else (None, None) for name in free
    ]
    limits = {"ftol": _SETTLED[len(survey.levels) > _MOST_SCANNED], "gtol": 1e-3, "maxiter": 60}
    found = minimize(loss, np.zeros(len(free)), jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
    return -float(found.fun), at(found.x)


def free_parameters(kernel: Kernel) -> list[str]:
    """Besides the variance."""
    names = [name for name in ("length_scale", "smoothness", "nugget") if name not in kernel.fixed()]
    return names + ["angle", "ratio"] * kernel.fits_anisotropy


def fit_survey(
    survey: Survey, kernel: Kernel, variance: float | None, log: ReadLog
) -> tuple[KernelFit, Floats]:
    """And the coefficients of the trend's columns. What is given is not fitted."""
    best = kernel.fixed() | ({} if variance is None else {"variance": variance})
    given = None if kernel.fits_anisotropy else kernel.stretch()
    if kernel.fits_anisotropy and survey.geographic:
        best["lon"], best["lat"] = centre_of(survey.points)
    survey = replace(survey, points=stretched(survey.points, given))  # its pairs are dropped with this copy
    if free := free_parameters(kernel):
        few = survey.thinned(_MOST_SCANNED)
        found = max((_climbed(few, own, free) for own in _starts(few, best, free)), key=lambda own: own[0])[1]
        found = found if few is survey else _climbed(survey, found, free)[1]
        best |= {name: quotable(found[name] % 180 if name == "angle" else found[name]) for name in free}
    likelihood, fitted = _Likelihood(survey, best), _anisotropy(best)
    if likelihood.value == -_REJECTED:
        raise InputError(SINGULAR)
    if {"nugget", "length_scale"} & {*free}:
        _warn_of_no_correlation(survey, best, free, log)
    variance = quotable(likelihood.variance) if variance is None else variance
    shape, coefficients = (best["length_scale"], best["smoothness"], best["nugget"]), likelihood.coefficients
    distances, halved, counts = _variogram(survey.seen_with(fitted), coefficients)
    observed = 1 - halved / (variance * (1 + best["nugget"]))
    fit = KernelFit(
        variance, *shape, likelihood.value, 0, survey.geographic, distances, observed, given or fitted
    )
    misfit = np.sqrt(counts @ (observed - fit.correlation(distances)) ** 2 / max(counts.sum(), 1))
    return replace(fit, misfit=float(misfit)), coefficients


def _warn_of_no_correlation(survey: Survey, best: Parameters, free: list[str], log: ReadLog) -> None:
    own = {name: value for name, value in best.items() if name != "variance"}
    gain = _Likelihood(survey, own).value - _Likelihood(survey, own | {"nugget": _REJECTED}).value
    if gain < _MERE_CHANCE * (1 + ("angle" in free)):
        log.warn(
            "weak-correlations",
            "by this kernel the survey shows no spatial correlation beyond chance, so a map can be little "
            f"but its trend; check the coordinates and any given parameters, try {option('log', True)}, "
            "or sample more closely",
        )


def _variogram(survey: Survey, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """For each range of distances: their mean, half the residuals' mean squared difference, and the pairs."""
    distances = survey.pairs.distances
    halved = pdist((survey.levels - survey.trend @ coefficients)[:, None], "sqeuclidean") / 2
    edges = np.linspace(0, _CUTOFF * distances.max(initial=1), _BINS + 1)
    counts, sums, squares = (
        np.histogram(distances, edges, weights=own)[0] for own in (None, distances, halved)
    )
    return sums[counts > 0] / counts[counts > 0], squares[counts > 0] / counts[counts > 0], counts[counts > 0]
