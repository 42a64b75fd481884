"""Spotting numbers that stand for "no reading"."""

import re

import numpy as np

from mesp.model.arrays import Floats

_LIKE_A_CODE = re.compile(
    r"-?9{2,}8?(\.9+)?|-?(7{4,}|8{4,})|-9(\.9+)?|-[1-9]00+|-?3276[78]|65535|-1|.*e\+[1-9]\d"
)
_MOST_SEARCHED = 4000  # stations
_EXTREMES = 3  # a table may use a few codes


def likely_sentinels(readings: Floats) -> list[float]:
    """Values that look like codes and, at some station, lie well apart from all other readings."""
    found: set[float] = set()
    if readings.shape[1] > _MOST_SEARCHED:  # a code stands out most where it is furthest out
        ranks = np.argsort(np.nan_to_num([np.fmin.reduce(readings), -np.fmax.reduce(readings)], nan=np.inf))
        readings = readings[:, ranks[:, : _MOST_SEARCHED // 2].ravel()]
    for column in readings.T:
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        ends = {*range(len(values))[:_EXTREMES], *range(len(values))[-_EXTREMES:]}
        suspects = [i for i in ends if _LIKE_A_CODE.fullmatch(f"{values[i]:.12g}")]
        rest = np.delete(values, suspects)
        if len(rest) < 2:
            continue
        for i in suspects:
            value = values[i]
            apart = max(rest[0] - value, value - rest[-1]) > rest[-1] - rest[0]
            alone_below_zero = value < 0 <= rest[0]
            if value == -1:
                if alone_below_zero and counts[i] > 2 and (rest[0] > 1 or (rest != np.round(rest)).any()):
                    found.add(-1.0)
            elif apart or alone_below_zero:
                found.add(float(value))
    return sorted(found)
