"""A prediction problem in the form that the bounds and heuristics of variance and information work on."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from mesp.model.arrays import Floats, Indices
from mesp.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Signal:
    """With R the scaled matrix, a choice S tells about the targets through G(S) = F[S]ᵀ R[S,S]⁻¹ F[S].

    R is `problem.matrix` times `scale` on both sides, with `variances` times 1 + `padding` for its diagonal.
    That is a little below the true one, so with `margin` added, rounding can only raise a value.
    """

    problem: Problem
    variances: Floats  # of the readings, with their noise
    scale: Floats
    padding: float
    factor: Floats  # F, with a row for each variable
    margin: float

    def block(self, rows: Indices, columns: Indices) -> Floats:
        block = self.problem.matrix[np.ix_(rows, columns)] * self.scale[rows, None] * self.scale[columns]
        own = self.variances[columns] * self.scale[columns] * self.scale[columns] * (1 + self.padding)
        return np.where(rows[:, None] == columns, own, block)


def compact(rows: Floats, variables: Indices, problem: Problem) -> Floats:
    """The `variables`' rows among all, with the same products. Time allowing, no more columns than rows."""
    n = len(problem.matrix)
    if rows.shape[1] > len(rows) and 8e-5 * rows.size * len(rows) <= problem.spare_work:
        rows = qr(rows.T, mode="r", check_finite=False)[0][: len(rows)].T
    if len(variables) == n:
        return np.ascontiguousarray(rows)
    factor = np.zeros((n, rows.shape[1]))
    factor[variables] = rows
    return factor
