"""Linear side constraints, brought to one form: rows·x ≤ limits, with coefficients of at most 1."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Constraints:
    rows: Floats
    limits: Floats  # they include the feasibility tolerance
    names: list[str]  # of each row; the two sides of a range share one

    def __len__(self) -> int:
        return len(self.limits)

    def allow(self, choice: Indices) -> bool:
        return bool((self.rows[:, choice].sum(axis=1) <= self.limits).all())

    def allow_swaps(self, choice: Indices, outside: Indices) -> Mask:
        """Whether the rows still hold once each member (row) gives way to each outsider (column)."""
        allowed = np.ones((len(choice), len(outside)), dtype=bool)
        slack, (row, column, value) = self.limits - self.rows[:, choice].sum(axis=1), self.entries
        for place, member in enumerate(choice if len(self) else ()):
            room = slack + self.rows[:, member]
            short = room < 0  # only there can a zero be too much
            fits: Mask = np.all(self.rows[short] <= room[short, None], axis=0)
            fits[column[value > room[row]]] = False
            allowed[place] = fits[outside]
        return allowed

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Floats]:
        """Row, column and value of each coefficient but the zeros. Spacing rows are nearly empty."""
        row, column = np.divmod(np.flatnonzero(self.rows != 0), self.rows.shape[1])
        return row, column, self.rows[row, column]


def make_constraints(given: Any, n: int) -> Constraints:
    """From None, a `LinearConstraint`, a sequence of them, or a mapping from names to them."""
    if isinstance(given, Constraints) and given.rows.shape[1] == n:
        return given
    blocks = []
    for name, constraint in _named(given):
        matrix, lower, upper = _arrays(name, constraint, n)
        names = [name] if len(matrix) == 1 else [f"{name}, row {row}" for row in range(len(matrix))]
        blocks.append((names, matrix, lower, upper))
    return stack_rows(blocks, n)


def stack_rows(blocks: Iterable[tuple[list[str], Any, Floats, Floats]], n: int) -> Constraints:
    """From blocks of names, a dense or sparse matrix, and lower and upper limits, each by row."""
    parts, limits, names = [], [np.empty(0)], list[str]()
    for row_names, matrix, lower, upper in blocks:
        largest = _largest(matrix)
        scale = np.where(largest > 0, largest, 1)
        for sign, side in ((1, upper), (-1, lower)):
            binding = np.flatnonzero(sign * side < np.inf)
            parts.append((len(names), matrix[binding], sign * scale[binding]))
            # No sum of n coefficients reaches beyond n, so the clip only keeps the arithmetic finite.
            limits.append(np.clip(sign * side[binding] / scale[binding], -n - 1, n + 1))
            names += [row_names[row] for row in binding]
    rows = np.zeros((len(names), n))
    for first, matrix, divisors in parts:
        if isinstance(matrix, np.ndarray):
            np.divide(matrix, divisors[:, None], out=rows[first : first + len(divisors)])
        else:
            own = matrix.tocoo()
            rows[first + own.row, own.col] = own.data / divisors[own.row]
    return Constraints(rows, np.concatenate(limits) + tolerances.FEASIBILITY, names)


def _largest(matrix: Any) -> Floats:
    """The magnitude of each row's largest coefficient."""
    if isinstance(matrix, np.ndarray):
        return np.maximum(matrix.max(axis=1, initial=0), -matrix.min(axis=1, initial=0))
    return abs(matrix).max(axis=1).toarray().ravel() if matrix.shape[0] else np.empty(0)


def _named(given: Any) -> list[tuple[str, Any]]:
    if given is None:
        return []
    if isinstance(given, dict):
        return [(str(name), constraint) for name, constraint in given.items()]
    if isinstance(given, list | tuple):
        return [(f"constraints[{position}]", constraint) for position, constraint in enumerate(given)]
    return [("constraints", given)]


def _arrays(name: str, constraint: Any, n: int) -> tuple[Floats, Floats, Floats]:
    if not all(hasattr(constraint, part) for part in ("A", "lb", "ub")):
        kind = type(constraint).__name__
        raise InputError(f"{name} must be a scipy.optimize.LinearConstraint(A, lb, ub), not a {kind}")
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    matrix = np.atleast_2d(np.asarray(matrix, dtype=float))
    if matrix.shape[1] != n:
        raise InputError(f"{name} has {matrix.shape[1]} columns; it needs one for each of the {n} variables")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"{name}: A[{row}, {column}] is {matrix[row, column]}; coefficients must be finite")
    lower, upper = (
        np.broadcast_to(side, len(matrix)).astype(float) for side in (constraint.lb, constraint.ub)
    )
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError(f"{name} has NaN as a limit; use -inf or inf for a side without one")
    return matrix, lower, upper
