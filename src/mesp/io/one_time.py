"""One time of a network's readings, as a survey."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog, counted
from mesp.covariance.times import UNDATED, time_text
from mesp.effects import unwatched
from mesp.errors import InputError, option
from mesp.io.arguments import request_for
from mesp.io.data import Data, own_sites
from mesp.io.files.source import is_path
from mesp.io.in_memory import is_frame
from mesp.io.loading import load
from mesp.io.options import KINDS, Axes, Request, names_in
from mesp.io.side_tables import station_sites
from mesp.io.tables.locating import placed_among
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats, Indices

_AT_A_DATE = re.compile(r"([^=]*)=(\d{4}-\d\d(?:-\d\d(?:[T ]\d\d(?::\d\d){0,2})?)?)")


def are_readings(given: Any) -> bool:
    """A single text names a survey's column, and no file."""
    return is_frame(given) or isinstance(given, Data) or (is_path(given) and not isinstance(given, str))


def one_time(readings: Any, sites: Any, request: Request, log: ReadLog) -> tuple[Sites, Floats]:
    """The stations that have a reading, from the table `sites` or else from the readings, and its value."""
    history = _chosen(readings, request, log)
    if len(history.values) != 1:
        raise InputError(
            f"there are readings of {counted(len(history.values), 'time')}, and a survey is one; choose it, "
            f"as with {option('where', 'date=2024-06-01')}, or average with {option('resample')}"
        )
    if sites is None and isinstance(readings, Data) and readings._listed:
        sites = readings
    if sites is not None:
        return stations_read(sites, history.labels, history.values[0], request)
    if (own := own_sites(history, log)) is None or not (own.axes or own.flaw):
        raise InputError(f"a map needs the stations' coordinates; give their table with {option('sites')}")
    read = _read(history.values[0])
    return placed_among(own, read, "coordinates").only(read), history.values[0, read]


def stations_read(
    sites: Any, labels: Sequence[Hashable], values: Floats, request: Request
) -> tuple[Sites, Floats]:
    names = [labels[j] for j in _read(values).tolist()]
    found = station_sites(sites, names, request.form, request.axes, are_all=len(names) == len(values))
    return found, values[~np.isnan(values)]


def _read(values: Floats) -> Indices:
    if not len(read := np.flatnonzero(~np.isnan(values))):
        raise InputError("no station has a reading at that time; choose another")
    return read


def _chosen(readings: Any, request: Request, log: ReadLog) -> Readings:
    """A date is chosen after all is read, as the rows of one time do not show a table's layout."""
    dates = {own: _AT_A_DATE.fullmatch(own) for own in request.layout.where}
    layout = replace(request.layout, where=tuple(own for own in dates if not dates[own]))
    given, own = request_for(readings, {})
    form = replace(request.form, kind=request.form.kind or own.form.kind)
    with unwatched(*names_in(Kernel, Axes)):
        kind, history = load(given, replace(own, form=form, layout=layout), log, areas=False)
    if not isinstance(history, Readings):
        raise InputError(f"it is {KINDS[kind]}; name the surveyed column with {option('value_column')}")
    for found in filter(None, dates.values()):
        history = _at(history, found[1], found[2])
        log.details.append(f"only the rows with {found[0]}")
    return history


def _at(history: Readings, column: str, date: str) -> Readings:
    """The rows within that month, day, hour, minute or second."""
    if (times := history.times) is None or not times.is_dated:
        raise InputError(f"{option('where')}: {(times and times.flaw) or UNDATED}")
    if column.casefold() not in {"date", "time", *(str(name).casefold() for name in times.labels.names)}:
        raise InputError(f"{option('where')}: {column!r} does not date the readings; write date={date}")
    with suppress(ValueError):
        wanted = np.datetime64(date)
        own = times.periods("day") if len(date) <= len("YYYY-MM-DD") else times.instants()
        if len(rows := np.flatnonzero(own.astype(wanted.dtype) == wanted)):
            return history.rows(rows)
    first, last = (time_text(times.labels[j]) for j in times.instants().argsort()[[0, -1]])
    raise InputError(f"{option('where')}: no row has {column}={date}; they run from {first} to {last}")
