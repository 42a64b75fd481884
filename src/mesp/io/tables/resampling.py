"""Bringing stations that are read at different moments to common times."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mesp.covariance.estimation.doubts import FEWEST_SHARED, shared_rows, warn_of_sentinels
from mesp.covariance.estimation.estimate import MAX_STATIONS_WITH_GAPS, Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.covariance.times import UNDATED, Times
from mesp.errors import InputError, option
from mesp.io.files.dates import year_phase
from mesp.io.options import PERIODS
from mesp.io.tables.moments import read_times
from mesp.model.arrays import Floats, Indices, Mask

_SELDOM, _USUALLY = 0.1, 0.5  # shares of the shorter record that two stations have in common


def periods_of(times: Times | None, unit: str, log: ReadLog) -> tuple[Indices, Times]:
    """The period of each of these times, and the periods' starts."""
    import pandas as pd

    if times is None or not times.is_dated:
        raise InputError(f"{option('resample')} needs dates, but {UNDATED if times is None else times.flaw}")
    starts, rows = np.unique(times.periods(unit), return_inverse=True)
    log.details.append(f"averaged by {unit}")
    index = pd.DatetimeIndex(starts.astype("datetime64[s]"), name=times.labels.name or "time")
    middles = index + pd.Timedelta(days={"week": 3, "month": 14}.get(unit, 0))
    phase = year_phase(np.asarray(middles.month, float), np.asarray(middles.day, float))
    return rows, replace(read_times(index), phase=None if unit == "year" else phase)


def resampled(readings: Readings, unit: str, log: ReadLog) -> Readings:
    """Each station's mean in each period."""
    rows, times = periods_of(readings.times, unit, log)
    warn_of_sentinels(readings.values, log)  # a mean would hide them
    return replace(readings, values=_means(readings.values, rows), times=times)


def merged(readings: Readings, log: ReadLog) -> Readings:
    """With one row for each time, where several files or blocks each gave one."""
    if (times := readings.times) is None:
        return readings
    keys = times.instants() if times.is_dated else times.labels.factorize()[0]
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(rows):
        return readings
    values = _means(readings.values, rows)
    if repeats := int(np.isfinite(readings.values).sum() - np.isfinite(values).sum()):
        text = f"{counted(repeats, 'reading')} repeated a station and a time; those were averaged"
        log.warn("averaged-repeats", text)
    return replace(readings.rows(firsts), values=values)


def _sums(values: Any, rows: Indices) -> Floats:
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows))))) @ values


def _means(values: Floats, rows: Indices) -> Floats:
    seen = ~np.isnan(values)
    counts = _sums(seen, rows)
    return _sums(np.where(seen, values, 0), rows) / np.where(counts, counts, np.nan)


def check_common_times(readings: Readings, min_coverage: float) -> None:
    """Stop if stations miss each other only by the clock, as they would then look independent."""
    seen = ~np.isnan(readings.values)
    counts = seen.sum(axis=0)
    judged = counts >= FEWEST_SHARED
    covered = judged & (counts >= min_coverage * seen.any(axis=1).sum())
    stations = np.flatnonzero(covered if 2 * covered.sum() > judged.sum() else judged)
    if not 1 < len(stations) <= MAX_STATIONS_WITH_GAPS or counts[stations].min() > (0.5 + _SELDOM) * len(
        seen
    ):
        return
    seen = seen[:, stations]
    shared = shared_rows(seen)
    apart = ~_have_in_common(shared, _SELDOM)
    if not _affects_a_station(apart) or (times := readings.times) is None or not times.is_dated:
        return
    cured = {}
    for unit in PERIODS[:-1]:  # records that meet only within years may be of different seasons
        rows = np.unique(times.periods(unit), return_inverse=True)[1]
        cured[unit] = apart & _have_in_common(shared_rows(_sums(seen, rows) > 0), _USUALLY)
    most = max(pairs.sum() for pairs in cured.values())
    unit = next(unit for unit, pairs in cured.items() if pairs.sum() >= 0.9 * most)
    if _affects_a_station(cured[unit]):
        i = int(np.argmax(cured[unit].sum(axis=1)))
        j = int(np.argmax(cured[unit][i]))
        raise InputError(
            f"the stations are read at different moments: {readings.labels[stations[i]]!r} and "
            f"{readings.labels[stations[j]]!r}, with {shared[i, i]:.0f} and {shared[j, j]:.0f} readings, "
            f"share {counted(int(shared[i, j]), 'time')}, and would look independent; average the readings "
            f"with {option('resample', unit)}, or a longer period"
        )


def _have_in_common(shared: Floats, share: float) -> Mask:
    counts = shared.diagonal()
    return shared >= np.maximum(FEWEST_SHARED, share * np.minimum.outer(counts, counts))


def _affects_a_station(pairs: Mask) -> bool:
    """Whether these pairs include a third of some station's."""
    return bool(3 * pairs.sum(axis=1).max() >= len(pairs) - 1)
