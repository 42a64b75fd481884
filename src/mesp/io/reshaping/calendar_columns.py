"""Tables with a row for each station and month, and a column a day; or likewise for hours or months."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.cells import GAP, NUMBER
from mesp.io.files.dates import MONTHS
from mesp.io.files.limits import check_cells
from mesp.io.options import Layout
from mesp.io.tables.columns import filter_rows, find_roles
from mesp.io.tables.moments import dates_in
from mesp.io.tables.names import naming_strength
from mesp.io.tables.table import Table
from mesp.io.tables.timekeeping import calendar_part

Series = dict[int, int]  # the column of each day, hour or month

_NUMBERED = re.compile(r"(\D*?)[ _.]?(\d\d?)(?::00|h)?")
_SPANS = {(1, 24): "hour", (0, 23): "hour", (1, 12): "month"} | {(1, n): "day" for n in range(28, 32)}
_PREFIXES = {"hour": r"h|hr|hour|hora|stunde", "day": r"d|day|dia|tag|jour", "month": r"m|month|mes|monat"}


def unfold_calendar(table: Table, layout: Layout, log: ReadLog) -> Table | None:
    """The rows that the layout asks for, one a reading; None unless columns divide the time of each row."""
    if layout.stations_in_rows or (found := _find_series(table)) is None:
        return None
    part, series = found
    table = table.rows((table.body.kinds == NUMBER).any(axis=1))
    numeric = [prefix for prefix, own in series.items() if _holds_readings(table, own)]
    spread = {j for own in series.values() for j in own.values()}
    rest = table.columns([j for j in range(len(table.names)) if j not in spread])
    if not numeric or not rest.names or not _lacks(rest, part, layout):
        return None
    if not (layout.station_column or table.named_by or any(naming_strength(name) > 1 for name in rest.names)):
        if part == "month" or re.fullmatch(_PREFIXES[part], numeric[0].casefold()):
            log.warn(
                "calendar-as-stations",
                f"the columns seem to be {part}s, and were taken as the stations; if one column names a "
                f"station on each row, give {option('station_column')}",
            )
        return None

    numbers = sorted(series[numeric[0]])
    check_cells(len(table) * len(numbers) * (len(rest.names) + len(series) + 1))
    titles = ["value" if [prefix] == numeric else prefix or "value" for prefix in series]
    long = rest.rows(np.repeat(np.arange(len(table)), len(numbers)))
    codes = [table.body.codes[:, [own[number] for number in numbers]].ravel() for own in series.values()]
    body = replace(long.body, codes=np.column_stack([long.body.codes, *codes]))
    long = replace(long, names=long.names + titles, body=body, heading=None)
    long = long.with_column(part, list(map(str, numbers)), np.tile(np.arange(len(numbers)), len(table)))
    log.details.append(f"a column for each {part}")
    long = filter_rows(_without_impossible_days(long, layout) if part == "day" else long, layout.where, log)
    if len(numeric) == 1:
        _check_flags(long, [name for name in titles if name not in ("value", *layout.ignore)], log)
    return long


def _find_series(table: Table) -> tuple[str, dict[str, Series]] | None:
    """What the numbered columns count, and those of each prefix: D01 to D31, say, with flags V01 to V31."""
    series: dict[str, Series] = defaultdict(dict)
    for j, name in enumerate(table.names):
        if name.casefold() in MONTHS:
            series[""][MONTHS[name.casefold()]] = j
        elif found := _NUMBERED.fullmatch(name):
            series[found[1]][int(found[2])] = j
    whole = {
        p: own for p, own in series.items() if (min(own), max(own)) in _SPANS and len(own) > np.ptp([*own])
    }
    if not whole:
        return None
    longest = max(whole.values(), key=len)
    return _SPANS[min(longest), max(longest)], {p: own for p, own in whole.items() if {*own} == {*longest}}


def _holds_readings(table: Table, series: Series) -> bool:
    kinds = table.body.kinds[:, list(series.values())]
    return bool(2 * (kinds == NUMBER).sum() > (kinds > GAP).sum())


def _lacks(table: Table, part: str, layout: Layout) -> bool:
    """Whether the rows' times stop just short of this part."""
    times = find_roles(table, replace(layout, time_column=())).times
    if (moments := dates_in(table, times)) is None or moments.seconds.any():
        return False
    named = {calendar_part(table.names[j], table.body.values(columns=j)) for j in times}
    if part == "hour":
        return "clock" not in named and bool(named - {"year", "month"})
    unit = "month" if part == "day" else "year"
    is_whole = (moments.periods(unit).astype("datetime64[D]") == moments.days).all()
    return bool(is_whole) and part not in named and (part == "month" or named != {"year"})


def _without_impossible_days(table: Table, layout: Layout) -> Table:
    """Such as 30 February, which these tables fill with something."""
    times = find_roles(table, replace(layout, time_column=())).times
    moments = dates_in(table, [j for j in times if j < len(table.names) - 1])
    if moments is None:
        return table
    days = moments.days + table.body.values(columns=-1).astype(int) - 1
    return table.rows(days.astype("datetime64[M]") == moments.periods("month"))


def _check_flags(table: Table, flags: list[str], log: ReadLog) -> None:
    """Such tables write a placeholder for a reading that is not valid, and say so only in a flag."""
    values = table.body.values(columns=table.names.index("value"))
    for j in map(table.names.index, flags):
        codes, counts = np.unique(table.body.codes[~np.isnan(values), j], return_counts=True)
        if len(codes) < 2:
            continue
        usual = codes[np.argmax(counts)]
        flagged = (table.body.codes[:, j] != usual) & ~np.isnan(values)
        doubt = (
            f"{counted(flagged.sum(), 'reading')} had a flag such as "
            f"{table.cell(int(np.argmax(flagged)), j)}; leave them out with {option('where')} "
            f"'{table.names[j]}={table.body.texts[usual]}'"
        )
        if np.ptp(values[flagged]) == 0:
            raise InputError(
                f"{doubt}, or, if {values[flagged][0]:g} was really read, give {option('ignore')} "
                f"{table.names[j]!r}"
            )
        log.warn("flagged-readings", f"{doubt} if they are not valid")
