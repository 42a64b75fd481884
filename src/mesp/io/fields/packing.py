"""The numbers that a NetCDF variable stands for: fill values, valid ranges and packing.

xarray's own decoding passes over valid ranges, default fill values, and a code of another type than the data.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.model.arrays import Floats

# They describe the stored numbers, and would be wrong for any others.
STORAGE_ATTRIBUTES = frozenset(
    {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
    | {"valid_range", "valid_min", "valid_max", "actual_range"}
)
# What the NetCDF library leaves where nothing was written.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_MOST_CODES = 3  # distinct values outside a valid range that may all stand for gaps


def unpacked(variable: Any, log: ReadLog | None = None) -> Floats:
    """With NaN for what is missing. A variable that xarray has decoded already comes out the same."""
    stored, attrs = np.asarray(variable.values), variable.attrs
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{variable.name!r} holds {stored.dtype}, not real numbers; choose another variable")
    codes = [*_numbers(variable, "_FillValue"), *_numbers(variable, "missing_value")]
    if "_FillValue" not in attrs and stored.dtype.str[1:] in _DEFAULT_FILLS:
        codes.append(_DEFAULT_FILLS[stored.dtype.str[1:]])
    wrap = _wrap(variable)
    is_signed = str(attrs.get("_Unsigned")).lower() == "false"  # as OPeNDAP, which has no signed bytes, says
    meant = stored.dtype.str.replace("i", "u") if wrap else stored.dtype.str
    values = stored.view(meant.replace("u", "i") if is_signed else meant).astype(float)
    with np.errstate(over="ignore"):
        for code in codes:
            # A code such as 1e20 is another number in single precision.
            values[
                (stored == code)
                | (values == code)
                | (values == np.float32(code)) & (stored.dtype.kind == "f")
            ] = np.nan
    (scale, *_), (offset, *_) = (
        [*_numbers(variable, "scale_factor"), 1],
        [*_numbers(variable, "add_offset"), 0],
    )
    if scale != 1 or offset != 0:
        values *= scale
        values += offset
    if wrap and stored.dtype.kind == "f":  # xarray has decoded it, perhaps as signed
        scale, offset = _packing(variable)
        values[(values - offset) / scale < -0.5] += wrap * scale
    _apply_valid_range(values, variable, log or ReadLog())
    return values


def _apply_valid_range(values: Floats, variable: Any, log: ReadLog) -> None:
    """What xarray computes from a variable keeps its attributes, and loses its encoding."""
    lowest, highest = _valid_range(variable)
    if not (invalid := (values < lowest) | (values > highest)).any():
        return
    if variable.encoding or len(np.unique(values[invalid])) <= _MOST_CODES:
        values[invalid] = np.nan
        outcome = "taken as missing; if they are real, correct that attribute"
    else:
        outcome = "kept, as the array was computed; remove that attribute, or put NaN for what is invalid"
    log.warn(
        "outside-valid-range",
        f"{counted(int(invalid.sum()), 'value')} outside the valid range that {variable.name!r} states, "
        f"{lowest:.6g} to {highest:.6g}, {outcome}",
    )


def unpacked_attrs(variable: Any) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key not in STORAGE_ATTRIBUTES}


def _numbers(variable: Any, name: str) -> list[float]:
    given = variable.attrs.get(name, [])
    try:
        listed = given.replace(",", " ").split() if isinstance(given, str) else given
        return np.array(listed, float).ravel().tolist()
    except (TypeError, ValueError):
        raise InputError(f"the {name} of {variable.name!r} is {given!r}, not a number; correct it") from None


def _packing(variable: Any) -> tuple[float, float]:
    """The scale and the offset in its file."""
    stated = {"scale_factor": 1, "add_offset": 0} | dict(variable.encoding) | dict(variable.attrs)
    return float(np.ravel(stated["scale_factor"])[0]), float(np.ravel(stated["add_offset"])[0])


def _stored_type(variable: Any) -> np.dtype:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def _stated_limits(variable: Any) -> Iterator[tuple[int, float, bool]]:
    """Each with its side, 1 for the upper, and whether it is packed like the data."""
    is_whole = _stored_type(variable).kind in "iu"
    for name, sides in {"valid_range": (0, 1), "valid_min": (0,), "valid_max": (1,)}.items():
        for side, limit in zip(sides, _numbers(variable, name), strict=False):
            yield side, limit, not is_whole or np.asarray(variable.attrs[name]).dtype.kind in "iu"


def _wrap(variable: Any) -> int:
    """What to add to negative numbers of a signed type that holds unsigned ones; otherwise 0.

    `_Unsigned` says so, or a valid range that only unsigned numbers reach.
    """
    if (stored := _stored_type(variable)).kind != "i":
        return 0
    wrap = 2 ** (8 * stored.itemsize)
    if marked := variable.attrs.get("_Unsigned", variable.encoding.get("_Unsigned")):
        return wrap * (str(marked).lower() == "true")
    is_plain = _packing(variable) == (1, 0)
    limits = {side: limit for side, limit, is_packed in _stated_limits(variable) if is_packed or is_plain}
    lowest, highest = limits.get(0, 0), limits.get(1, 0)
    return wrap * (lowest >= 0 and (wrap / 2 <= highest < wrap or (len(limits) == 2 and highest < 0)))


def _valid_range(variable: Any) -> tuple[float, float]:
    """In the unpacked unit."""
    (scale, offset), wrap, limits = _packing(variable), _wrap(variable), [-np.inf, np.inf]
    rounding = abs(scale) / 2 if _stored_type(variable).kind in "iu" else 0
    for side, limit, is_packed in _stated_limits(variable):
        if is_packed:
            side, limit = side ^ (scale < 0), (limit + wrap * (limit < 0)) * scale + offset
        # A limit that is met exactly must not be missed by rounding.
        limits[side] = limit + (2 * side - 1) * (2e-7 * abs(limit) + rounding)
    return limits[0], limits[1]
