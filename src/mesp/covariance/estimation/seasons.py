"""The yearly cycle in readings."""

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.covariance.times import Times
from mesp.errors import option
from mesp.model.arrays import Floats, Indices

LEAST_WAVE = 1e-6  # of the strongest; the record's phases cannot tell a weaker mix of waves from none
_MOST_HARMONICS = 3
_READINGS_A_HARMONIC = 8
_MOST_FITTED_ALONE = 4000
_DOMINANT_SHARE = 0.5
# A fitted cycle keeps 1 / years of the slow weather, and adds about terms / rows to the squared errors.
_FEWEST_YEARS, _FEWEST_ROWS_A_TERM = 2, 6
_AMPLE_YEARS, _AMPLE_ROWS_A_TERM = 5, 12


def cycle_basis(phase: Floats) -> Floats:
    """A constant and the waves of the year, with a row for each phase."""
    angles = 2 * np.pi * phase[:, None] * np.arange(1, _MOST_HARMONICS + 1)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(phase), -1)
    return np.column_stack([np.ones(len(phase)), waves])


def remove_cycle(readings: Floats, phase: Floats) -> tuple[Floats, Floats, Floats]:
    """Readings less each station's least-squares cycle, the share of variance removed, and the cycles."""
    basis, month = cycle_basis(phase), (12 * phase).astype(int)
    cycles = np.zeros((readings.shape[1], basis.shape[1]))
    anomalies, shares = np.full_like(readings, np.nan), np.zeros(readings.shape[1])
    for stations in _fitted_together(readings):
        seen = ~np.isnan(readings[:, stations[0]])
        cells = np.ix_(np.flatnonzero(seen), stations)
        mean = readings[cells].mean(axis=0)
        values = readings[cells] - mean
        own = basis[seen, : _terms(len(values), len(np.unique(month[seen])))]
        coefficients, _, rank, _ = np.linalg.lstsq(own, values, rcond=LEAST_WAVE)
        anomalies[cells] = left = values - own @ coefficients
        cycles[stations, : len(coefficients)] = coefficients.T
        cycles[stations, 0] += mean
        if len(values) > rank:
            shares[stations] = 1 - np.square(left).sum(axis=0) / (len(values) - rank) / values.var(
                axis=0, ddof=1
            )
    return anomalies, shares, cycles


def warn_of_short_record(readings: Floats, times: Times, log: ReadLog) -> None:
    """For readings whose cycle is to be removed."""
    rows, months, years = _extent(readings, times)
    if years is None and months <= 6:
        fault = f"covers only {counted(months, 'month')} of the year"
    elif years is not None and years < _FEWEST_YEARS:
        fault = f"covers {counted(round(months * years), 'month')}, not each season twice"
    elif rows < _FEWEST_ROWS_A_TERM * (terms := _terms(rows, months)):
        fault = f"has {counted(rows, 'reading')} of a typical station for the cycle's {terms} terms"
    else:
        return
    log.warn(
        "short-for-season",
        f"the record {fault}, so a yearly cycle cannot be told from chance, and removing it is likely to "
        f"make predictions worse; give a longer record, or leave out {option('deseasonalize')}",
    )


def warn_of_dominant_season(readings: Floats, times: Times, log: ReadLog) -> None:
    """Only if the record is long enough that removing the cycle costs next to nothing."""
    rows, months, years = _extent(readings, times)
    if months <= 6 or (years or 0) < _AMPLE_YEARS or rows < _AMPLE_ROWS_A_TERM * _terms(rows, months):
        return
    assert times.phase is not None
    share = np.median(remove_cycle(readings[:, :: readings.shape[1] // 100 + 1], times.phase)[1])
    if share > _DOMINANT_SHARE:
        log.warn(
            "dominant-season",
            f"the seasonal cycle makes up {share:.0%} of a typical station's variance, so all stations "
            f"look alike; to choose by the departures from it, give {option('deseasonalize', True)}",
        )


def _extent(readings: Floats, times: Times) -> tuple[int, int, float | None]:
    """A typical station's readings, the months of the year that occur, and in how many years, if known."""
    rows = int(np.median((~np.isnan(readings)).sum(axis=0)))
    if not times.is_dated:
        assert times.phase is not None
        # Distinct labels with one phase are a year apart.
        years = len(times.phase) / len(np.unique(times.phase)) if times.labels.is_unique else None
        return rows, len(np.unique((12 * times.phase).astype(int))), years
    dated = np.unique(times.periods("month")).astype(int)
    months = len(np.unique(dated % 12))
    return rows, months, len(dated) / months


def _terms(readings: int, months: int) -> int:
    """A short record would be fitted away altogether by more waves."""
    return 1 + 2 * min(_MOST_HARMONICS, max(1, min(readings // _READINGS_A_HARMONIC, (months - 1) // 2)))


def _fitted_together(readings: Floats) -> list[Indices]:
    """Among very many stations, those with the same gaps. Otherwise each alone, which no order can affect."""
    groups: dict[object, list[int]] = {}
    for station, gaps in enumerate(np.isnan(readings.T)):
        groups.setdefault(gaps.tobytes() if readings.shape[1] > _MOST_FITTED_ALONE else station, []).append(
            station
        )
    return [np.array(group) for group in groups.values()]
