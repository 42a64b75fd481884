"""Tables with one reading a row: a time, a station and a value."""

from dataclasses import dataclass

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE
from mesp.io.files.limits import check_cells
from mesp.io.options import Layout
from mesp.io.tables.columns import Roles, find_phase, read_values
from mesp.io.tables.names import name_words, naming_strength
from mesp.io.tables.row_labels import written_labels
from mesp.io.tables.sites import joined_names
from mesp.io.tables.table import Table
from mesp.model.arrays import Indices
from mesp.model.labels import name_some

_VALUE_NAMES = {"value", "values", "val", "reading", "measurement", "result", "wert", "valeur", "valor"}
_WIDEST_UNNAMED = 12  # columns; a wider table whose titles give no sign is not searched for a long form


@dataclass(frozen=True)
class LongForm:
    stations: list[int]
    times: list[int]


def find_long_form(table: Table, roles: Roles, layout: Layout) -> LongForm | None:
    """The columns that say where and when, if the table is long."""
    times = [table.find(name, option("time_column")) for name in layout.time_columns] or roles.times
    if layout.station_columns:
        stations = [table.find(name, option("station_column")) for name in layout.station_columns]
        return LongForm(stations, _time_key(table, stations, times, roles) or _no_time(table, stations))

    def variety(j: int) -> int:
        return len(np.unique(table.body.codes[:, j]))

    def could_name(j: int) -> bool:
        values = table.body.values(columns=j)
        return (j in roles.words or not (values % 1 > 0).any()) and 1 < variety(j) <= len(table) / 2

    strengths = {j: naming_strength(table.names[j]) for j in (*roles.words, *roles.numbers)}
    searched = [
        j for j in strengths if strengths[j] or j in roles.words or len(table.names) <= _WIDEST_UNNAMED
    ]
    candidates = sorted(
        filter(could_name, searched), key=lambda j: (-strengths[j], j not in roles.words, -variety(j))
    )
    for j in candidates:
        if not (times or strengths[j] or j in roles.words):
            continue
        key = _time_key(table, [j], times, roles)
        if strengths[j] > 1 or (strengths[j] and key):
            return LongForm([j], key or _no_time(table, [j]))
        if key and _fills_a_grid(table, key, [j], 0.9 if j in roles.words else 1):
            return LongForm([j], key)
    # The same time and station on several rows, as with several quantities.
    for j in candidates:
        key = _time_key(table, [j], times, roles) if times and j in roles.words else []
        if key and _fills_a_grid(table, key, roles.words, 1):
            return LongForm([j], key)
    if layout.value_column is not None:
        raise InputError(
            f"{option('value_column')} is for a table with one reading a row; give "
            f"{option('station_column')} too"
        )
    return None


def _no_time(table: Table, stations: list[int]) -> list[int]:
    raise InputError(
        f"{table.title(stations[0])} names a station on each row, but no column has times that stations "
        f"share; name one with {option('time_column')} (rounding the times if need be), or give "
        f"{option('ignore')} for that column"
    )


def _groups(table: Table, columns: list[int]) -> Indices:
    """A number for each distinct combination of these columns."""
    groups = np.zeros(len(table), np.intp)
    for j in columns:
        groups = np.unique(groups * len(table.body.texts) + _instants(table, j), return_inverse=True)[1]
    return groups


def _instants(table: Table, column: int) -> Indices:
    """The column's codes, made equal where they spell one instant, as in two time zones."""
    codes = table.body.codes[:, column].astype(np.intp)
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
    names = joined_names(table, form.stations)
    position = {name: column for column, name in enumerate(dict.fromkeys(names))}
    columns, rows = np.array([position[name] for name in names]), _groups(table, form.times)
    if len(undated := np.flatnonzero(~table.body.codes[:, form.times].any(axis=1))):
        raise InputError(f"line {table.body.lines[undated[0]]} has no time; fill it in or remove the row")
    if len(form.times) == 1 and set(table.text(form.times[0])) == set(names):
        raise InputError(
            "it lists pairs of stations, not readings; save a matrix as a square, or as Matrix Market"
        )
    shape = rows.max() + 1, len(position)
    check_cells(shape[0] * shape[1])
    value = _value_column(table, form, roles, layout)
    used = [*form.stations, *form.times, value]
    log.details.append(
        f"one a row ({table.title(value)} by {', '.join(map(table.title, form.stations))} "
        f"and {', '.join(map(table.title, form.times))})"
    )
    if aside := [name for j, name in enumerate(table.names) if j not in used and name]:
        log.details.append(f"set aside {name_some(aside)}")

    values = read_values(table, [value], layout.missing, log)[:, 0]
    known = ~np.isnan(values)
    cells = np.ravel_multi_index((rows[known], columns[known]), shape)
    counts = np.bincount(cells, minlength=shape[0] * shape[1])
    if counts.max() > 1:
        _account_for_repeats(table.rows(known), cells, [j for j in roles.words if j not in used], log)
    means = np.bincount(cells, values[known], len(counts)) / np.where(counts, counts, np.nan)
    firsts = table.rows(np.unique(rows, return_index=True)[1])
    phase = find_phase(firsts, sorted({*form.times, *roles.times}))
    return Readings(means.reshape(shape), list(position), phase, written_labels(firsts, form.times))


def _value_column(table: Table, form: LongForm, roles: Roles, layout: Layout) -> int:
    if layout.value_column is not None:
        return table.find(layout.value_column, option("value_column"))
    stations = _groups(table, form.stations).max()
    numbers = [j for j in roles.numbers if j not in form.stations + form.times]
    varying = [j for j in numbers if _groups(table, [*form.stations, j]).max() > stations]
    named = [j for j in varying if "".join(name_words(table.names[j])) in _VALUE_NAMES]
    if len(found := named or varying) == 1:
        return found[0]
    which = f"{name_some(table.names[j] for j in found)} could all" if found else "no column seems to"
    raise InputError(
        f"{table.title(form.stations[0])} seems to name a station on each row, and {which} hold the "
        f"readings; choose with {option('value_column')}, or, if the columns are the stations, give "
        f"{option('ignore')} for that "
        "column"
    )


def _account_for_repeats(table: Table, cells: Indices, others: list[int], log: ReadLog) -> None:
    """Repeated readings are averaged, unless another column shows them to be of different things."""
    distinct, first = np.unique(cells, return_index=True)
    repeats = len(cells) - len(distinct)
    for j in others:
        told_apart = len(np.unique(cells * len(table.body.texts) + table.body.codes[:, j])) - len(distinct)
        if 2 * told_apart > repeats:
            name, texts = table.names[j], dict.fromkeys(table.text(j))
            raise InputError(
                f"a station has several readings at one time, which differ in {name!r} "
                f"({name_some(texts, 4)}); choose one, as with {option('where')} "
                f"'{name}={next(iter(texts))}', or "
                f"average them with {option('ignore')} '{name}'"
            )
    line = table.body.lines[np.setdiff1d(np.arange(len(cells)), first)[0]]
    log.warnings.append(
        f"{counted(repeats, 'row')} repeated a station and a time, first line {line}; such readings were "
        "averaged"
    )
