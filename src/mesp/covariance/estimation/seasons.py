"""The yearly cycle in readings."""

import numpy as np

from mesp.model.arrays import Floats

_MOST_HARMONICS = 3
_READINGS_A_HARMONIC = 8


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
    for station, column in enumerate(readings.T):
        seen = ~np.isnan(column)
        values = column[seen] - column[seen].mean()
        months = len(np.unique(month[seen]))
        # A short record would be fitted away altogether by more waves.
        harmonics = min(_MOST_HARMONICS, max(1, min(len(values) // _READINGS_A_HARMONIC, (months - 1) // 2)))
        own = basis[seen, : 1 + 2 * harmonics]
        coefficients, _, rank, _ = np.linalg.lstsq(own, values, rcond=1e-6)
        anomalies[seen, station] = left = values - own @ coefficients
        cycles[station, : len(coefficients)] = coefficients
        cycles[station, 0] += column[seen].mean()
        if len(values) > rank:
            shares[station] = 1 - (left @ left / (len(values) - rank)) / values.var(ddof=1)
    return anomalies, shares, cycles
