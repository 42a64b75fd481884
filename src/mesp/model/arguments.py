"""Checks of single arguments. Each returns the value, or raises an error that names the argument."""

import difflib
import math
import re
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any

from mesp.errors import InputError

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}


def whole_number(value: Any, argument: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_number(value: Any, argument: str, wanted: str, holds: Callable[[float], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(float(value)):
        raise InputError(f"{argument} must be {wanted}, not {value!r}")
    return float(value)


def not_negative(value: Any, argument: str) -> float:
    """It may be infinite."""
    return real_number(value, argument, "a number of at least 0", lambda number: number >= 0)


def finite_number(value: Any, argument: str) -> float:
    return real_number(value, argument, "a finite number", math.isfinite)


def one_of(value: Any, choices: Collection[str], argument: str) -> str:
    if isinstance(value, str) and value in choices:
        return str(value)
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"{argument} must be one of {', '.join(choices)}, not {value!r}{hint}")


def written_length(text: str, argument: str) -> tuple[float, str | None]:
    """The number, and its unit if it has one."""
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(km|mi|m|ft)?\s*", text.casefold())
    if not match or not math.isfinite(float(match[1])):
        raise InputError(
            f"{argument} cannot use {text!r}; give a number with a decimal point and perhaps a unit "
            "(m, km, mi or ft), as in 80km"
        )
    return float(match[1]), match[2]
