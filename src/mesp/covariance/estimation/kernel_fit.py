"""A kernel fitted to readings and the stations' coordinates, and doubts about the fit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from mesp.blas import one_blas_thread
from mesp.covariance.estimation.estimate import MAX_STATIONS_WITH_GAPS, Readings, estimate
from mesp.covariance.estimation.likelihood_fit import PARAMETERS, matern, most_likely
from mesp.covariance.geometry import embed, for_sites, stretched
from mesp.covariance.kernel import anisotropy_text
from mesp.covariance.options import Anisotropy, Estimation, Kernel, kernel_name
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.model.arrays import Floats

_FEWEST_PLACES = 3
_DIGITS = 4  # so that a fit can be quoted, and comes out the same on another machine
_LEAST_OVERLAP = 8  # rows that two stations share, for their correlation to be shown
_BAD_MISFIT = 0.15
_WEAK = 0.2  # a correlation between neighbours that predicts only 4% of the variance
_UNEQUAL = 3  # a ratio of standard deviations


@dataclass(frozen=True, eq=False)
class KernelFit:
    """The covariance variance · (Matérn(distance / length_scale) + nugget · I) that best fits the readings.

    Attributes
    ----------
    variance
        Of the field, in the squared unit of the readings, or of their logarithms or standard scores.
    length_scale, smoothness, nugget
        As `kernel_covariance` takes them, so the nugget is relative to `variance`. All have four digits.
    log_likelihood
        At the maximum.
    misfit
        The root mean square by which pairs of stations' correlations miss the curve, beyond chance.
    geographic
        Whether distances are kilometres on the globe, rather than in the coordinates' unit.
    kernel, anisotropy
        As `kernel_covariance` takes them. The smoothness is inf for "gaussian", and 0 for "spherical".
        On the globe, the angle and the ratio are followed by the longitude and latitude at which they hold.
    trend
        Of a survey: the coefficient of the "constant", and of each column or "column=category".

    Examples
    --------
    >>> sites = pd.DataFrame({"x": range(12), "y": 0, "zinc": [1, 2, 4, 5, 7, 6, 6, 4, 3, 3, 1, 2]})
    >>> fit = mesp.fit_kernel(sites.zinc, sites, kernel="gaussian")
    >>> round(fit.length_scale, 1), round(fit.trend["constant"], 1)
    (3.3, 2.7)
    """

    variance: float
    length_scale: float
    smoothness: float
    nugget: float
    log_likelihood: float
    misfit: float
    geographic: bool
    _distances: Floats = field(repr=False)  # of pairs of stations
    _observed: Floats = field(repr=False)  # their correlations
    anisotropy: Anisotropy | None = None
    trend: dict[str, float] | None = None

    @property
    def kernel(self) -> str:
        return kernel_name(self.smoothness)

    @property
    def _options(self) -> Kernel:
        smoothness = self.smoothness if self.kernel == "matern" else None
        return Kernel(
            self.kernel, self.length_scale, smoothness, self.nugget, tuple(map(str, self.anisotropy or ()))
        )

    def correlation(self, distance: Floats) -> Floats:
        """Between the readings of two stations that are this far apart, along any long axis."""
        return matern(np.asarray(distance, float), self.length_scale, self.smoothness) / (1 + self.nugget)

    def __str__(self) -> str:
        name = {"matern": "Matérn", "gaussian": "Gaussian"}.get(self.kernel, self.kernel)
        shape = f", smoothness {self.smoothness:g}" * (self.kernel == "matern") + anisotropy_text(
            self.anisotropy
        )
        return (
            f"{name} kernel with variance {self.variance:g}, length scale "
            f"{self.length_scale:g}{' km' * self.geographic}{shape} and nugget {self.nugget:g}"
        )


def quotable(parameter: float) -> float:
    return float(f"{parameter:.{_DIGITS}g}")


def check_fit_size(readings: Readings) -> None:
    if len(readings.labels) > MAX_STATIONS_WITH_GAPS:
        raise InputError(
            f"there are {len(readings.labels):,} stations, above the limit of {MAX_STATIONS_WITH_GAPS:,} for "
            "fitting a kernel; keep fewer"
        )


def fit_matern(
    readings: Readings,
    coordinates: Floats,
    *,
    geographic: bool,
    options: Estimation,
    kernel: Kernel,
    log: ReadLog,
) -> KernelFit:
    """`coordinates` has a row for each station of `readings`. What `kernel` gives is not fitted."""
    check_fit_size(readings)
    kernel = for_sites(kernel, coordinates, geographic)
    fixed, anisotropy = kernel.fixed(), kernel.stretch()
    # With all shrinkage the estimate is quick, and it screens the stations and finds their means and seasons.
    own = ReadLog()
    marginal = estimate(readings, replace(options, shrinkage=1), own)
    log.details += own.details[:-1]
    log.take_warnings(own, but=["unequal-scales"])  # see `_warn_of_spreads`
    readings = readings.stations(marginal.kept)
    points = stretched(embed(coordinates[marginal.kept], geographic), anisotropy)
    if (places := len(np.unique(points, axis=0))) < _FEWEST_PLACES:
        raise InputError(
            f"the stations with usable readings stand at {counted(places, 'place')}, and a kernel needs "
            f"{_FEWEST_PLACES}; add stations, or check their coordinates"
        )
    anomalies, distances = marginal.transform.anomalies(readings.values, readings.phase), pdist(points)
    anomalies = anomalies[~np.isnan(anomalies).all(axis=1)]
    with one_blas_thread():
        best = most_likely(anomalies, distances, fixed)
        observed, overlaps = _pair_correlations(anomalies)
    shown = np.isfinite(observed) & (overlaps >= min(_LEAST_OVERLAP, overlaps.max()))
    quoted = {name: quotable(value) for name, value in best.parameters.items()} | fixed
    variance, length, smoothness, nugget = (quoted[name] for name in PARAMETERS)
    pairs = distances[shown], observed[shown]
    fit = KernelFit(variance, length, smoothness, nugget, best.log_likelihood, 0, geographic, *pairs)
    fit = replace(fit, misfit=_misfit(fit, overlaps[shown]), anisotropy=anisotropy)
    if not best.converged:
        log.warn(
            "unsettled-fit",
            f"the fit of the kernel did not settle; fix one parameter, as with {option('smoothness', 0.5)}",
        )
    _warn_of_fit(fit, distances, log)
    _warn_of_spreads(np.nanstd(anomalies, axis=0), readings.labels, log)
    log.details.append(f"fitted by maximum likelihood: {fit}")
    return fit


def _pair_correlations(anomalies: Floats) -> tuple[Floats, Floats]:
    """Condensed: each pair's correlation over the rows that both have, and the number of those rows."""
    seen, values = (~np.isnan(anomalies)).astype(float), np.nan_to_num(anomalies)
    counts, sums = seen.T @ seen, values.T @ seen
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (values**2).T @ seen - sums**2 / counts
        correlations = (values.T @ values - sums * sums.T / counts) / np.sqrt(squares * squares.T)
    return squareform(correlations, checks=False), squareform(counts, checks=False)


