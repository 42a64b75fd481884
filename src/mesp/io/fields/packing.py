"""The numbers that a NetCDF variable stands for: fill values, valid ranges and packing.

xarray's own decoding passes over valid ranges, default fill values, and a code of another type than the data.
"""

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


def unpacked(variable: Any, log: ReadLog | None = None) -> Floats:
    """With NaN for what is missing. A variable that xarray has decoded already comes out the same."""
    stored, attrs = np.asarray(variable.values), variable.attrs
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{variable.name!r} holds {stored.dtype}, not real numbers; choose another variable")
    codes = [*_numbers(variable, "_FillValue"), *_numbers(variable, "missing_value")]
    if "_FillValue" not in attrs and stored.dtype.str[1:] in _DEFAULT_FILLS:
        codes.append(_DEFAULT_FILLS[stored.dtype.str[1:]])
    is_unsigned = stored.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    values = (stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned else stored).astype(float)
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
    lowest, highest = _valid_range(variable, 2 ** (8 * stored.itemsize) * is_unsigned)
    if (invalid := (values < lowest) | (values > highest)).any():
        values[invalid] = np.nan
        if log is not None:
            log.warn(
                "outside-valid-range",
                f"{counted(int(invalid.sum()), 'value')} outside the valid range that {variable.name!r} "
                "states, "
                f"{lowest:.6g} to {highest:.6g}, taken as missing; if they are real, correct that attribute",
            )
    return values


def unpacked_attrs(variable: Any) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key not in STORAGE_ATTRIBUTES}


def _numbers(variable: Any, name: str) -> list[float]:
    given = variable.attrs.get(name, [])
    try:
        listed = given.replace(",", " ").split() if isinstance(given, str) else given
        return np.array(listed, float).ravel().tolist()
    except (TypeError, ValueError):
        raise InputError(f"the {name} of {variable.name!r} is {given!r}, not a number; correct it") from None


def _valid_range(variable: Any, wrap: int) -> tuple[float, float]:
    """In the unpacked unit. Limits are packed like the data if they have its stored type."""
    attrs, limits = variable.attrs, [-np.inf, np.inf]
    packing = {"scale_factor": 1, "add_offset": 0} | dict(variable.encoding) | dict(attrs)
    scale, offset = (float(np.ravel(packing[name])[0]) for name in ("scale_factor", "add_offset"))
    is_whole = np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
    for name, sides in {"valid_range": (0, 1), "valid_min": (0,), "valid_max": (1,)}.items():
        for side, limit in zip(sides, _numbers(variable, name), strict=False):
            if np.asarray(attrs[name]).dtype.kind in "iu" or not is_whole:
                side, limit = side ^ (scale < 0), (limit + wrap * (limit < 0)) * scale + offset
            # A limit that is met exactly must not be missed by rounding.
            limits[side] = limit + (2 * side - 1) * (2e-7 * abs(limit) + is_whole * abs(scale) / 2)
    return limits[0], limits[1]
