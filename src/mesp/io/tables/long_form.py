"""Tables with one reading a row: a time, a station and a value."""

from dataclasses import dataclass, replace

import numpy as np

from mesp.covariance.estimation.doubts import warn_of_sentinels
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option, unspelled
from mesp.io.files.cells import DATE, GAP, NUMBER
from mesp.io.files.limits import check_cells
from mesp.io.options import Layout
from mesp.io.tables.columns import Roles, read_values
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.locating import joined_names, station_table
from mesp.io.tables.moments import dates_in, times_in
from mesp.io.tables.names import is_upward, name_words, names_a_quantity, naming_strength
from mesp.io.tables.plausibility import account_for_repeats, check_one_quantity, choose_one, is_identifier
from mesp.io.tables.resampling import periods_of
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table
from mesp.io.tables.timekeeping import calendar_part
from mesp.model.arrays import Floats, Indices
from mesp.model.problem import Groups
from mesp.text import name_some

_VALUE_NAMES = {"value", "values", "val", "reading", "measurement", "result", "wert", "valeur", "valor"}
_SAME_PLACE = 1e-4  # relative; agencies round coordinates differently from year to year
_WIDEST_UNNAMED = 12  # columns; a wider table whose titles give no sign is not searched for a long form


@dataclass(frozen=True)
class LongForm:
    stations: list[int]
    times: list[int]
    quantity: int | None = None  # the last of `stations` then says what is measured there


def find_long_form(table: Table, roles: Roles, layout: Layout) -> LongForm | None:
    """The columns that say where and when, if the table is long."""
    times = [table.find(name, option("time_column")) for name in layout.time_column] or roles.times
    stations = [
        table.find(name, option("station_column")) for name in layout.station_column or table.named_by
    ]
    if not (stations := stations or _find_stations(table, times, roles)):
        if layout.value_column is not None:
            raise InputError(
                f"{option('value_column')} is for a table with one reading a row; give "
                f"{option('station_column')} too"
            )
        return None
    clocks = [j for j in times if j not in stations and not _counts_rows(table, j)]
    if layout.resample and clocks:
        return LongForm(stations, clocks)
    # Stations that never share a moment are told so later, with the period that would bring them together.
    key = _time_key(table, stations, times, roles)
    if not key and dates_in(table, clocks) is None:
        raise InputError(
            f"{table.title(stations[0])} names a station on each row, but no column has times that stations "
            f"share; name one with {option('time_column')}"
        )
    return LongForm(stations, key or clocks)


def _counts_rows(table: Table, column: int) -> bool:
    values = table.body.values(columns=column)
    part = calendar_part(table.names[column], values) if table.is_numeric(column) else "moment"
    return part == "counter" or (part is None and not values.min() > 1e5)


def _find_stations(table: Table, times: list[int], roles: Roles) -> list[int]:
    def variety(j: int) -> int:
        return len(np.unique(table.body.codes[:, j]))

    def could_name(j: int) -> bool:
        values = table.body.values(columns=j)
        return (j in roles.words or not (values % 1 > 0).any()) and 1 < variety(j) <= len(table) / 2

    def rank(j: int) -> tuple[int, ...]:
        return names_a_quantity(table.names[j]), -strengths[j], j not in roles.words, -variety(j)

    strengths = {j: naming_strength(table.names[j]) for j in (*roles.words, *roles.numbers)}
    searched = [
        j for j in strengths if strengths[j] or j in roles.words or len(table.names) <= _WIDEST_UNNAMED
    ]
    candidates, axes = sorted(filter(could_name, searched), key=rank), sorted(axes_of(table)[0])
    places = _groups(table, axes).max() + 1
    by_place = bool(times) and 1 < places <= len(table) / 2
    for j in candidates:
        if not (times or strengths[j] or j in roles.words) or (
            by_place and variety(j) < places and strengths[j] < 3
        ):
            continue
        key = _time_key(table, [j], times, roles)
        if strengths[j] > 1 or (strengths[j] and key):
            return [j]
        if key and _fills_a_grid(table, key, [j], 0.9 if j in roles.words else 1):
            return [j]
    if by_place:
        upward = [j for j, name in enumerate(table.names) if is_upward(name) and variety(j) <= len(table) / 3]
        is_layered = _groups(table, axes + times).max() < _groups(table, axes + times + upward).max()
        return axes + upward * bool(is_layered)
    for j in (j for j in candidates if times and j in roles.words):
        # The same time and station on several rows, as with several quantities; or no time in common.
        key = _time_key(table, [j], times, roles)
        codes = [k for k in roles.numbers if is_identifier(table, k)]
        if key and _fills_a_grid(table, key, roles.words + codes, 1):
            return [j]
        if len(roles.numbers) - len(codes) == 1 or (strengths[j] and not key):
            return [j]
    return []


