"""When each row was read, from labels in any spelling: dates, clocks or calendar columns."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.times import DAY, UNDATED, Times
from mesp.io.files.cells import DATE, NUMBER, read_cells
from mesp.io.files.dates import MONTHS, date_parts, looks_like_date, year_phase
from mesp.io.tables.names import name_words
from mesp.io.tables.table import Table
from mesp.io.tables.timekeeping import calendar_part
from mesp.model.arrays import Floats

Parts = dict[str, Floats]  # such as the year, the month and the seconds of each row

_SERIAL_DAYS, _SERIAL_1970 = (10_000, 80_000), 25569  # a spreadsheet's count of days, 1927 to 2119
_LAST_SHORT_YEAR = 49  # 49 is 2049, and 50 is 1950


def as_index(columns: Sequence[Any], names: Sequence[Hashable]) -> Any:
    """A pandas index with a level for each column; None if there is none."""
    import pandas as pd

    if len(columns) > 1:
        return pd.MultiIndex.from_arrays(columns, names=names)
    return pd.Index(columns[0], name=names[0]) if columns else None


def levels_of(index: Any) -> list[Any]:
    return [] if index is None else [index.get_level_values(k) for k in range(index.nlevels)]


def written_labels(table: Table, columns: Sequence[int]) -> Any:
    """These columns as they were given, as an index."""
    return as_index([table.given(j) for j in columns], [table.label(j) or None for j in columns])


def times_in(table: Table, columns: Sequence[int], clues: Sequence[int] = ()) -> Times | None:
    return read_times(written_labels(table, columns), written_labels(table, clues)) if columns else None


def dates_in(table: Table, columns: Sequence[int]) -> Times | None:
    """None unless the columns tell each row's date."""
    return times if (times := times_in(table, columns)) and times.is_dated else None


def read_times(labels: Any, clues: Any = None) -> Times:
    """From a pandas index, whose levels may each tell a part. `clues` is one with further such levels."""
    levels = [_parts(level) for level in (*levels_of(labels), *levels_of(clues))]
    numbers = levels[0].get("number") if labels.nlevels == 1 else None
    times = Times(
        labels, _phase(levels), numbers=None if numbers is None or np.isnan(numbers).any() else numbers
    )
    parts: Parts = {}
    for key, values in (item for level in levels for item in level.items()):
        adds_a_clock = key == "seconds" and key in parts and not np.nan_to_num(parts[key]).any()
        if (key not in parts or adds_a_clock) and not np.isnan(values).all():
            parts[key] = values
    return _dated(times, parts) if "year" in parts else replace(times, flaw=UNDATED)