def _misfit(fit: KernelFit, overlaps: Floats) -> float:
    if not len(overlaps):
        return float("nan")
    expected = fit.correlation(fit._distances)
    by_chance = (1 - expected**2) ** 2 / np.maximum(overlaps - 1, 1)
    return float(np.sqrt(max(np.average((fit._observed - expected) ** 2 - by_chance, weights=overlaps), 0)))


def _warn_of_fit(fit: KernelFit, distances: Floats, log: ReadLog) -> None:
    apart = squareform(distances)
    apart[apart == 0] = np.inf
    if fit.misfit > _BAD_MISFIT:
        log.warn(
            "bad-fit",
            f"the kernel fits badly: the stations' correlations miss it by {fit.misfit:.2f} on average, so "
            "distance alone does not explain them; check the coordinates, leave out odd stations, or try "
            f"{option('deseasonalize', True)} or {option('log', True)}",
        )
    elif (nearest := float(fit.correlation(np.median(apart.min(axis=1))))) < _WEAK:
        log.warn(
            "weak-correlations",
            f"by the kernel, neighbouring stations have a correlation of only {nearest:.2f}, so they say "
            "little about the places between them; check the coordinates, or add closer stations",
        )


def _warn_of_spreads(deviations: Floats, labels: Sequence[Hashable], log: ReadLog) -> None:
    ratios = deviations / np.median(deviations)
    odd = int(np.argmax(np.abs(np.log(ratios))))
    if not 1 / _UNEQUAL < ratios[odd] < _UNEQUAL:
        log.warn(
            "unequal-variances",
            f"the kernel gives all stations one variance, but {labels[odd]!r} has {ratios[odd]:.2g} times "
            f"the usual standard deviation; give {option('standardize', True)} or {option('log', True)}",
        )
