"""Recognising dates and times, and where in the year a date falls."""

import re
from collections.abc import Sequence

import numpy as np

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
_TIME = rf"(?:[t\s,_]+(?:{_CLOCK}|\d\d?(?:\.\d\d){{0,2}}|\d{{4,6}}z?))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_YEAR = r"(?:1[5-9]|2[0-2])\d\d"
_NAME = f"(?P<name>{'|'.join(MONTHS)})"
_FORMS = [
    re.compile(f"{_WEEKDAY}{form}{_TIME}")
    for form in (
        rf"x?{_YEAR}[-/._m年](?P<month>0?[1-9]|1[0-2])月?(?:[-/._]?(?P<day>\d\d?)日?)?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?:\d\d|\d{4})",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)[-/.\s]*{_NAME}[-/.,\s]*(?:\d\d|\d{{4}})",
        rf"{_NAME}\.?\s(?P<day>\d\d?),?\s\d{{4}}",
        rf"{_NAME}(?:[-/.\s]+\d\d|[-/.\s]*{_YEAR})",
        rf"{_YEAR}[-/\s]{_NAME}(?:[-/\s](?P<day>\d\d?))?",
        rf"{_YEAR}[-\s]?[qw]\d\d?",
        _CLOCK,
    )
]
_DAYS_BEFORE = np.cumsum([0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MID_MONTH = 15


def looks_like_date(text: str) -> bool:
    """Whether the text is a date, a time of day or both."""
    return _fields(text) is not None


def _fields(text: str) -> dict[str, str] | None:
    folded = text.casefold()
    return next((match.groupdict() for form in _FORMS if (match := form.fullmatch(folded))), None)


def year_phase(month: Floats, day: Floats | None = None) -> Floats:
    """The share of the year that has passed; NaN where the month is none."""
    known = (month >= 1) & (month <= 12)
    before = _DAYS_BEFORE[np.where(known, month - 1, 0).astype(int)]
    days = _MID_MONTH if day is None else np.where(np.isnan(day), _MID_MONTH, day)
    return np.where(known, (before + days - 1) / 365.25, np.nan)


def phase_of_dates(texts: Sequence[str]) -> Floats:
    """`year_phase` of each date; NaN where the text has no month, or month and day cannot be told apart."""
    parts = np.full((len(texts), 4), np.nan)
    for row, text in zip(parts, texts, strict=True):
        fields = _fields(text) or {"name": text.casefold()}
        row[:] = [float(fields.get(key) or "nan") for key in ("month", "day", "first", "second")]
        if "name" in fields:
            row[0] = MONTHS.get(fields["name"], np.nan)
    month, day, first, second = parts.T
    if (either := ~np.isnan(first)).any():
        for months, days in ((second[either], first[either]), (first[either], second[either])):
            could_be = months.min() >= 1 and months.max() <= 12
            if could_be and (days.max() > 12 or np.ptp(days) == 0 < np.ptp(months)):
                month[either], day[either] = months, days
    return year_phase(month, day)