def _dated(times: Times, parts: Parts) -> Times:
    year, month, day = parts["year"], parts.get("month", 1), parts.get("day", parts.get("yearday", 1))
    if len(unknown := np.flatnonzero(np.isnan(year + month + day) | (month < 1) | (month > 12))):
        flaw = "is not clear, as when day and month could be swapped; write dates as YYYY-MM-DD"
        return replace(times, flaw=f"the date of {times.labels[unknown[0]]!r} {flaw}")
    if np.isin([_LAST_SHORT_YEAR, _LAST_SHORT_YEAR + 1], year).all() and not (year == 0).any():
        year = np.where(year > 999, year, year + 1900)  # no century ends among them
    year = np.where(year > 99, year, year + np.where(year > _LAST_SHORT_YEAR, 1900, 2000))
    months = ((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.asarray(day - 1).astype(int)
    if "month" in parts:  # a model's calendar may have a 30 February
        days = np.minimum(days, (months + 1).astype("datetime64[D]") - 1)
    clock = sum(np.nan_to_num(parts[key]) for key in ("seconds", "hours", "minutes", "ticks") if key in parts)
    zone, is_daily = np.nanmax(parts.get("zone", 0.0)), "day" in parts or "yearday" in parts
    return replace(times, days=days, seconds=clock + np.zeros(len(days)), zone=zone, is_daily=is_daily)


def _phase(levels: list[Parts]) -> Floats | None:
    """From the first written date; else from the columns of the calendar; else from a number for the date."""
    dates = [own for own in levels if "month" in own and np.any((own["month"] >= 1) & (own["month"] <= 12))]
    calendar = {key: own[key] for own in levels if "number" in own and len(own) == 2 for key in own}
    if written := [own for own in dates if "number" not in own]:
        return year_phase(written[0]["month"], written[0]["day"])
    if "month" in calendar and np.nanmax(calendar["month"]) <= 12:
        day = calendar.get("day")
        return year_phase(calendar["month"], day if day is not None and np.nanmax(day) <= 31 else None)
    if "yearday" in calendar and np.nanmax(calendar["yearday"]) <= 366:
        return (calendar["yearday"] - 1) / 365.25 % 1
    return year_phase(dates[-1]["month"], dates[-1].get("day")) if dates else None


def _parts(level: Any) -> Parts:
    if level.dtype.kind == "M":
        return _of_datetimes(level)
    if hasattr(level, "to_timestamp") and level.freqstr != "M":
        return _of_datetimes(level.to_timestamp())
    if level.dtype.kind in "iuf":
        return _of_numbers(str(level.name or ""), level.to_numpy(float, na_value=np.nan))
    positions, distinct = level.factorize(use_na_sentinel=False)
    texts = [str(label) for label in distinct]
    if not looks_like_date(texts[0]) or texts[0].isdecimal():
        kinds, numbers = read_cells(texts, ".")
        if (kinds == NUMBER).any() and not (kinds == DATE).any():
            return _of_numbers(str(level.name or ""), numbers[positions])
        if not (kinds == DATE).any() and texts[0].casefold() not in MONTHS:
            return {}
    parts = date_parts(texts)
    if np.isnan(parts["month"]).all() and not np.isnan(parts["year"]).all():
        parts["year"][:] = np.inf  # stands for a date that is not clear
        parts["month"][:] = 0
    return {key: values[positions] for key, values in parts.items()}


def _of_datetimes(level: Any) -> Parts:
    seconds = 3600 * level.hour + 60 * level.minute + level.second
    parts = {"year": level.year, "month": level.month, "day": level.day, "seconds": seconds}
    if level.tz is not None and not level.hasnans:
        parts["zone"] = np.full(len(level), level[0].utcoffset().total_seconds())
    return {key: np.asarray(values, float) for key, values in parts.items()}


def _of_numbers(name: str, values: Floats) -> Parts:
    return {} if np.isnan(values).all() else {"number": values} | _meaning(name, values)


def _meaning(name: str, values: Floats) -> Parts:
    import pandas as pd

    part, lowest, highest = calendar_part(name, values), np.nanmin(values), np.nanmax(values)
    if part in ("year", "month", "day", "yearday") and highest < 10_000:
        return {part: values}
    if part == "clock" or (
        part == "moment" and highest <= 2400 and lowest < 1500 and "date" not in name.lower()
    ):
        return _of_clock("".join(name_words(name)), values)
    for digits in (6, 8, 10, 12, 14):  # from YYYYMM to YYYYMMDDhhmmss
        packed = values * 10.0 ** (14 - digits)
        year, month, day, hours, minutes, seconds = (
            packed // 1e10,
            *(packed // 100**k % 100 for k in range(4, -1, -1)),
        )
        if ((year >= 1500) & (year < 2300) & (month >= 1) & (month <= 12) & (day <= 31)).all():
            parts = {"year": year, "month": month, "seconds": 3600 * hours + 60 * minutes + seconds}
            return parts | ({"day": np.maximum(day, 1)} if digits > 6 else {})
    if part != "moment":
        return {}
    if _SERIAL_DAYS[0] < lowest and highest < _SERIAL_DAYS[1]:
        return _of_datetimes(pd.to_datetime(np.round((values - _SERIAL_1970) * DAY), unit="s"))
    if lowest > 1e8 and highest < 1e13:
        return _of_datetimes(pd.to_datetime(values, unit="s" if highest < 1e10 else "ms"))
    return {}


def _of_clock(name: str, values: Floats) -> Parts:
    if name.startswith("m"):
        return {"minutes": 60 * values}
    if name.startswith(("se", "ss")):
        return {"ticks": values}
    return {
        "hours": 3600 * values if np.nanmax(values) <= 24 else 3600 * (values // 100) + 60 * (values % 100)
    }
