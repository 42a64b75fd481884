"""Reading a table of new readings. It may be too short to show its layout, but its stations are known."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.fields.readings import is_field
from mesp.io.options import Layout
from mesp.io.tables.columns import find_roles, matching
from mesp.io.tables.frames import as_rows, is_frame, readings_of
from mesp.io.tables.observations import has_dates_across
from mesp.io.tables.table import Table
from mesp.planning.site_table import match_names
from mesp.text import name_some


def new_readings_of(given: Any, labels: Sequence[Hashable], missing: list[float], log: ReadLog) -> Readings:
    """From a DataFrame, a Series or a dict by station, or an array with all the `labels`' columns."""
    if is_field(given):
        return readings_of(given, missing, log)
    if isinstance(given, Mapping):
        import pandas as pd

        given = pd.Series(given) if all(map(np.isscalar, given.values())) else pd.DataFrame(given)
    if hasattr(given, "to_frame") and not is_frame(given):
        given = given.to_frame() if given.name in list(labels) else given.to_frame().T.infer_objects()
    if is_frame(given):
        if given.empty:
            raise no_station(labels)
        given = _widened(given, labels)
        return _with_overlooked(readings_of(given, missing, log), given, labels, missing)
    is_one_row = isinstance(given, list | tuple | np.ndarray) and len(given) and np.isscalar(given[0])
    return by_position(
        readings_of(as_rows([given] if is_one_row else given, "new_readings"), missing, log), labels
    )


def _widened(frame: Any, labels: Sequence[Hashable]) -> Any:
    """With a column a station, if it has one row a station. Longer tables show their own layout."""
    known, numeric = set(labels), frame.select_dtypes("number").columns
    if known.intersection(frame.columns) or not frame.columns.is_unique:
        return frame
    for name, column in frame.items():
        values = numeric.drop(name, errors="ignore")
        if column.is_unique and column.isin(known).mean() > 0.5 and len(values) == 1:
            times = frame.columns.drop([name, *values]).tolist()
            if times:
                return frame.pivot(index=times, columns=name, values=values[0])
            return frame.set_index(name)[values].T.reset_index(drop=True)
    return frame


def without_blank_rows(new: Readings) -> Readings:
    """A row with neither a time nor a reading, such as one of units, asks for no estimate."""
    if new.times is None:
        return new
    has_time = (new.times.to_frame().to_numpy() != "").any(axis=1)
    return new.rows(np.flatnonzero(has_time | ~np.isnan(new.values).all(axis=1)))


def no_station(labels: Sequence[Hashable]) -> InputError:
    return InputError(
        "the new readings hold no reading of any station with a usable history; give some of "
        f"{name_some(labels)}"
    )


def by_position(new: Readings, labels: Sequence[Hashable]) -> Readings:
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


def _with_overlooked(readings: Readings, frame: Any, labels: Sequence[Hashable], missing: Any) -> Readings:
    """In a few rows, a station named MO, say, can pass for the month."""
    lost = set(labels) - set(readings.labels)
    names = [name for name, dtype in frame.dtypes.items() if name in lost and dtype.kind in "iuf"]
    if not names or len(frame) != len(readings.values):
        return readings
    values = readings_of(frame[names].to_numpy(float), missing, ReadLog()).values
    return replace(readings, values=np.hstack([readings.values, values]), labels=[*readings.labels, *names])


def new_layout(table: Table, layout: Layout, labels: Sequence[Hashable]) -> Layout:
    """What still applies of the history's `layout`, and what the stations' names show of this table."""

    def here(patterns: tuple[str, ...], names: Sequence[str] = table.names) -> tuple[str, ...]:
        return tuple(pattern for pattern in patterns if matching(names, pattern))

    known = [table.names[j] for j in match_names(table.names, labels)]
    if not table.has_header and not layout.stations_in_rows and len(known) < len(labels):
        raise _unnamed(len(table.names), labels)
    own = Layout(ignore=here(layout.ignore), missing=layout.missing, time_columns=here(layout.time_columns))
    if known and not (layout.stations_in_rows and not table.has_header):
        others = [] if layout.columns else [table.names[j] for j in find_roles(table, own).numbers]
        return replace(own, columns=tuple(filter(None, [*known, *others])))
    counts = [len(match_names(list(dict.fromkeys(table.text(j))), labels)) for j in range(len(table.names))]
    if not max(counts):
        raise no_station(labels)
    column = int(np.argmax(counts))
    names = list(dict.fromkeys(table.text(column)))
    given = here(layout.station_columns) or (table.names[column],)
    own = replace(own, ignore=here(layout.ignore, [*table.names, *names]), station_columns=given)
    own = replace(own, columns=here(layout.columns, names))
    roles = find_roles(table, own)
    if has_dates_across(table) or not roles.times:
        return replace(own, stations_in_rows=True)
    values = here((layout.value_column or "",)) or [table.names[j] for j in roles.numbers if j != column]
    return replace(own, value_column=values[0] if len(values) == 1 else None)
