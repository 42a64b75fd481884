"""From a table of readings, in any layout, to rows of times and columns of stations."""

import difflib
import re
from dataclasses import replace

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.covariance.times import Times
from mesp.effects import no_effect, took_effect
from mesp.errors import InputError, option
from mesp.io.files.cells import TEXT
from mesp.io.files.dates import looks_like_date
from mesp.io.files.grid import Origin
from mesp.io.options import Layout
from mesp.io.tables.columns import (
    Roles,
    find_roles,
    is_telling,
    matching,
    missing_numbers,
    read_values,
    without_summaries,
)
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.locating import find_name_column, joined_names, named_rows, station_table
from mesp.io.tables.long_form import find_long_form, pivot
from mesp.io.tables.moments import as_index, read_times, times_in, written_labels
from mesp.io.tables.names import find_axes, is_height, naming_strength
from mesp.io.tables.plausibility import (
    check_one_quantity,
    check_repeated_times,
    check_station_names,
    is_identifier,
)
from mesp.io.tables.quantities import of_quantities
from mesp.io.tables.resampling import merged, resampled
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table, check_distinct
from mesp.io.tables.timekeeping import calendar_part
from mesp.text import name_some

_STARTS_WITH_A_NUMBER = re.compile(r"\W{0,2}\d")


def as_readings(table: Table, layout: Layout, log: ReadLog) -> Readings:
    ignored = {j for pattern in layout.ignore for j in matching(table.names, pattern)}
    unmatched = tuple(pattern for pattern in layout.ignore if not matching(table.names, pattern))
    whole, table = table, table.columns([j for j in range(len(table.names)) if j not in ignored])
    if not table.names:
        raise InputError(f"{option('ignore')} leaves no column; ignore fewer")
    if ignored:
        log.details.append(f"ignored {name_some(whole.names[j] for j in sorted(ignored))}")
    if layout.quantity_column is not None:
        readings = of_quantities(without_summaries(table, log), layout, log)
    elif layout.stations_in_rows or has_dates_across(table):
        readings = _on_common_times(_stations_in_rows(table, layout, log), table, layout, log)
    else:
        table = without_summaries(table, log)
        roles = find_roles(table, layout)
        if form := find_long_form(table, roles, layout):
            readings = pivot(named_rows(table, form.stations, log), form, roles, layout, log)
        else:
            readings = _on_common_times(_stations_in_columns(table, roles, layout, log), table, layout, log)
    wanted = tuple(
        pattern
        for pattern in layout.columns
        if not ignored.issuperset(matching(whole.names, pattern) or [-1])
    )
    return _select(readings, replace(layout, ignore=unmatched, columns=wanted or layout.columns))


def _on_common_times(readings: Readings, table: Table, layout: Layout, log: ReadLog) -> Readings:
    if layout.resample:
        return resampled(readings, layout.resample, log)
    return merged(readings, log) if table.is_stack else readings


def needs_a_table(layout: Layout) -> bool:
    """Whether an option names columns that are not stations."""
    named = layout.station_column, layout.time_column, layout.value_column, layout.quantity_column
    return bool(layout.where or any(named))


def refined(readings: Readings, layout: Layout, log: ReadLog) -> Readings:
    """The options on readings that have a column a station already, as those of an array or a field."""
    if needs_a_table(layout):
        raise InputError(
            f"an array has no named columns; it takes a row a time, or {option('stations_in_rows')}"
        )
    values, codes = readings.values, missing_numbers(layout.missing)
    # A code such as -99.9 is another number in single precision.
    if (coded := np.isin(values, [*codes, *codes.astype(np.float32)]) | np.isinf(values)).any():
        log.details.append(f"{counted(coded.sum(), 'coded or infinite value')} taken as missing")
        values = np.where(coded, np.nan, values)
        took_effect("missing")
    readings = _select(replace(readings, values=values.astype(float, copy=False)), layout)
    return resampled(readings, layout.resample, log) if layout.resample else readings


