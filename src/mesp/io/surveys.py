"""A survey: one value at each site, from a column of the sites' table or from a Series beside it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.doubts import warn_of_sentinels
from mesp.covariance.estimation.estimate import MAX_STATIONS_WITH_GAPS
from mesp.covariance.estimation.kernel_fit import KernelFit
from mesp.covariance.estimation.transform import Transform
from mesp.covariance.geometry import for_sites
from mesp.covariance.kriging.reml import Survey, fit_survey, free_parameters
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import no_effect, unwatched
from mesp.errors import InputError, option
from mesp.io.data import Data
from mesp.io.files.source import is_path, naming, source_name
from mesp.io.in_memory import as_rows, is_frame
from mesp.io.loading import load
from mesp.io.one_time import are_readings, one_time, stations_read
from mesp.io.options import OPTIONS, Axes, Layout, Request, names_in
from mesp.io.side_tables import site_table
from mesp.io.tables.columns import filter_rows, missing_numbers, read_values
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.locating import as_sites, check_planar
from mesp.io.tables.sites import Sites
from mesp.io.trend import Trend
from mesp.model.arguments import real_number
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some

_OF_A_SURVEY = {"log", "log_offset", "missing", "where", "station_column", "value_column"}
_SPARE_SITES = 3  # beyond the trend's terms and the parameters that are fitted
_CONSTANT = 1e-12  # a smaller spread about the trend, relative to the values, is rounding
_LARGEST = 1e100  # of that spread, and of its inverse
_NARROW = 1e-3  # the sites' width over their length


@dataclass(frozen=True, eq=False)
class FittedSurvey:
    sites: Sites  # one for each of the survey's points
    survey: Survey
    trend: Trend
    transform: Transform
    fit: KernelFit
    freedom: float  # of the fitted variance; inf if it was given


def is_survey(given: Any) -> bool:
    return (
        not is_frame(given)
        and not hasattr(given, "dims")
        and (
            getattr(given, "ndim", 0) == 1
            or (isinstance(given, list | tuple) and all(map(np.isscalar, given)))
        )
    )


def as_survey(given: Any, sites: Any, options: dict[str, Any]) -> tuple[Any, Any, Request] | None:
    """The first arguments of `fitted_survey`, unless readings are given."""
    if is_survey(given) and not is_path(given):
        return given, sites, Request().with_options(**options)
    if sites is not None or not (column := options.get("value_column")) or isinstance(given, Data):
        return None
    request = Request().with_options(**{name: own for name, own in options.items() if name != "value_column"})
    is_one = request.form.kind == "sites" or (request.form.kind is None and _lists_places(given, request))
    return (column, given, request) if is_one else None


def _lists_places(source: Any, request: Request) -> bool:
    """Whether most rows have coordinates of their own. In a long table of readings they recur."""
    with suppress(InputError), unwatched(*OPTIONS):
        form, layout = replace(request.form, kind="sites"), Layout(where=request.layout.where)
        table = load(source, Request(form, layout=layout), ReadLog(), areas=False)[1]
        axes = [table.find(name, "") for name in request.axes.coordinates] or axes_of(table)[0]
        return bool(axes) and 2 * (int(table.groups(axes).max()) + 1) > len(table)
    return False


def fitted_survey(
    values: Any, source: Any, request: Request, trend: Any, variance: float | None, log: ReadLog
) -> FittedSurvey:
    """`values` may also name a column of the `source`, or be readings of one time."""
    if variance is not None:
        variance = real_number(variance, option("variance"), "a positive number", lambda x: 0 < x < np.inf)
    is_network = are_readings(values)
    idle = set(names_in(Estimation) if is_network else names_in(Estimation, Layout)) - _OF_A_SURVEY
    no_effect("a survey has one value at each site", *sorted(idle), "repair")
    names = [] if trend is None else [trend] if isinstance(trend, str) else list(map(str, trend))
    read, named = (one_time, values) if is_network else (_sites_and_values, source)
    with naming(named):
        sites, own = _measured(*read(values, source, request, log), request, log)
        kernel = for_sites(request.kernel.in_unit(sites.unit), sites.coordinates, sites.geographic)
        check_planar(sites, replace(request, kernel=kernel, form=replace(request.form, kind="sites")), log)
        terms = Trend.of(sites, [name for name in names if name != "1"])
        terms.warn_of_spellings(log)
        transform, levels = _levels(own, sites, request.estimation)
        first, survey = _distinct(
            Survey(levels, sites.points, terms.at(sites, log), sites.geographic), sites, log
        )
        _check(survey, terms, len(free_parameters(kernel)) + (variance is None), len(sites))
        if kernel.fits_anisotropy:
            _check_width(survey)
        fit, coefficients = fit_survey(survey, kernel, variance, log)
    log.title = f"Read {source_name(named)} as a survey" * is_path(named)
    log.details += [counted(len(sites), "value"), *["logarithms"] * request.estimation.log, str(fit)]
    freedom = len(first) - len(terms.terms) if variance is None else np.inf
    fit = replace(fit, trend=terms.by_term(coefficients))
    return FittedSurvey(sites.only(first), survey, terms, transform, fit, freedom)


def _sites_and_values(values: Any, source: Any, request: Request, log: ReadLog) -> tuple[Sites, Floats]:
    layout = Layout(where=request.layout.where, station_column=request.layout.station_column)
    if request.form.kind not in (None, "sites"):
        raise InputError(f"a survey is a table of sites; leave out {option('kind')}")
    no_effect("a survey is always a table of sites", "kind")
    if source is None:
        raise InputError("a survey needs its sites; give their table, with a row for each value")
    if is_path(source):
        with unwatched(*_OF_A_SURVEY, *names_in(Kernel, Axes)):
            table = load(
                source, Request(replace(request.form, kind="sites"), layout=layout), log, areas=False
            )[1]
        axes = request.axes
    else:
        table, axes = site_table(source, request.form, request.axes, log)
        table = filter_rows(table, layout.where, log)
    if isinstance(values, str):
        sites = as_sites(table, axes, log, layout)
        assert sites.table is not None
        column = sites.table.find(values, option("value_column"))
        return sites, read_values(sites.table, [column], request.layout.missing, log)[:, 0]
    if not is_survey(values):
        raise InputError(
            "a survey is a Series with a value for each site, or the name of a column of the sites"
        )
    values = _aligned(values, source) if hasattr(values, "iloc") and is_frame(source) else values
    index = getattr(values, "index", None) if hasattr(values, "iloc") else None
    numbers = as_rows(
        [values if index is None else values.astype(object).where(values.notna(), np.nan)], "a survey"
    )[0]
    if index is not None and not (index.equals(source.index) if is_frame(source) else _is_default(index)):
        return stations_read(source, index.tolist(), numbers, request)
    if len(sites := as_sites(table, axes, log)) != len(numbers):
        raise InputError(
            f"the survey has {counted(len(numbers), 'value')} for {counted(len(sites), 'site')}; give one "
            "for each, with NaN for none, or a Series by the sites' names"
        )
    return sites, numbers


def _aligned(values: Any, sites: Any) -> Any:
    """A Series that has some of the table's index, with a value for each row."""
    index = values.index
    if index.equals(sites.index) or not (index.is_unique and index.isin(sites.index).all()):
        return values
    is_numbered = sites.index.name is None and sites.index.dtype.kind in "iu"
    if is_numbered and values.name not in list(sites.columns):
        raise InputError(
            "the survey's index could be rows of the sites or their names; give a value for each row, in "
            "their order, or index the sites by name"
        )
    return values.reindex(sites.index)


