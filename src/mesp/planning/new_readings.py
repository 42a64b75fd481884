"""Reading a table of new readings. It may be too short to show its layout, but its stations are known."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted, logged
from mesp.errors import InputError
from mesp.io.data import Data
from mesp.io.files.source import is_path
from mesp.io.in_memory import is_frame
from mesp.io.loading import load
from mesp.io.options import Axes, Layout, Request
from mesp.io.side_tables import reading_beside
from mesp.io.tables.columns import find_roles, matching, refuse_marked_numbers
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.locating import find_name_column, located_if_possible
from mesp.io.tables.observations import has_dates_across
from mesp.io.tables.sites import Sites, match_names
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats
from mesp.text import name_some


def new_readings_of(given: Any, history: Readings, request: Request) -> Readings:
    """From what `read` takes, or a Series, a dict or a list for one time. `request` is the history's."""
    if isinstance(given, Data):
        with logged() as log:
            return _on_cells(_by_position(given._history("prediction"), history.labels), history, log)
    names, form = list(map(str, history.labels)), replace(request.form, kind="observations")
    is_counted = all(name.isdecimal() and int(name) < 2 * len(names) for name in names)
    if form.header is None and not is_counted:  # a few rows may not show that they have a header
        form = replace(form, header=True)
    if not is_path(given) and not hasattr(given, "dims"):
        given = _as_table(given, history.labels)
    request = replace(request, form=form, cells_as_text=isinstance(history.labels[0], str))
    with reading_beside(given, "new_readings", "new readings") as log:
        new = load(given, request, own := ReadLog(), partial(_layout, history=history))[1]
        if new.times is not None and is_path(given):  # a row of units, say, asks for no estimate
            has_time = (new.times.labels.to_frame().to_numpy() != "").any(axis=1)
            new = new.rows(np.flatnonzero(has_time | ~np.isnan(new.values).all(axis=1)))
        log.details += [
            *own.details,
            f"{counted(len(new.values), 'row')}, {counted(len(new.labels), 'station')}",
        ]
        log.take_warnings(own, but=["unused-missing-code"])  # the history's codes need not recur
        return _on_cells(_by_position(new, history.labels), history, log)


def _on_cells(new: Readings, history: Readings, log: ReadLog) -> Readings:
    """New readings of a field, with the labels of the cells where they were taken."""
    if history.field is None or not (placed := _cells_of(new, history.field, log)):
        return new
    labels = [history.labels[placed[k]] if k in placed else own for k, own in enumerate(new.labels)]
    firsts: dict[str, int] = {}
    for k, label in enumerate(map(str, labels)):
        if (first := firsts.setdefault(label, k)) != k:
            raise InputError(
                f"{new.labels[first]!r} and {new.labels[k]!r} are both in the cell {label}; keep one of "
                "them, or their mean"
            )
    log.details.append(f"{len(placed):,} matched by their coordinates")
    return replace(new, labels=labels)


def _cells_of(new: Readings, field: Field, log: ReadLog) -> dict[int, int]:
    """By their coordinates: for stations whose names the field lacks, and for the cells of another grid."""
    is_same_grid = new.field and np.array_equal(new.field.grid.points, field.grid.points)  # type: ignore[arg-type]
    if is_same_grid or (points := _points(new, field)) is None:
        return {}
    centred, inside = field.cells_at(points)
    if new.field and new.field.noun == "cell":  # a grid is not resampled
        return {k: j for k, j in enumerate(centred.tolist()) if j >= 0 and new.labels[k] != field.labels[j]}
    named = match_names(list(map(str, new.labels)), field.labels)
    placed = {k: j for k, j in enumerate(inside.tolist()) if j >= 0 and k not in named}
    if moved := [k for k in placed if centred[k] < 0]:
        log.warn(
            "off-centre",
            f"{counted(len(moved), 'station')} stood off the centre of a cell, and counted as its reading, "
            f"such as {new.labels[moved[0]]!r} for {field.labels[placed[moved[0]]]!r}",
        )
    return placed


def _points(new: Readings, field: Field) -> Floats | None:
    """East and north of each station, if they are of the field's kind."""
    if new.field is not None:
        sites = Sites.of_field(new.field)
    else:
        sites = new.sites and located_if_possible(new.sites, Axes(), ReadLog())
    if sites is None or sites.coordinates is None or sites.geographic != field.grid.geographic:
        return None
    return sites.coordinates[:, :2]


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


def _layout(table: Table, layout: Layout, history: Readings) -> Layout:
    """Readings of several quantities come as the history did, or with a column for each of its variables."""
    if history.groups is None or not matching(table.names, layout.quantity_column or ""):
        return new_layout(table, layout, history)
    own = new_layout(table, layout, replace(history, labels=history.groups.labels))
    return replace(
        own, quantity_column=layout.quantity_column, columns=layout.columns, stations_in_rows=False
    )


def new_layout(table: Table, layout: Layout, history: Readings) -> Layout:
    """What still applies of the history's `layout`, and what the stations' names show of this table."""
    labels = history.labels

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
    columns = [int(np.argmax(counts))] if max(counts) else _placed_stations(table, history)
    names = list(dict.fromkeys(table.text(columns[0])))
    given = here(layout.station_column) or tuple(table.names[j] for j in columns)
    own = replace(own, ignore=here(layout.ignore, [*table.names, *names]), station_column=given)
    own = replace(own, columns=here(layout.columns, names))
    value = here((layout.value_column or (history.field and history.field.grid.name) or "",))
    roles = find_roles(table, replace(own, value_column=value[0] if value else None))
    if has_dates_across(table) or not roles.times:
        return replace(own, stations_in_rows=True)
    values = value or [table.names[j] for j in roles.numbers if j not in columns + axes_of(table)[0]]
    if len(values) != 1:
        return own
    refuse_marked_numbers(table.columns([table.find(values[0], "")]), layout.missing, slips=0)
    return replace(own, value_column=values[0])


def _placed_stations(table: Table, history: Readings) -> list[int]:
    """The columns that name stations which a field knows only by their coordinates."""
    if history.field is None or not (axes := axes_of(table)[0]):
        raise no_station(history.labels)
    return axes if (column := find_name_column(table, axes)) is None else [column]
