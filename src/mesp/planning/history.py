"""The past readings from which predictions, validations and kernels are made."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.tables.frames import readings_of
from mesp.model.arrays import Indices


def missing_codes(missing: float | Iterable[float]) -> list[float]:
    several = isinstance(missing, Iterable) and not isinstance(missing, str)
    try:
        return np.array(list(missing) if several else [missing], float).tolist()  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number or several, not {missing!r}") from None


def history_of(given: Any, missing: list[float], log: ReadLog) -> Readings:
    """The readings in a DataFrame or an array. A covariance in their place is refused."""
    readings = readings_of(given, missing, log)
    values = readings.values
    if len(values) == values.shape[1] > 1 and np.allclose(values, values.T, rtol=1e-6, atol=0):
        raise InputError(
            "readings is a symmetric matrix, as a covariance is, but the readings themselves are needed; "
            "give the table with a row a time and a column a station"
        )
    return readings


def time_order(readings: Readings) -> Indices:
    """The rows by time if their labels tell it beyond doubt, or else as they were given."""
    moments = None if readings.times is None else _moments(readings.times)
    if moments is None or moments.hasnans:
        return np.arange(len(readings.values))
    return np.asarray(moments.argsort(kind="stable"))


def _moments(times: Any) -> Any:
    import pandas as pd

    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return times
    if not times.is_unique:
        return None  # such as the month alone
    texts = pd.Index([" ".join(map(str, row)) for row in times]) if times.nlevels > 1 else times.astype(str)
    if not (numbers := pd.to_numeric(texts, errors="coerce")).hasnans:
        return numbers
    if not (dates := pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).hasnans:
        return dates
    if not texts.str.contains(r"\d{4}").all():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns where it guesses; two guesses are compared here
        guesses = [pd.to_datetime(texts, dayfirst=way, utc=True, errors="coerce") for way in (True, False)]
    whole = [guess for guess in guesses if not guess.hasnans]
    return whole[0] if whole and whole[0].equals(whole[-1]) else None
