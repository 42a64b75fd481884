"""`mesp.krige`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mesp.api.predict import checked_minimum
from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.covariance.kriging.mapping import Estimates, SurveyModel
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import audience, counted, logged
from mesp.effects import no_effect, watching_arguments
from mesp.errors import InputError, option
from mesp.io.arguments import takes
from mesp.io.boundary import NO_BOUNDARY
from mesp.io.formats.maps import as_dataset
from mesp.io.options import Axes, Format, Layout, Request
from mesp.io.surveys import fitted_survey
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats
from mesp.planning.extension import places_beside
from mesp.planning.filling import Prediction


@dataclass(frozen=True, eq=False, kw_only=True)
class Map(Prediction):
    """The `Prediction` of `krige`. `mean`, `std`, `lower`, `upper` and `exceedance` are Series by place.

    Attributes
    ----------
    fit
        The `KernelFit`.
    leave_one_out
        A DataFrame by site: its "value", and its "mean", "std", "lower" and "upper" from the other sites.
    area_mean, area_std
        The mean over the places, which count alike, and its standard error.
    """

    fit: KernelFit
    leave_one_out: Any = field(repr=False)
    area_mean: float
    area_std: float
    _places: Sites = field(repr=False)
    _sites: Sites = field(repr=False)

    def to_frame(self, limit: float | None = None) -> Any:
        """A DataFrame by place: its coordinates, the estimates, and with a `limit` its `exceedance`."""
        import pandas as pd

        coordinates = dict(zip(self._places.plain_axes, self._places.coordinates.T, strict=False))
        return pd.DataFrame(coordinates | self._columns(limit), self.mean.index)

    def to_xarray(self, limit: float | None = None) -> Any:
        """The same as a Dataset, a grid if the places form one. Its `to_netcdf` writes a file for a GIS."""
        return as_dataset(self._places, self._columns(limit), limit)

    def _columns(self, limit: float | None) -> dict[str, Floats]:
        columns = {name: getattr(self, name) for name in ("mean", "std", "lower", "upper")}
        columns |= {} if limit is None else {"exceedance": self.exceedance(limit)}
        return {name: own.to_numpy() for name, own in columns.items()}


@watching_arguments
@takes(Kernel, Axes, Estimation, Layout, Format, files=True)
def krige(
    survey: Any,
    sites: Any,
    places: Any,
    *,
    trend: Any = None,
    variance: float | None = None,
    minimum: float | None = None,
    options: dict[str, Any],
) -> Map:
    """Estimate a quantity at any places from one survey, with its errors: ordinary or universal kriging.

    Parameters
    ----------
    survey, sites, trend, variance
        As for `fit_kernel`. The survey may also be the name of a column of `sites`, which may be a file.
        Or it is a table of readings, or its Path, of which `where` or `resample` leaves one time. `sites` may
        then be None if the readings have coordinates.
    places, spacing
        A table like `sites`, with the trend's columns. Or a boundary and its grid's spacing, as for `read`.
    minimum
        The lowest value that is possible. Estimates and intervals are raised to it.
    kernel, length_scale, smoothness, nugget, anisotropy, coordinates, geographic
        As for `fit_kernel`: what is not given is fitted.
    log, log_offset
        Model log(value + log_offset). The results are those of the lognormal distribution.
    missing, where, station_column, and the options for a file
        As for `read`.

    Returns
    -------
    Prediction
        Of Series by place. It also has the kernel's `fit`; `leave_one_out`, a DataFrame of each site as the
        others predict it; `area_mean` and `area_std`; and `to_frame(limit)` and `to_xarray(limit)`, which add
        the coordinates and the chance of exceeding a limit.

    Examples
    --------
    >>> sites, places = pd.DataFrame({"x": [0, 2000], "y": 0}), pd.DataFrame({"x": [1000], "y": 0})
    >>> model = dict(kernel="exponential", variance=1, length_scale=900, nugget=0)
    >>> mesp.krige([10, 20], sites, places, **model).mean.round(6).tolist()
    [15.0]
    """
    import pandas as pd

    request, least = Request().with_options(**options), checked_minimum(minimum)
    with logged() as log:
        own = fitted_survey(survey, sites, request, trend, variance, log)
        model = SurveyModel(own.survey, own.fit)
    values = own.transform.readings(own.survey.levels)
    if least is not None and values.min() < least and not np.isclose(values.min(), least, atol=1e-12):
        raise InputError(f"{option('minimum', f'{least:g}')} is above the value {values.min():g}; lower it")
    where, terms = places_beside(own.sites, places, "place", request, own.trend)
    no_effect(NO_BOUNDARY, "spacing")
    estimates = partial(
        Estimates, freedom=own.freedom, transform=own.transform, minimum=-np.inf if least is None else least
    )
    with audience.get().progress("Kriging") as progress:
        found = estimates(*model.at(where.points, terms, progress or (lambda _: None)))
    if values.min() >= 0 and (count := int((found.mean < 0).sum())):
        with logged() as log:
            cure = f"if that is impossible, give {option('minimum', 0)} or {option('log', True)}"
            log.warn(
                "negative-estimate",
                f"no value is negative, but {counted(count, 'estimate')} fell below 0; {cure}",
            )
    index = pd.Index(where.names, tupleize_cols=False)
    return Map(
        **{name: pd.Series(column, index, name=name) for name, column in _columns(found).items()},
        _chances=partial(_exceedance, found, index),
        fit=own.fit,
        leave_one_out=pd.DataFrame(
            {"value": values} | _columns(estimates(*model.left_out())),
            pd.Index(own.sites.names, tupleize_cols=False),
        ),
        area_mean=float(found.mean.mean()),
        area_std=model.error_of_mean(where.points, terms, found),
        _places=where,
        _sites=own.sites,
    )


def _columns(found: Estimates) -> dict[str, Floats]:
    lower, upper = found.interval()
    return {"mean": found.mean, "std": found.std, "lower": lower, "upper": upper}


def _exceedance(found: Estimates, index: Any, limit: float) -> Any:
    import pandas as pd

    return pd.Series(found.exceedance(limit), index, name="exceedance")
