"""A node's own problem, rebuilt from the original matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from mesp.model.arrays import Floats, Indices
from mesp.proof.rules.protocol import Rejected

_LARGEST_FORMED = 20_000


def scaled_block(matrix: Floats, rows: Indices, columns: Indices) -> Floats:
    """Part of the matrix after scaling by powers of two, which is exact, to a diagonal in [0.5, 2)."""
    if isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous:
        block = matrix.take(len(matrix) * rows[:, None] + columns)  # several times as fast
    else:
        block = matrix[rows[:, None], columns]
    block = block * np.ldexp(1.0, -_exponents(matrix, rows))[:, None]
    block *= np.ldexp(1.0, -_exponents(matrix, columns))
    return block


def gains(matrix: Floats, variables: Indices) -> Floats:
    """What each variable adds to a log-determinant when that scaling is undone."""
    return 2 * np.log(2) * _exponents(matrix, variables)


def _exponents(matrix: Floats, variables: Indices) -> Indices:
    return np.frexp(matrix.diagonal()[variables])[1] // 2


class Subproblem:
    """log det C[taken + S] ≤ offset + log det matrix[S,S] + Σ gains[S], for every S within `free`.

    `matrix` is the Schur complement in the scaled C + padding·diag(C). Raising the diagonal can only raise
    a determinant, and it outweighs the rounding of the elimination. If even the padded block of the
    variables taken has no Cholesky factor, every choice in the node is singular, and `offset` is -inf.
    """

    def __init__(self, whole: Any, taken: Indices, free: Indices, picks: int, padding: float) -> None:
        self.whole, self.taken, self.free, self.picks, self.padding = whole, taken, free, picks, padding
        both, count = np.concatenate([taken, free]), len(taken)
        all_gains = gains(whole, both)
        diagonal = np.ldexp(whole.diagonal()[both], -2 * _exponents(whole, both)) * (1 + padding)
        self.offset, self.gains = all_gains[:count].sum(), all_gains[count:]
        self._cross = np.zeros((len(free), count))
        if count:
            columns = scaled_block(whole, both, taken)
            np.fill_diagonal(columns[:count], diagonal[:count])
            factor, failed = lapack.dpotrf(columns[:count], lower=True)
            self.offset += -np.inf if failed else 2 * np.log(factor.diagonal()).sum()
            if len(free) and not failed:
                self._cross = blas.dtrsm(1.0, factor, columns[count:], side=1, lower=True, trans_a=True)
        self.variances = np.maximum(diagonal[count:] - np.square(self._cross).sum(axis=1), padding / 4)

    @cached_property
    def matrix(self) -> Floats:
        if len(self.free) > _LARGEST_FORMED:
            raise Rejected("its node is too large for a step of this kind")
        matrix = scaled_block(self.whole, self.free, self.free) - self._cross @ self._cross.T
        np.fill_diagonal(matrix, self.variances)
        return matrix

    def block(self, rows: Indices, columns: Indices) -> Floats:
        """Part of `matrix`, without forming the rest. Both are ascending positions in `free`."""
        block = scaled_block(self.whole, self.free[columns], self.free[rows])
        block -= self._cross[columns] @ self._cross[rows].T
        both, at_row, at_column = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        block[at_column, at_row] = self.variances[both]
        return block.T

    @property
    def noise(self) -> Floats:
        """Of a covariance that is computed on demand: a diagonal that leaves `matrix` semidefinite."""
        return np.ldexp(self.whole.noise[self.free], -2 * _exponents(self.whole, self.free))
