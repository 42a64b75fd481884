"""A covariance that is a factor and a diagonal."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mesp.covariance.computed import ComputedCovariance, check_count, frozen
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices

MAX_FACTOR_ENTRIES = 100_000_000
_MAGNITUDES = 1e-300, 1e300  # of a variance; products must neither vanish nor overflow
_ENTRIES_AT_ONCE = 2**20  # of the factor, that are copied
_MOST_ORDERED_TERMS, _MOST_ORDERED_IN_ALL = 2**21, 2**29  # in a block, and in a matrix that is formed once
_WIDE = 4  # columns for each row, from which the dear entries outweigh what the diagonal does for the bounds
_MOST_FORMING_WORK = 2.5e10  # n² r: a second or two, which no time limit can cut short


class LowRank(ComputedCovariance):
    """The covariance `factor @ factor.T + diag(diagonal)`, which is formed only if it is small.

    `solve`, `sweep`, `assess` and `verify` take it in place of a matrix. It is read like an array, by
    position: `C[i]`, `C[np.ix_(rows, columns)]`, `C.diagonal()`. `np.asarray(C)` forms a small one.

    Parameters
    ----------
    factor
        n × r: a row for each variable. It is copied.
    diagonal
        Each variable's own variance, at least 0: n numbers, or one for all. It is kept as `noise`.
    labels
        By default the index of a `factor` that is a DataFrame, or else positions.

    Examples
    --------
    >>> mesp.solve(mesp.LowRank([[1.0], [2.0], [0.1]], [0.1, 0.1, 1], labels=["a", "b", "c"]), 2).labels
    ['b', 'c']
    """

    kind = "low-rank"

    def __init__(self, factor: Any, diagonal: Any, labels: Iterable[Hashable] | None = None) -> None:
        if hasattr(factor, "columns"):
            labels = factor.index if labels is None else labels
            if hasattr(diagonal, "reindex") and not diagonal.index.equals(factor.index):
                raise InputError("factor and diagonal have different indexes; give both in the same order")
        factor, noise = _real(factor, "factor"), _real(diagonal, "diagonal")
        _check_shapes(factor, noise)
        self.factor = frozen(factor)
        with np.errstate(over="ignore", invalid="ignore"):
            shared = np.einsum("ik,ik->i", self.factor, self.factor)
            super().__init__(shared, np.broadcast_to(noise, len(factor)), labels)
        self.precision = tolerances.factor_precision(factor.shape[1])
        self._check_numbers()

    def __repr__(self) -> str:
        return f"<LowRank: {len(self):,} variables, a factor of {self.factor.shape[1]:,} columns>"

    def _check_numbers(self) -> None:
        variances = self.diagonal()
        is_constant = variances == 0
        is_constant[is_constant] = ~self.factor[is_constant].any(axis=1)
        faults = {
            "a negative diagonal; it is a variance, so give 0 or more": self.noise < 0,
            "NaN in its factor or diagonal; fill it in or drop the variable": np.isnan(variances),
            "a variance that is infinite or too extreme to compute with; rescale it": (
                (variances > _MAGNITUDES[1]) | (variances < _MAGNITUDES[0]) & ~is_constant
            ),
        }
        for fault, has_it in faults.items():
            if has_it.any():
                raise InputError(
                    f"variable {(self.labels or range(len(self)))[has_it.argmax()]!r} has {fault}"
                )

    def shared(self, rows: Indices, columns: Indices | slice) -> Floats:
        left = self.factor[rows]
        if isinstance(columns, slice):
            return left @ self.factor[columns].T
        if left.size * len(columns) <= _MOST_ORDERED_TERMS:
            # Unlike BLAS, this sums every entry in one order, so a choice's value is the same wherever asked.
            return np.einsum("ik,jk->ij", left, self.factor[columns])
        if 2 * len(columns) > len(self):
            return (left @ self.factor.T).take(columns, axis=1)
        block, count = np.empty((len(rows), len(columns))), max(_ENTRIES_AT_ONCE // left.shape[1], 64)
        for start in range(0, len(columns), count):
            part = slice(start, start + count)
            block[:, part] = left @ self.factor[columns[part]].T
        return block

    def _is_better_formed(self) -> bool:
        n, width = self.factor.shape
        return width >= n * (_WIDE if self.noise.all() else 1) and n * n * width <= _MOST_FORMING_WORK

    def _formed(self) -> Floats:
        if len(self) * self.factor.size > _MOST_ORDERED_IN_ALL:
            return super()._formed()
        # Summed in one order, copies of a variable stay exact copies.
        matrix = np.einsum("ik,jk->ij", self.factor, self.factor)
        np.fill_diagonal(matrix, self.diagonal())
        return matrix

    def _definition(self) -> list[Floats]:
        return [self.factor]


def _real(given: Any, argument: str) -> Any:
    try:
        array = given.astype(float).filled(np.nan) if np.ma.is_masked(given) else np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(float) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{argument} must be an array of real numbers ({error})") from None


def _check_shapes(factor: Floats, noise: Floats) -> None:
    if factor.ndim != 2 or 0 in factor.shape:
        raise InputError(
            f"factor must have a row for each variable, and columns, but its shape is {factor.shape}"
        )
    if noise.shape not in ((), factor.shape[:1]):
        raise InputError(
            f"diagonal has the shape {noise.shape}, and factor has {len(factor):,} rows; give one number, or "
            "one for each row" + (", or transpose factor" if noise.shape == factor.shape[1:] else "")
        )
    check_count(len(factor), "variables")
    if factor.size > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"factor has {factor.size:,} entries, above the limit of {MAX_FACTOR_ENTRIES:,}; "
            "keep fewer columns"
        )
