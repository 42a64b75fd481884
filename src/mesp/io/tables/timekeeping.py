"""Telling the columns that say when from the columns that hold readings."""

import re

import numpy as np

from mesp.io.tables.names import name_words
from mesp.model.arrays import Floats

# A name counts only with whole values in its range: DAY may be Dayton, and MO Missouri.
_CALENDAR = {
    "year": ("year yr yy yyyy jahr annee ano anno jaar", 9999),
    "month": ("month mo mon mm mth mnth monat mois mes mese maand", 12),
    "day": ("day dy dd dom dayofmonth tag jour dia giorno dag", np.inf),
    "yearday": ("doy yday jday julian julianday dayofyear yearday", np.inf),
    "weekday": ("weekday wday dow dayofweek wochentag weekend isweekend workingday holiday", 8),
    "week": ("week wk woy weekofyear woche semaine season quarter qtr", np.inf),
    "clock": ("hour hr hh hhmm stunde heure hora minute min mi mn second sec ss", 2400),
}
_PART_OF = {word: part for part, (words, _) in _CALENDAR.items() for word in words.split()}
_MOMENT = re.compile(r"date|time|datetime|timestamp|epoch|datum|zeit|uhrzeit|fecha|y+m+(d+h*)?|yearmonth")
_FILLERS = {
    "utc",
    "gmt",
    "local",
    "lst",
    "of",
    "the",
    "no",
    "num",
    "number",
    "unix",
    "s",
    "ms",
    "start",
    "end",
}
_COUNTER = re.compile(r"index|idx|row|rowid|rownames|record|obs|observation|sample|step|id|no|nr|unnamed\d+")
_FEWEST_ROWS = 8  # below this, readings too may rise evenly by chance
_MOST_KEY_COLUMNS = 6


def calendar_part(name: str, values: Floats) -> str | None:
    """What a numeric column is by its name and values: a key of _CALENDAR, "moment", "counter" or None."""
    words = name_words(name)
    core = "".join(word for word in words if word not in _FILLERS)
    part = _PART_OF.get("".join(words)) or _PART_OF.get(core)
    is_counter = _COUNTER.fullmatch("".join(words))
    if not (part or is_counter or name == "t" or any(map(_MOMENT.fullmatch, words))):
        return None
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    whole, steps = bool((known == np.round(known)).all()), np.diff(known)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if part:
        fits = whole and known.min() >= 0 and (known.max() <= _CALENDAR[part][1] or known.min() > 150000)
        return part if fits else "moment" if ordered and len(known) >= _FEWEST_ROWS else None
    recurrences = np.unique(known, return_counts=True)[1]
    if name in ("t", "step") and recurrences.min() == recurrences.max() > 1:
        return "moment"  # once for each station
    if is_counter:
        return "counter" if whole and (ordered or len(np.unique(known)) == len(known)) else None
    return "moment" if _MOMENT.fullmatch(core) or ordered or (name != "t" and known.min() > 1e7) else None


def find_counters(values: Floats, in_front: bool) -> list[int]:
    """The columns that count time, whatever their names: evenly alone, or the first few like an odometer."""
    if len(values) < _FEWEST_ROWS:
        counts_rows = len(values) > 3 and values.size and values[0, 0] in (0, 1)
        return [0] if counts_rows and in_front and (np.diff(values[:, 0]) == 1).all() else []
    even = [j for j, column in enumerate(values.T) if _rises_evenly(column) or _are_packed_dates(column)]
    if 2 * len(even) > values.shape[1] > 2:
        return []  # running totals, as meters give
    tied = np.ones(len(values) - 1, bool)
    for j, column in enumerate(values.T[: min(_MOST_KEY_COLUMNS, values.shape[1] - 1) * in_front]):
        steps = np.diff(column)[tied]
        if (column != np.round(column)).any() or (steps < 0).mean() > 0.02:
            break
        if steps.all():
            return sorted({*even, *range(j + 1)}) if (steps == np.median(steps)).mean() > 0.5 else even
        tied[tied] = steps == 0
    return even


def _rises_evenly(column: Floats) -> bool:
    steps = np.diff(column) * np.sign(column[-1] - column[0])
    return bool((steps > 0).all() and (np.abs(steps / np.median(steps) - 1) < 0.11).mean() > 0.7)


def _are_packed_dates(column: Floats) -> bool:
    """Such as 20050131."""
    if not (column.min() > 15000100 and column.max() < 23000000 and (column == np.round(column)).all()):
        return False
    return bool(((column // 100 - 1) % 100 < 12).all() and ((column - 1) % 100 < 31).all())


def surely_counts(column: Floats, in_front: bool) -> bool:
    """Of a counter in a DataFrame, where a variable that merely rises evenly must not be lost."""
    if len(column) < _FEWEST_ROWS or (column != np.round(column)).any():
        return False
    steps = np.abs(np.diff(column))
    counts = steps.all() and np.median(steps) == 1
    return _are_packed_dates(column) or counts or (in_front and not np.ptp(steps))


def may_count_rows(values: Floats) -> bool:
    """Whether `find_counters` could find any, or the first column could be the times of a long table."""
    steps, first = np.diff(values[: 2 * _FEWEST_ROWS], axis=0), values[:, 0]
    if len(values) > 3 and (np.diff(first) >= 0).mean() > 0.9 and (first == np.round(first)).all():
        return True
    runs = values[:, (steps > 0).all(axis=0) | (steps < 0).all(axis=0)]
    return len(values) >= _FEWEST_ROWS and any(_rises_evenly(own) or _are_packed_dates(own) for own in runs.T)
