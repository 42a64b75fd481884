"""Checking a number for each variable, such as the weights of those to be predicted."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from mesp.errors import InputError, option
from mesp.model.arrays import Floats
from mesp.text import name_some


def as_weights(given: Any, labels: list[Hashable]) -> Floats | None:
    return None if given is None else as_amounts(given, labels, "weights")


def is_by_label(given: Any) -> bool:
    return isinstance(given, Mapping) or (hasattr(given, "items") and hasattr(given, "index"))


def as_amounts(given: Any, labels: list[Hashable], argument: str) -> Floats:
    """From a number of at least 0 for each variable in order, or a Series or a mapping by label."""
    name = option(argument)
    if is_by_label(given):
        given = in_order(given, labels, argument)
    try:
        if isinstance(given, str | bytes) or np.iscomplexobj(given):
            raise TypeError
        weights: Any = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number for each of the {len(labels)} variables") from None
    if weights.shape != (len(labels),):
        raise InputError(
            f"{name} needs a number for each of the {len(labels)} variables, targets or not, but its shape "
            f"is {weights.shape}"
        )
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        cause = "negative" if weights[bad[0]] < 0 else "not finite"
        raise InputError(
            f"{name}: that of {labels[bad[0]]!r} is {cause} ({weights[bad[0]]:g}); make it 0 or more"
        )
    return np.asarray(weights) + 0.0


def in_order(given: Any, labels: list[Hashable], argument: str) -> list[Any]:
    pairs = list(given.items())
    by_text, wanted = {str(key): value for key, value in pairs}, list(map(str, labels))
    faults: dict[str, list[Any]] = {
        "has no entry for": [label for label in labels if str(label) not in by_text],
        "names no variable with": sorted(by_text.keys() - set(wanted)),
        "has several entries for": [
            key for key, count in Counter(key for key, _ in pairs).items() if count > 1
        ],
    }
    for fault, names in faults.items():
        if names:
            raise InputError(
                f"{option(argument)} {fault} {name_some(names)}; label them as the variables are, or "
                "pass an array in their order"
            )
    return [by_text[label] for label in wanted]
