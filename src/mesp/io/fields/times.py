"""Which dimension of a field is its time, and the dates along it in any CF calendar."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Variable
from mesp.covariance.read_log import ReadLog
from mesp.covariance.times import Times
from mesp.errors import InputError, by_interface, import_extra, option
from mesp.io.fields.packing import unpacked, unpacked_attrs
from mesp.io.files.dates import year_phase
from mesp.io.files.limits import check_axis
from mesp.io.tables.moments import read_times
from mesp.text import name_some

_NAMES = re.compile(r"t|(valid_|ocean_)?times?(_counter|step)?|dates?|days?|months?|years?|snapshots?", re.I)
_WRF_DATE = re.compile(r"\d{4}-\d\d-\d\d_\d\d:\d\d:\d\d")


def is_time(variable: Any) -> bool:
    attrs = variable.attrs
    is_dated = variable.dtype.kind == "M" or (
        variable.dtype.kind == "O" and variable.size and hasattr(variable.values.flat[0], "calendar")
    )
    is_marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    return bool(is_dated or is_marked or " since " in str(attrs.get("units")))


def with_written_dates(array: Any) -> Any:
    """Texts such as WRF's 2020-01-31_06:00:00 as dates, along a dimension that has no others."""
    for name, own in array.coords.items():
        if own.ndim != 1 or own.dtype.kind not in "SUO" or not own.size or not _NAMES.fullmatch(str(name)):
            continue
        if any(is_time(other) for other in array.coords.values() if other.dims == own.dims):
            continue
        check_axis(str(name), own.size)
        if _WRF_DATE.fullmatch(own[:1].values.astype(str)[0]):
            with suppress(ValueError):  # a day of another calendar
                dates = np.char.replace(own.values.astype(str), "_", "T").astype("datetime64[s]")
                return array.drop_vars(name).assign_coords({own.dims[0]: dates})
    return array


def stamps_of(coordinate: Any, dim: str) -> Variable:
    """The times as they are to be written again, which is without packing."""
    if coordinate is None:
        return Variable((dim,), None, {})
    is_packed = coordinate.attrs.keys() & {"scale_factor", "add_offset", "_Unsigned"}
    attrs = unpacked_attrs(coordinate)
    return Variable((dim,), unpacked(coordinate) if is_packed else coordinate.values, attrs)


def time_dims(array: Any) -> list[str]:
    """Those that may be the time. One of length one counts only if there is no other."""
    stated = {own.dims[0] for own in array.coords.values() if own.ndim == 1 and is_time(own)}
    found = [dim for dim in array.dims if dim in stated or _NAMES.fullmatch(str(dim))]
    return [dim for dim in found if array.sizes[dim] > 1] or found[:1]


def find_time(array: Any, named: str | None) -> str:
    choices = ", ".join(f"{dim!r} ({length:,})" for dim, length in array.sizes.items())
    if named is not None and named not in array.dims:
        raise InputError(f"{option('time_column')}: there is no dimension {named!r}; there are {choices}")
    if named is None and len(found := time_dims(array)) != 1:
        doubt = f"{name_some(found)} may each be the time" if found else "no dimension is marked as the time"
        rename = by_interface("", ', or rename it to "time"')
        raise InputError(f"{doubt}; of {choices}, name it with {option('time_column')}{rename}")
    return found[0] if named is None else named


def time_coordinate(array: Any, dim: str) -> Any:
    """None if the dimension has none."""
    along = [own for own in array.coords.values() if own.dims == (dim,)]
    ranked = sorted(
        along, key=lambda own: (not is_time(own), own.name != dim, own.attrs.get("standard_name") != "time")
    )
    return ranked[0] if ranked and (is_time(ranked[0]) or ranked[0].name == dim) else None


def field_times(coordinate: Any, log: ReadLog) -> Times | None:
    import pandas as pd

    if coordinate is None:
        return None
    name, dates = coordinate.name, _dates(coordinate, log)
    if dates is None:
        return read_times(pd.Index(coordinate.values, name=name))
    calendar = getattr(dates[0], "calendar", "")
    if calendar not in ("", "standard", "proleptic_gregorian"):
        log.details.append(f"{calendar} calendar")
    elif not calendar or all(1678 < date.year < 2262 for date in dates):
        return read_times(pd.DatetimeIndex([date.isoformat() for date in dates], name=name))
    month, day = (np.array([getattr(date, part) for date in dates], float) for part in ("month", "day"))
    phase = (30 * month + day - 31) / 360 if calendar == "360_day" else year_phase(month, day)
    return replace(
        read_times(pd.Index([str(date).removesuffix(" 00:00:00") for date in dates], name=name)), phase=phase
    )


def _dates(coordinate: Any, log: ReadLog) -> Any:
    import pandas as pd

    values, units = coordinate.values, str(coordinate.attrs.get("units"))
    if values.dtype.kind in "MO" and is_time(coordinate) and hasattr(pd.Index(values)[0], "month"):
        return pd.DatetimeIndex(values) if values.dtype.kind == "M" else values
    if " since " not in units:
        return None
    check_axis(str(coordinate.name), coordinate.size)
    cftime, numbers = import_extra("cftime", "fields"), unpacked(coordinate)
    calendar = str(coordinate.attrs.get("calendar", "standard")).lower()
    if units.lower().startswith("month"):  # only months of equal length can be counted
        calendar = "360_day"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a year 0, which many models have
            if np.isfinite(numbers).all():
                return cftime.num2date(numbers, units, "360_day" if calendar == "360" else calendar)
    except (ValueError, TypeError, OverflowError):
        pass
    log.warn(
        "unread-times",
        f"the times, in {units!r} and the calendar {calendar!r}, cannot be read as dates; they are taken as "
        "numbers, without seasons",
    )
    return None
