"""`mesp.fit_kernel`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from mesp.api._warnings import warning_the_caller
from mesp.covariance.estimation.kernel_fit import KernelFit, fit_matern
from mesp.covariance.options import Estimation
from mesp.planning.history import history_of, missing_codes
from mesp.planning.positions import fixed_parameters, positions_of


def fit_kernel(
    readings: Any,
    sites: Any,
    *,
    length_scale: float | None = None,
    smoothness: float | None = None,
    nugget: float | None = None,
    coordinates: Sequence[Hashable] | None = None,
    geographic: bool | None = None,
    standardize: bool = False,
    log: bool = False,
    log_offset: float = 0.0,
    deseasonalize: bool = False,
    min_coverage: float = Estimation.min_coverage,
    missing: float | Iterable[float] = (),
) -> KernelFit:
    """Fit a Matérn kernel to readings and the stations' coordinates, by maximum likelihood.

    Each row counts with the readings that it has, and each station has a mean of its own. The model is
    `fit.variance` times the `kernel_covariance` with the fit's length scale, smoothness and nugget.

    Parameters
    ----------
    readings
        As for `estimate_covariance`.
    sites
        As for `kernel_covariance`, with a row for each station: by name in a DataFrame, which may have
        other rows too, and by position in an array.
    length_scale, smoothness, nugget
        Hold these fixed. A smoothness of 0.5 is the exponential kernel.
    coordinates, geographic
        As for `kernel_covariance`.
    standardize, log, log_offset, deseasonalize, min_coverage, missing
        As for `estimate_covariance`.

    Warns with `mesp.InputWarning` if the kernel fits badly.
    """
    options = Estimation(standardize, log, log_offset, deseasonalize, min_coverage)
    fixed = fixed_parameters(length_scale, smoothness, nugget)
    with warning_the_caller() as read_log:
        history = history_of(readings, missing_codes(missing), read_log)
        stations = positions_of(
            sites, "sites", coordinates=coordinates, geographic=geographic, stations=history.labels
        )
        return fit_matern(
            history,
            stations.coordinates,
            geographic=stations.geographic,
            options=options,
            fixed=fixed,
            log=read_log,
        )