def _groups(table: Table, columns: list[int]) -> Indices:
    """A number for each distinct combination of these columns."""
    groups = np.zeros(len(table), np.intp)
    for j in columns:
        groups = np.unique(groups * len(table.body.texts) + _meanings(table, j), return_inverse=True)[1]
    return groups


def _meanings(table: Table, column: int) -> Indices:
    """The column's codes, made equal where they spell one coordinate, or one instant in two time zones."""
    codes = table.body.codes[:, column].astype(np.intp)
    if (table.body.kinds[:, column] <= NUMBER).all() and column in axes_of(table)[0]:
        return np.unique(table.body.values(columns=column), return_inverse=True)[1]
    if table.body.kinds[0, column] != DATE:
        return codes
    import pandas as pd

    distinct, positions = np.unique(codes, return_inverse=True)
    moments = pd.to_datetime(table.body.texts[distinct], format="ISO8601", utc=True, errors="coerce")
    return codes if moments.isna().any() else pd.factorize(moments)[0][positions]


def _fills_a_grid(table: Table, times: list[int], stations: list[int], least_unique: float) -> bool:
    """Whether time and station together tell the rows apart, and more so than chance would."""
    rows, columns = _groups(table, times).max() + 1, _groups(table, stations).max() + 1
    cells = _groups(table, times + stations).max() + 1
    density = 0.5 if table.is_numeric(stations[0]) else 0.05
    return (
        cells >= least_unique * len(table) and cells >= max(1.3 * rows, density * rows * columns) and rows > 2
    )


def _time_key(table: Table, stations: list[int], times: list[int], roles: Roles) -> list[int]:
    """The fewest columns of time that tell a station's rows apart, leaving out those that count rows."""
    shared = [j for j in times if j not in stations and _groups(table, [j]).max() + 1 < len(table)]
    if not shared:
        others = [j for j in sorted(roles.words + roles.numbers)[:_WIDEST_UNNAMED] if j not in stations]
        if any(not table.is_numeric(j) for j in times):
            return []
        return next(([j] for j in others if _fills_a_grid(table, [j], stations, 1)), [])
    cells = [_groups(table, stations + shared[:count]).max() for count in range(1, len(shared) + 1)]
    return shared[: int(np.argmax(cells)) + 1]


def pivot(table: Table, form: LongForm, roles: Roles, layout: Layout, log: ReadLog) -> Readings:
    _, starts, stations = np.unique(_groups(table, form.stations), return_index=True, return_inverse=True)
    order = np.argsort(starts)
    names = joined_names(table.rows(starts[order]), form.stations)
    position = {name: column for column, name in enumerate(dict.fromkeys(names))}
    columns = np.array([position[name] for name in names], np.intp)[np.argsort(order)][stations]
    rows = _groups(table, form.times)
    if len(undated := np.flatnonzero(~table.body.codes[:, form.times].any(axis=1))):
        raise InputError(f"{table.body.place(undated[0])} has no time; fill it in or remove the row")
    if len(form.times) == 1 and set(table.text(form.times[0])) == set(names):
        raise InputError(
            "it lists pairs of stations, not readings; save a matrix as a square, or as Matrix Market"
        )
    value = _value_column(table, form, roles, layout)
    others = _describe(table, form, value, log)
    if form.quantity is not None:  # such as the unit, which may differ between quantities
        others = [
            j
            for j in others
            if _groups(table, [form.quantity, j]).max() > _groups(table, [form.quantity]).max()
        ]
    values = read_values(table, [value], layout.missing, log)[:, 0]
    known = ~np.isnan(values)
    _check_readings(table.rows(known), rows[known], columns[known], values[known], others, roles, log)

    firsts = table.rows(np.unique(rows, return_index=True)[1])
    times = times_in(firsts, form.times, [j for j in roles.times if j not in form.times])
    if layout.resample:
        warn_of_sentinels(values[:, None], log)  # a mean would hide them
        periods, times = periods_of(times, layout.resample, log)
        rows = periods[rows]
    shape = int(rows.max()) + 1, len(position)
    try:
        check_cells(shape[0] * shape[1])
    except InputError as error:
        raise InputError(f"{unspelled(error)}, or average the readings with {option('resample')}") from None
    cells = np.ravel_multi_index((rows[known], columns[known]), shape)
    counts = np.bincount(cells, minlength=shape[0] * shape[1])
    means = np.bincount(cells, values[known], len(counts)) / np.where(counts, counts, np.nan)
    labels = list(position)
    if form.quantity is None:
        return Readings(means.reshape(shape), labels, times, _sites_of_stations(table, columns, labels, log))
    firsts = table.rows(np.unique(columns, return_index=True)[1])
    groups = Groups.named(joined_names(firsts, form.stations[:-1]))
    groups = replace(groups, quantities=joined_names(firsts, [form.quantity]))
    sites = _sites_of_stations(table, groups.of[columns], list(map(str, groups.labels)), log)
    return Readings(means.reshape(shape), labels, times, sites.at(groups.of, labels), groups=groups)


