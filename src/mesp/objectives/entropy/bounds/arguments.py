"""Checking the arguments of `bound`, `approximate` and the paper's functions."""

from typing import Any

import numpy as np

from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import finite_number
from mesp.model.arrays import Floats
from mesp.model.problem import Problem
from mesp.objectives.entropy.bounds.problem import BoundProblem


def finite_vector(given: Any, argument: str) -> Floats:
    try:
        vector = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or len(vector) == 0 or not np.isfinite(vector).all():
        raise InputError(f"{argument} must be a one-dimensional array of finite numbers")
    return vector


def point_in_box(given: Any, n: int, total: int | None = None) -> Floats:
    """Check x in [0, 1]ⁿ, and that it sums to `total` if one is given."""
    x, slack = finite_vector(given, "x"), tolerances.ROUNDING_LEVEL
    if len(x) != n or x.min() < -slack or x.max() > 1 + slack:
        raise InputError(f"x must hold {n} numbers from 0 to 1, one for each variable")
    if total is not None and abs(x.sum() - total) > n * slack:
        raise InputError(f"x must sum to s = {total}, but it sums to {x.sum():.10g}")
    return np.clip(x, 0, 1)


def require_inverse(problem: Problem, what: str) -> None:
    if not problem.invertible:
        raise InputError(
            f"{what} needs an invertible C, but C is singular, at least to rounding; drop the constant and "
            "dependent variables, or use aug-fact, fact, linx, linx-double, mix-lf or best on C itself"
        )


def shift_in_range(
    given: Any, instance: BoundProblem, matrix_name: str = "C", positive: bool = False
) -> float:
    """The shift in the instance's units. One that misses its range only by rounding is moved into it."""
    shift, smallest = finite_number(given, "shift") / instance.unit, instance.smallest_eigenvalue
    slack = tolerances.eigenvalue_error(len(instance.matrix), smallest, float(instance.matrix.trace()))
    if not -slack <= shift <= smallest + slack or (positive and shift <= 0):
        raise InputError(
            f"shift must be {'above' if positive else 'at least'} 0 and at most "
            f"{smallest * instance.unit:.10g}, the smallest eigenvalue of {matrix_name}, not {given!r}; "
            "leave it out to use that eigenvalue, which is best"
        )
    return min(max(shift, 0.0), smallest)
