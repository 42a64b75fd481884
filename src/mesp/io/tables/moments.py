"""When each row was read, from labels in any spelling: dates, clocks or calendar columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.errors import InputError, by_interface, option
from mesp.io.files.cells import DATE, NUMBER, read_cells
from mesp.io.files.dates import MONTHS, date_parts
from mesp.io.tables.names import name_words
from mesp.io.tables.timekeeping import calendar_part
from mesp.model.arrays import Floats

UNITS = ("hour", "day", "week", "month", "year")

_DAY = 86400
_SERIAL_DAYS, _SERIAL_1970 = (10_000, 80_000), 25569  # a spreadsheet's count of days, 1927 to 2119
_LAST_SHORT_YEAR = 49  # 49 is 2049, and 50 is 1950
_THURSDAY = 3  # the weekday of 1970-01-01


@dataclass(frozen=True, eq=False)
class Moments:
    """A reading at 24:00 ends its day, so the day is kept as it was written."""

    days: Any  # datetime64[D]
    seconds: Floats

    def instants(self) -> Any:
        return self.days + np.round(self.seconds).astype("timedelta64[s]")

    def periods(self, unit: str) -> Any:
        """The start of the hour, day, week (from Monday), month or year of each."""
        if unit == "hour":
            return self.instants().astype("datetime64[h]")
        days = self.days + np.where(self.seconds == _DAY, 0, self.seconds // _DAY).astype(int)
        if unit == "week":
            return days - (days.astype(int) + _THURSDAY) % 7
        return days.astype(f"datetime64[{unit[0].upper()}]")


def moments_of(times: Any) -> Moments:
    """From a pandas index, whose levels may each tell a part. Raises InputError if they do not tell."""
    parts: dict[str, Floats] = {}
    for level in range(0 if times is None else times.nlevels):
        for key, values in _parts(times.get_level_values(level)).items():
            adds_a_clock = key == "seconds" and key in parts and not np.nan_to_num(parts[key]).any()
            if (key not in parts or adds_a_clock) and not np.isnan(values).all():
                parts[key] = values
    if "year" not in parts:
        raise InputError(
            "no column gives dates with their years; write them as YYYY-MM-DD"
            + by_interface(
                f", or name their column with {option('time_column')}", ", or index the rows by them"
            )
        )
    year, month, day = parts["year"], parts.get("month", 1), parts.get("day", parts.get("yearday", 1))
    if len(unknown := np.flatnonzero(np.isnan(year + month + day) | (month < 1) | (month > 12))):
        raise InputError(
            f"the date of {times[unknown[0]]!r} is not clear, as when day and month could be swapped; write "
            "dates as YYYY-MM-DD"
        )
    year = np.where(year > 99, year, year + np.where(year > _LAST_SHORT_YEAR, 1900, 2000))
    months = ((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.asarray(day - 1).astype(int)
    if "month" in parts:  # a model's calendar may have a 30 February
        days = np.minimum(days, (months + 1).astype("datetime64[D]") - 1)
    clock = sum(np.nan_to_num(parts[key]) for key in ("seconds", "hours", "minutes", "ticks") if key in parts)
    return Moments(days, clock + np.zeros(len(days)))


def known_moments(times: Any) -> Moments | None:
    try:
        return moments_of(times)
    except InputError:
        return None


def _parts(level: Any) -> dict[str, Floats]:
    level = level.to_timestamp() if hasattr(level, "to_timestamp") else level
    if level.dtype.kind == "M":
        return _of_datetimes(level)
    positions, distinct = level.factorize(use_na_sentinel=False)
    texts = [str(label) for label in distinct]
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


def _of_datetimes(level: Any) -> dict[str, Floats]:
    seconds = 3600 * level.hour + 60 * level.minute + level.second
    parts = {"year": level.year, "month": level.month, "day": level.day, "seconds": seconds}
    return {key: np.asarray(values, float) for key, values in parts.items()}


def _of_numbers(name: str, values: Floats) -> dict[str, Floats]:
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
            clock = 3600 * hours + 60 * minutes + seconds
            return {"year": year, "month": month, "day": np.maximum(day, 1), "seconds": clock}
    if part != "moment":
        return {}
    if _SERIAL_DAYS[0] < lowest and highest < _SERIAL_DAYS[1]:
        return _of_datetimes(pd.to_datetime(np.round((values - _SERIAL_1970) * _DAY), unit="s"))
    if lowest > 1e8 and highest < 1e13:
        return _of_datetimes(pd.to_datetime(values, unit="s" if highest < 1e10 else "ms"))
    return {}


def _of_clock(name: str, values: Floats) -> dict[str, Floats]:
    if name.startswith("m"):
        return {"minutes": 60 * values}
    if name.startswith(("se", "ss")):
        return {"ticks": values}
    return {
        "hours": 3600 * values if np.nanmax(values) <= 24 else 3600 * (values // 100) + 60 * (values % 100)
    }