def _check_readings(
    table: Table,
    rows: Indices,
    columns: Indices,
    values: Floats,
    others: list[int],
    roles: Roles,
    log: ReadLog,
) -> None:
    if len(values):
        check_one_quantity(table, others, columns, log)
        means = np.bincount(columns, values) / np.maximum(np.bincount(columns), 1)
        untimed = [j for j in others if j not in roles.times]
        account_for_repeats(table, rows * len(means) + columns, values - means[columns], untimed, log)


def _describe(table: Table, form: LongForm, value: int, log: ReadLog) -> list[int]:
    """Note the columns' roles, and return those that are set aside."""
    log.details.append(
        f"one a row ({table.title(value)} by {', '.join(map(table.title, form.stations))} "
        f"and {', '.join(map(table.title, form.times))})"
    )
    roles = {
        "coordinate": axes_of(table)[0],
        "station": form.stations,
        "time": form.times,
        "readings": [value],
    }
    log.roles |= {table.names[j]: role for role, columns in roles.items() for j in columns}
    others = [j for j in range(len(table.names)) if j not in (*form.stations, *form.times, value)]
    if aside := [table.names[j] for j in others if table.names[j]]:
        log.details.append(f"set aside {name_some(aside)}")
    return others


def _value_column(table: Table, form: LongForm, roles: Roles, layout: Layout) -> int:
    if layout.value_column is not None:
        return table.find(layout.value_column, option("value_column"))
    if len(found := _value_candidates(table, form.stations, form.times, roles)) == 1:
        return found[0]
    station = form.stations[0]
    if not found:
        raise InputError(
            f"{table.title(station)} seems to name a station on each row, and no column seems to hold the "
            f"readings; choose with {option('value_column')}"
        )
    is_named = naming_strength(table.names[station]) == 3 or layout.station_column or table.named_by
    raise InputError(
        f"{table.title(station)} seems to name a {'station' if is_named else 'station or a quantity'} on "
        f"each row, and {name_some(table.names[j] for j in found)} could all hold the readings; "
        f"choose with {option('value_column')}"
        + ("" if is_named else f", or, if those are the stations, {choose_one(table, station)}")
    )


def _value_candidates(table: Table, stations: list[int], times: list[int], roles: Roles) -> list[int]:
    count = _groups(table, stations).max()
    numbers = [j for j in roles.numbers if j not in stations + times]
    varying = [j for j in numbers if _groups(table, [*stations, j]).max() > count]
    named = [j for j in varying if "".join(name_words(table.names[j])) in _VALUE_NAMES]
    return named or [j for j in varying if not is_identifier(table, j)] or varying


def _sites_of_stations(table: Table, stations: Indices, labels: list[str], log: ReadLog) -> Sites:
    """What the rows say of each station alone, such as its coordinates."""
    axes, _ = axes_of(table)
    is_placed = (table.body.kinds[:, axes] > GAP).all(axis=1)
    order = np.lexsort([~is_placed, stations])
    firsts = order[np.unique(stations[order], return_index=True)[1]]
    values = table.body.values(columns=axes)
    with np.errstate(invalid="ignore"):
        moved = (np.abs(values - values[firsts][stations]) > _SAME_PLACE * np.abs(values)).any(axis=1)
    if moved.any():
        row = int(np.argmax(moved))
        log.warn(
            "moved-station",
            f"{labels[stations[row]]!r} has other coordinates on {table.body.place(row)} than at first; each "
            "station's first are used",
        )
    codes = table.body.codes
    fixed = [
        j for j in range(len(table.names)) if j in axes or (codes[firsts, j][stations] == codes[:, j]).all()
    ]
    return station_table(table.columns(fixed), firsts, labels)