def has_dates_across(table: Table) -> bool:
    """Whether the header is mostly dates, and no column is."""
    dated = sum(map(looks_like_date, table.names))
    return dated > max(2, len(table.names) / 2) and not looks_like_date(table.body.text(len(table) // 2, 0))


def _select(readings: Readings, layout: Layout) -> Readings:
    if not (layout.columns or layout.ignore):
        return readings
    labels = [str(label) for label in readings.labels]

    groups = readings.groups
    stations = [] if groups is None else [str(groups.labels[g]) for g in groups.of]

    def meant(pattern: str) -> list[int]:
        return matching(stations, pattern) or matching(labels, pattern)

    def chosen(patterns: tuple[str, ...], option: str) -> set[int]:
        for pattern in patterns:
            if not meant(pattern):
                near = difflib.get_close_matches(pattern, labels, n=1)
                hint = f"did you mean {near[0]!r}?" if near else f"the stations are {name_some(labels)}"
                raise InputError(f"{option}: no station is named {pattern!r}; {hint}")
        return {j for pattern in patterns for j in meant(pattern)}

    kept = chosen(layout.columns, option("columns")) if layout.columns else set(range(len(labels)))
    kept -= chosen(layout.ignore, option("ignore"))
    if not kept:
        raise InputError(f"{option('columns')} and {option('ignore')} leave no station; keep some")
    return readings if len(kept) == len(labels) else readings.stations(np.array(sorted(kept)))


def _stations_in_columns(table: Table, roles: Roles, layout: Layout, log: ReadLog) -> Readings:
    origin = table.body.origin
    numbers = [j for j in roles.numbers if not (origin and table.names[j] in origin.levels)]
    codes = [j for j in numbers if table.names[j] not in layout.columns and is_identifier(table, j)]
    doubtful = roles.doubtful + codes * bool(origin and not roles.times)
    stations = numbers = [j for j in numbers if j not in codes or j in doubtful]
    if layout.columns:
        wanted = {j for pattern in layout.columns for j in matching(table.names, pattern)}
        stations = [j for j in stations if j in wanted] or stations
    else:
        _check_words(table, roles, layout, log)
    others = [j for j in range(len(table.names)) if j not in numbers]
    check_one_quantity(table, [j for j in others if j not in roles.times], None, log)
    if table.body.codes[:, stations].any(axis=0).sum() < 2 and not (stations and (layout.columns or origin)):
        raise InputError(
            f"fewer than two columns hold readings among {name_some(table.names)}; give a column or a file "
            f"to each station, name the columns of a long table with {option('station_column')} and "
            f"{option('value_column')}, or check {option('separator')} and {option('decimal')}"
        )
    labels = [table.names[j] or f"column {j + 1}" for j in stations]
    check_distinct(labels, "column")
    check_station_names(table, labels, log)
    check_repeated_times(table, roles.times, stations, log)
    log.roles |= {table.names[j]: "time" for j in roles.times} | {table.names[j]: "station" for j in stations}
    if aside := list(map(table.title, others)):
        more = f" and {len(aside) - 8} more" if len(aside) > 8 else ""
        log.details.append(f"set aside {', '.join(aside[:8])}{more}")
    if not table.has_header:
        log.warn(
            "no-header",
            "there seems to be no header, so stations are named by column, from 0; "
            f"if the first row names them, give {option('header')}",
        )
    values = read_values(table, stations, layout.missing, log)
    sites = _sites_above(table, stations, labels)
    if origin and not table.is_stack:
        if not layout.columns:
            _warn_of_roles(table, roles, others, [j for j in stations if j in doubtful], log)
        return Readings(values, list(map(table.label, stations)), _frame_times(table, roles, origin), sites)
    labels_rows = 0 in roles.words or not (table.names[0] or 0 in roles.numbers)
    return Readings(values, labels, times_in(table, roles.times or ([0] if labels_rows else [])), sites)


def _frame_times(table: Table, roles: Roles, origin: Origin) -> Times | None:
    """A DataFrame's index, or its columns of time if the index only counts rows."""
    timed = [j for j in roles.times if table.names[j] not in origin.levels]
    if timed and origin.index.name is None and origin.index.dtype.kind in "iu":
        return times_in(table, timed)
    index = origin.index if len(table) == len(origin.index) else origin.index[table.body.lines - 1]
    return read_times(index, written_labels(table, timed))


def _warn_of_roles(table: Table, roles: Roles, others: list[int], kept: list[int], log: ReadLog) -> None:
    """Python does not show how a DataFrame was read, so no column that might be a variable goes unsaid."""
    levels = table.body.origin.levels if table.body.origin else ()
    lost = [
        j
        for j in others
        if table.names[j] not in (*levels, "")
        and (j not in roles.times or (table.is_numeric(j) and not is_telling(table.names[j])))
    ]
    if words := [table.names[j] for j in lost if j in roles.words]:
        log.warn("set-aside", f"set aside {name_some(words)}, as text; a station's column must hold numbers")
    if numbers := [table.names[j] for j in lost if j not in roles.words]:
        cure = f"to use such a column, name the stations with {option('columns')}"
        log.warn("set-aside", f"set aside {name_some(numbers)}, as counters, codes or coordinates; {cure}")
    if kept:
        doubt = (
            f"{name_some(table.names[j] for j in kept)} may be a time, a code or a coordinate, but was used"
        )
        log.warn("doubtful-column", f"{doubt}; if it is no variable, give it as {option('ignore')}")


def _sites_above(table: Table, stations: list[int], labels: list[str]) -> Sites | None:
    """The rows above the readings as a table of sites, if two of them give the stations' coordinates."""
    if table.heading is None or not find_axes(titles := table.heading.text(slice(None), 0))[0]:
        return None
    lines = np.full(len(stations), table.heading.lines[find_axes(titles)[0][0]])
    turned = replace(table.heading, codes=table.heading.codes[:, stations].T, lines=lines, widths=0 * lines)
    return station_table(Table(titles, turned), np.arange(len(stations)), labels)


def _check_words(table: Table, roles: Roles, layout: Layout, log: ReadLog) -> None:
    """Text is set aside, but it may be readings with units, or show that the table lies on its side."""
    for j in roles.words:
        texts = [text for text in table.text(j)[:50] if text]
        if j and texts and all(map(_STARTS_WITH_A_NUMBER.match, texts)):
            row = int(np.argmax(table.body.kinds[:, j] == TEXT))
            log.warn(
                "set-aside",
                f"{table.title(j)} was set aside for cells such as {table.cell(row, j)}; "
                "if it is a station, leave only numbers in it",
            )
    # Stations that are numbered in turn pass for a counter of time, unless there is a better one.
    times = roles.times if len(roles.times) > 1 or layout.time_column else []
    for j in (j for j, name in enumerate(table.names) if naming_strength(name) == 3 and j not in times):
        if _labels_each_row(table, j) and (j in roles.words or all(map(str.isdecimal, table.text(j)))):
            doubt = (
                f"{table.title(j)} names a station on each row; if the other columns are times, give "
                f"{option('stations_in_rows')}, and for sites name the coordinates with "
                f"{option('coordinates')}"
            )
            if not table.body.origin:  # a caller may well choose among the columns
                raise InputError(doubt)
            return log.warn("rows-as-times", doubt)
    if 0 in roles.words and not roles.times and not table.body.origin and _labels_each_row(table, 0):
        log.warn(
            "rows-as-times",
            f"the rows are labelled {name_some(table.text(0), 2)} and were taken as times; "
            f"if they are stations, give {option('stations_in_rows')}",
        )


def _labels_each_row(table: Table, column: int) -> bool:
    return bool(table.body.codes[:, column].all()) and len(np.unique(table.body.codes[:, column])) == len(
        table
    )


def _stations_in_rows(table: Table, layout: Layout, log: ReadLog) -> Readings:
    no_effect("the table has a row a station and a column a time", "time_column", "value_column")
    axes, _ = axes_of(table)
    named_by = [table.find(name, option("station_column")) for name in layout.station_column]
    dated = [j for j, name in enumerate(table.names) if looks_like_date(name)]
    dated = dated if 2 * len(dated) > len(table.names) else []
    if not named_by and (column := find_name_column(table, axes + dated)) is not None:
        named_by = [column] if table.has_header or not table.is_numeric(column) else []
    labels = joined_names(table, named_by) if named_by else [str(row) for row in range(len(table))]
    check_distinct(labels, "row")

    def holds_readings(j: int) -> bool:
        describes = naming_strength(table.names[j]) or is_height(table.names[j])
        return (
            j not in axes + named_by and not describes and table.is_numeric(j) and bool(j or table.names[j])
        )

    times = dated or list(filter(holds_readings, range(len(table.names))))
    numbered = [j for j in times if table.names[j].isdecimal()]  # as years are, beside a station's attributes
    times = numbered if 2 * len(numbered) > len(times) else times
    if not times:
        raise InputError(f"no column holds readings; check {option('separator')} and {option('decimal')}")
    log.details.append("stations in rows")
    if aside := [table.names[j] for j in sorted(set(range(len(table.names))) - {*times, *named_by})]:
        log.details.append(f"set aside {name_some(aside)}")
    values = read_values(table, times, layout.missing, log).T
    parts = {j: part for j, label in enumerate(labels) if (part := calendar_part(label, values[:, j]))}
    if parts:
        log.details.append(f"set aside {name_some(labels[j] for j in parts)}")
    titles = as_index([[table.label(j) for j in times]], [None]) if table.has_header else None
    calendar = as_index([values[:, j] for j in parts], [labels[j] for j in parts])
    told = [own for own in (titles, calendar) if own is not None]
    when = read_times(*told) if told else None
    log.roles |= {
        table.names[j]: role
        for role, own in [("coordinate", axes), ("station", named_by), ("readings", times)]
        for j in own
    }
    sites = station_table(
        table.columns(sorted({*range(len(table.names))} - {*times})), np.arange(len(table)), labels
    )
    return Readings(values, labels, when, sites).stations(np.setdiff1d(np.arange(len(labels)), list(parts)))
