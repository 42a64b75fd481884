"""`mesp.fit_kernel`."""

from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.estimation.kernel_fit import KernelFit, fit_matern
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import ReadLog, logged
from mesp.effects import no_effect, watching_arguments
from mesp.errors import InputError, by_interface, option
from mesp.io.arguments import history_of, takes
from mesp.io.boundary import NO_BOUNDARY
from mesp.io.data import Data, own_sites
from mesp.io.files.source import naming
from mesp.io.options import Axes, Layout, Request
from mesp.io.side_tables import station_sites
from mesp.io.surveys import fitted_survey, is_survey
from mesp.io.tables.locating import placed_among
from mesp.io.tables.sites import Sites


@watching_arguments
@takes(Kernel, Axes, Estimation, Layout)
def fit_kernel(
    readings: Any,
    sites: Any = None,
    *,
    trend: Any = None,
    variance: float | None = None,
    options: dict[str, Any],
) -> KernelFit:
    """Fit a kernel to readings or to one survey, and the sites' coordinates, by maximum likelihood.

    Each row counts with the readings that it has, and each station has a mean of its own. The model is
    `fit.variance` times the `kernel_covariance` with the fit's length scale, smoothness and nugget. A survey
    is fitted by restricted likelihood, from several starts.

    Parameters
    ----------
    readings
        As for `estimate_covariance`. Or a survey: a Series with one value for each row of `sites`, or by
        their names, as one time of a table of readings is.
    sites
        As for `kernel_covariance`, with a row for each station: by name in a DataFrame, which may have
        other rows too, and by position in an array. By default those that came with the readings.
    trend, variance
        For a survey: columns of `sites`, of numbers or categories, on which its mean depends beside a
        constant; and the field's variance, if that is not to be fitted.
    kernel, length_scale, smoothness, nugget, anisotropy
        Hold these fixed. A smoothness of 0.5 is the exponential kernel. For a survey, `anisotropy="fit"` fits
        it.
    coordinates, geographic
        As for `kernel_covariance`.
    standardize, log, missing, resample and the other options for readings
        As for `estimate_covariance`.

    Warns
    -----
    InputWarning
        If the kernel fits badly.

    Examples
    --------
    >>> sites = pd.DataFrame({"x": [0, 1, 2, 3, 4], "y": 0}, index=list("ABCDE"))
    >>> C = mesp.kernel_covariance(sites, length_scale=3, nugget=0.1)
    >>> noise = np.random.default_rng(0).normal(size=(500, 5))
    >>> readings = pd.DataFrame(noise @ np.linalg.cholesky(C).T, columns=sites.index)
    >>> round(mesp.fit_kernel(readings, sites, smoothness=1.5).length_scale)
    3
    """
    no_effect(NO_BOUNDARY, "spacing")
    with logged() as log:
        if is_survey(readings):
            return fitted_survey(readings, sites, Request().with_options(**options), trend, variance, log).fit
        refuse_survey_options(trend, variance)
        history, request = history_of(readings, options, log)
        return fitted(readings, history, stations_of(readings, history, sites, request), request, log)


def refuse_survey_options(trend: Any, variance: float | None) -> None:
    if trend is not None or variance is not None:
        raise InputError(
            f"{option('trend')} and {option('variance')} are for a survey, with one value at each site; "
            "leave them out"
        )


def stations_of(readings: Any, history: Readings, sites: Any, request: Request) -> Sites:
    """From `sites`, or else from what came with the readings."""
    source = readings if sites is None and isinstance(readings, Data) else sites
    if source is not None and not (isinstance(source, Data) and source._readings and not source._listed):
        return station_sites(source, history.labels, request.form, request.axes)
    if (own := own_sites(history, ReadLog())) is None or not (own.axes or own.flaw):
        cure = f"give their table with {by_interface('--sites FILE', 'sites')}"
        raise InputError(f"a kernel is fitted to the stations' coordinates; {cure}")
    return placed_among(own, np.arange(len(own)), "sites")


def fitted(readings: Any, history: Readings, stations: Sites, request: Request, log: ReadLog) -> KernelFit:
    no_effect("a kernel is fitted without it", "shrinkage", "blend", "repair")
    with naming(readings):
        place: dict[str, Any] = {"coordinates": stations.coordinates, "geographic": stations.geographic}
        kernel = request.kernel.in_unit(stations.unit)
        return fit_matern(history, **place, options=request.estimation, kernel=kernel, log=log)