def _is_default(index: Any) -> bool:
    return index.name is None and index.tolist() == list(range(len(index)))


def _measured(sites: Sites, values: Floats, request: Request, log: ReadLog) -> tuple[Sites, Floats]:
    values = np.where(np.isin(values, missing_numbers(request.layout.missing)), np.nan, values)
    if len(infinite := np.flatnonzero(np.isinf(values))):
        raise InputError(
            f"the value at {sites.names[infinite[0]]!r} is infinite; correct it, or leave it empty"
        )
    if not len(measured := np.flatnonzero(~np.isnan(values))):
        raise InputError("no site has a value; check the column")
    if len(measured) > MAX_STATIONS_WITH_GAPS:
        raise InputError(
            f"there are {len(measured):,} values, above the limit of {MAX_STATIONS_WITH_GAPS:,} for a "
            "survey; keep fewer, or take the area in parts"
        )
    if lacking := sites.only(np.flatnonzero(np.isnan(values))).names:
        log.warn(
            "unmeasured-sites",
            f"left out {counted(len(lacking), 'site')} without a value: {name_some(lacking)}",
        )
    warn_of_sentinels(values[measured, None], log)
    return sites.only(measured), values[measured]


def _levels(values: Floats, sites: Sites, options: Estimation) -> tuple[Transform, Floats]:
    transform = Transform(np.zeros(1), np.ones(1), log_offset=options.log_offset if options.log else None)
    if options.log and (lowest := values.min()) + options.log_offset <= 0:
        raise InputError(
            f"{option('log')} needs positive values, but {sites.names[int(values.argmin())]!r} has "
            f"{lowest:g}; add a constant with {option('log_offset')}, or name a code with {option('missing')}"
        )
    return transform, transform.anomalies(values, None)


