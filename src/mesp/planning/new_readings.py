"""Reading a table of new readings. It may be too short to show its layout, but its stations are known."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.data import Data
from mesp.io.files.source import is_path
from mesp.io.in_memory import is_frame
from mesp.io.loading import load
from mesp.io.options import Layout, Request
from mesp.io.side_tables import reading_beside
from mesp.io.tables.columns import find_roles, matching, refuse_marked_numbers
from mesp.io.tables.observations import has_dates_across
from mesp.io.tables.sites import match_names
from mesp.io.tables.table import Table
from mesp.text import name_some


def new_readings_of(given: Any, history: Readings, request: Request) -> Readings:
    """From what `read` takes, or a Series, a dict or a list for one time. `request` is the history's."""
    if isinstance(given, Data):
        return _by_position(given._history("prediction"), history.labels)
    names, form = list(map(str, history.labels)), replace(request.form, kind="observations")
    is_counted = all(name.isdecimal() and int(name) < 2 * len(names) for name in names)
    if form.header is None and not is_counted:  # a few rows may not show that they have a header
        form = replace(form, header=True)
    if not is_path(given) and not hasattr(given, "dims"):
        given = _as_table(given, history.labels)
    request = replace(request, form=form, cells_as_text=isinstance(history.labels[0], str))
    with reading_beside(given, "new_readings", "new readings") as log:
        new = load(given, request, own := ReadLog(), partial(new_layout, labels=history.labels))[1]
        if new.times is not None and is_path(given):  # a row of units, say, asks for no estimate
            has_time = (new.times.labels.to_frame().to_numpy() != "").any(axis=1)
            new = new.rows(np.flatnonzero(has_time | ~np.isnan(new.values).all(axis=1)))
        log.details += [
            *own.details,
            f"{counted(len(new.values), 'row')}, {counted(len(new.labels), 'station')}",
        ]
        log.take_warnings(own, but=["unused-missing-code"])  # the history's codes need not recur
    return _by_position(new, history.labels)


def _as_table(given: Any, labels: Sequence[Hashable]) -> Any:
    if isinstance(given, Mapping):
        import pandas as pd

        given = pd.Series(given) if all(map(np.isscalar, given.values())) else pd.DataFrame(given)
    if hasattr(given, "to_frame") and not is_frame(given):
        given = given.to_frame() if given.name in list(labels) else given.to_frame().T.infer_objects()
    if is_frame(given) and given.empty:
        raise no_station(labels)
    is_one_row = isinstance(given, list | tuple | np.ndarray) and len(given) and np.isscalar(given[0])
    return [given] if is_one_row else given


def no_station(labels: Sequence[Hashable]) -> InputError:
    return InputError(
        "the new readings hold no reading of any station with a usable history; give some of "
        f"{name_some(labels)}"
    )


def _by_position(new: Readings, labels: Sequence[Hashable]) -> Readings:
    """Columns without names can only be the history's own."""
    if not isinstance(new.labels, range):
        return new
    if len(new.labels) != len(labels):
        raise _unnamed(len(new.labels), labels)
    return replace(new, labels=labels)


def _unnamed(columns: int, labels: Sequence[Hashable]) -> InputError:
    return InputError(
        f"the new readings have {counted(columns, 'column')} without names, and the history has "
        f"{len(labels)} stations; name the columns, or give one for each station, with NaN for no reading"
    )


def new_layout(table: Table, layout: Layout, labels: Sequence[Hashable]) -> Layout:
    """What still applies of the history's `layout`, and what the stations' names show of this table."""

    def here(patterns: tuple[str, ...], names: Sequence[str] = table.names) -> tuple[str, ...]:
        return tuple(pattern for pattern in patterns if matching(names, pattern))

    known = [table.names[j] for j in match_names(table.names, labels)]
    if not table.has_header and not layout.stations_in_rows and len(known) < len(labels):
        raise _unnamed(len(table.names), labels)
    own = Layout(ignore=here(layout.ignore), missing=layout.missing, time_column=here(layout.time_column))
    if known and not (layout.stations_in_rows and not table.has_header):
        refuse_marked_numbers(table.columns([table.names.index(name) for name in known]), layout.missing, 0)
        others = [] if layout.columns else [table.names[j] for j in find_roles(table, own).numbers]
        return replace(own, columns=tuple(filter(None, [*known, *others])))
    counts = [len(match_names(list(dict.fromkeys(table.text(j))), labels)) for j in range(len(table.names))]
    if not max(counts):
        raise no_station(labels)
    column = int(np.argmax(counts))
    names = list(dict.fromkeys(table.text(column)))
    given = here(layout.station_column) or (table.names[column],)
    own = replace(own, ignore=here(layout.ignore, [*table.names, *names]), station_column=given)
    own = replace(own, columns=here(layout.columns, names))
    roles = find_roles(table, own)
    if has_dates_across(table) or not roles.times:
        return replace(own, stations_in_rows=True)
    values = here((layout.value_column or "",)) or [table.names[j] for j in roles.numbers if j != column]
    if len(values) != 1:
        return own
    refuse_marked_numbers(table.columns([table.find(values[0], "")]), layout.missing, slips=0)
    return replace(own, value_column=values[0])
