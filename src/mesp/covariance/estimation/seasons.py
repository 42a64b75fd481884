"""The yearly cycle in readings."""

import numpy as np

from mesp.model.arrays import Floats, Indices

_MOST_HARMONICS = 3
_READINGS_A_HARMONIC = 8
_MOST_FITTED_ALONE = 4000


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
        months = len(np.unique(month[seen]))
        # A short record would be fitted away altogether by more waves.
        harmonics = min(_MOST_HARMONICS, max(1, min(len(values) // _READINGS_A_HARMONIC, (months - 1) // 2)))
        own = basis[seen, : 1 + 2 * harmonics]
        coefficients, _, rank, _ = np.linalg.lstsq(own, values, rcond=1e-6)
        anomalies[cells] = left = values - own @ coefficients
        cycles[stations, : len(coefficients)] = coefficients.T
        cycles[stations, 0] += mean
        if len(values) > rank:
            shares[stations] = 1 - np.square(left).sum(axis=0) / (len(values) - rank) / values.var(
                axis=0, ddof=1
            )
    return anomalies, shares, cycles


def _fitted_together(readings: Floats) -> list[Indices]:
    """Among very many stations, those with the same gaps. Otherwise each alone, which no order can affect."""
    groups: dict[object, list[int]] = {}
    for station, gaps in enumerate(np.isnan(readings.T)):
        groups.setdefault(gaps.tobytes() if readings.shape[1] > _MOST_FITTED_ALONE else station, []).append(
            station
        )
    return [np.array(group) for group in groups.values()]