def _distinct(survey: Survey, sites: Sites, log: ReadLog) -> tuple[Indices, Survey]:
    """The first site at each place, and the means there."""
    _, first, place, counts = np.unique(survey.points, True, True, True, axis=0)
    if len(first) == len(sites):
        return np.arange(len(sites)), survey
    shared = sites.only(np.flatnonzero(counts[place.ravel()] > 1)).names
    log.warn("same-place", f"sites at one place were averaged: {name_some(shared)}; check their coordinates")
    sums = np.zeros((len(first), 1 + survey.trend.shape[1]))
    np.add.at(sums, place.ravel(), np.column_stack([survey.levels, survey.trend]))
    means = (sums / counts[:, None])[order := np.argsort(first)]
    return first[order], Survey(means[:, 0], survey.points[first[order]], means[:, 1:], survey.geographic)


def _check(survey: Survey, trend: Trend, unknowns: int, sites: int) -> None:
    count, terms = survey.trend.shape
    if count < (needed := terms + (unknowns + _SPARE_SITES if unknowns else 1)):
        shared = f" (the {sites:,} sites share their coordinates)" * (sites > count)
        raise InputError(
            f"there are values at {counted(count, 'place')}{shared}, and a trend of "
            f"{counted(terms, 'term')} with {counted(unknowns, 'parameter')} to fit needs {needed}; "
            f"add sites, shorten {option('trend')}, or give the parameters"
        )
    trend.check(survey.trend)
    basis = np.linalg.qr(survey.trend)[0]
    residuals = survey.levels - basis @ (basis.T @ survey.levels)
    if unknowns and np.abs(residuals).max() <= _CONSTANT * np.abs(survey.levels).max():
        cause = "follow the trend exactly" if np.ptp(survey.levels) else "are all the same"
        raise InputError(f"the values {cause}, so no kernel can be fitted; check the column")
    if unknowns and not 1 / _LARGEST < np.abs(residuals).max() < _LARGEST:
        raise InputError("the values are too large or too small to square; rescale them")


def _check_width(survey: Survey) -> None:
    length, width = np.linalg.svd(survey.points - survey.points.mean(axis=0), compute_uv=False)[:2]
    if width < _NARROW * length:
        raise InputError(
            f"the sites lie on a line, so no other direction can be fitted; leave out {option('anisotropy')}"
        )
