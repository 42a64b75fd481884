"""Recognising dates and times, and where in the year a date falls."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from mesp.io.files.characters import plain_forms
from mesp.model.arrays import Floats

_MONTH_NAMES = (
    "january jan januar janvier janv enero ene",
    "february feb februar février févr febrero",
    "march mar märz mär mrz mars marzo",
    "april apr avril avr abril abr",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juillet juil julio",
    "august aug août agosto ago",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez décembre déc diciembre dic",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:[.,]\d+)?\s*(?:[ap]m)?\s*(?:z|[a-z]{3,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?"
_TIME = rf"(?:[t\s,_]+(?P<clock>{_CLOCK}|\d\d?(?:\.\d\d){{0,2}}|\d{{4,6}}z?))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_YEAR = r"(?P<year>(?:1[5-9]|2[0-2])\d\d)"
_ANY_YEAR = r"(?P<year>\d\d|\d{4})"
_NAME = f"(?P<name>{'|'.join(MONTHS)})"
_FORMS = [
    re.compile(f"{_WEEKDAY}{form}{_TIME}")
    for form in (
        rf"x?{_YEAR}[-/._m年](?P<month>1[0-2]|0?[1-9])月?(?:[-/._]?(?P<day>\d\d?)日?)?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_ANY_YEAR}",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)[-/.\s]*{_NAME}[-/.,\s]*{_ANY_YEAR}",
        rf"{_NAME}\.?\s(?P<day>\d\d?),?\s(?P<year>\d{{4}})",
        rf"{_NAME}[-/.\s]+(?P<year>\d\d)",
        rf"{_NAME}[-/.\s]*{_YEAR}",
        rf"{_YEAR}[-/\s]{_NAME}(?:[-/\s](?P<day>\d\d?))?",
        rf"{_YEAR}[-\s]?[qw]\d\d?",
        rf"(?P<clock_alone>{_CLOCK})",
    )
]
_FORMS_IN_USE = ContextVar("forms", default=_FORMS)
_CLOCK_PARTS = re.compile(
    r"(\d\d?)[:.]?(\d\d)?[:.]?(\d\d)?(?:[.,]\d+)?\s*([ap]m)?[a-z\s]*(?:([-+]\d\d):?(\d\d)?)?"
)
_DAYS_BEFORE = np.cumsum([0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MID_MONTH = 15


@contextmanager
def with_one_digit_months() -> Iterator[None]:
    """Take 2024-11 for the first of January, as was done for some stored proofs and checkpoints."""
    first = re.compile(_FORMS[0].pattern.replace("1[0-2]|0?[1-9]", "0?[1-9]|1[0-2]"))
    token = _FORMS_IN_USE.set([first, *_FORMS[1:]])
    try:
        yield
    finally:
        _FORMS_IN_USE.reset(token)


def looks_like_date(text: str) -> bool:
    """Whether the text is a date, a time of day or both."""
    return _fields(text) is not None


def _fields(text: str) -> dict[str, str] | None:
    folded = plain_forms(text).casefold()
    return next(
        (match.groupdict() for form in _FORMS_IN_USE.get() if (match := form.fullmatch(folded))), None
    )


def year_phase(month: Floats, day: Floats | None = None) -> Floats:
    """The share of the year that has passed; NaN where the month is none."""
    known = (month >= 1) & (month <= 12)
    before = _DAYS_BEFORE[np.where(known, month - 1, 0).astype(int)]
    days = _MID_MONTH if day is None else np.where(np.isnan(day), _MID_MONTH, day)
    return np.where(known, (before + days - 1) / 365.25, np.nan)


def date_parts(texts: Sequence[str]) -> dict[str, Floats]:
    """The year, month, day and seconds of each text, with NaN for what it does not tell.

    Seconds are in the `zone` of the first text that states one. 01.02.2024 is in February.
    """
    keys = "year", "month", "day", "first", "second"
    parts, clocks = np.full((len(texts), len(keys)), np.nan), np.full((len(texts), 2), np.nan)
    dotted = True
    for row, clock, text in zip(parts, clocks, texts, strict=True):
        fields = _fields(text) or {"name": text.casefold()}
        row[:] = [float(fields.get(key) or "nan") for key in keys]
        dotted &= fields.get("mark", ".") == "."
        if "name" in fields:
            row[1] = MONTHS.get(fields["name"], np.nan)
        if written := fields.get("clock") or fields.get("clock_alone"):
            clock[:] = _seconds_and_offset(written)
    year, month, day, first, second = parts.T
    if (either := ~np.isnan(first)).any():
        for months, days in ((second[either], first[either]), (first[either], second[either])):
            could_be = months.min() >= 1 and months.max() <= 12
            if could_be and (days.max() > 12 or np.ptp(days) == 0 < np.ptp(months) or dotted):
                month[either], day[either] = months, days
            dotted = False
    seconds, offsets = clocks.T
    if len(zoned := np.flatnonzero(~np.isnan(offsets))):
        seconds[zoned] += offsets[zoned[0]] - offsets[zoned]
        offsets[zoned] = offsets[zoned[0]]
    return {"year": year, "month": month, "day": day, "seconds": seconds, "zone": offsets}


def _seconds_and_offset(clock: str) -> tuple[float, float]:
    found = _CLOCK_PARTS.match(clock)
    assert found
    hours, minutes, seconds, half, zone, zone_minutes = found.groups()
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    offset = 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0")) if zone else np.nan
    return 3600 * hour + 60 * int(minutes or 0) + int(seconds or 0), 0 if clock.endswith("z") else offset
