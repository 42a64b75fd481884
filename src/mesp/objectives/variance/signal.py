"""A prediction problem in the form that the bounds and heuristics of variance and information work on."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from mesp.covariance.definiteness import first_bad_pivot
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import is_computed
from mesp.model.problem import Problem, never

_LARGEST_QUICK_TEST = 3000  # variables; a larger part of a singular C is taken to be singular too


@dataclass(frozen=True, eq=False)
class Signal:
    """With R the scaled matrix, a choice S tells about the targets through G(S) = F[S]ᵀ R[S,S]⁻¹ F[S].

    R is `problem.matrix` times `scale` on both sides, with its diagonal times 1 + `padding`. That diagonal
    is a little below the true one, so with `margin` added, rounding can only raise a value.
    """

    problem: Problem
    scale: Floats
    padding: float
    factor: Floats  # F, with a row for each variable
    margin: float

    def block(self, rows: Indices, columns: Indices) -> Floats:
        block = self.problem.matrix[np.ix_(rows, columns)] * self.scale[rows, None] * self.scale[columns]
        return np.where(rows[:, None] == columns, block * (1 + self.padding), block)


def reading_noise(problem: Problem, variables: Indices) -> float:
    """The share by which these variables' variances are raised: 0 unless they are dependent up to rounding.

    What a dependent variable seems to add to the others is rounding error over rounding error. With this
    noise it adds nothing, and every choice has a well-defined value.
    """
    if problem.ridge == 0:
        return 0.0
    if is_computed(problem.matrix):
        least = max(2 * problem.ridge, 4 * tolerances.diagonal_lowering(len(problem.matrix)))
        return 0.0 if (problem.matrix.noise > least * problem.matrix.diagonal())[variables].all() else least
    is_testable = len(variables) <= _LARGEST_QUICK_TEST
    if is_testable and first_bad_pivot(problem.matrix, variables, -problem.rank_threshold, never) is None:
        return 0.0
    return max(2 * problem.ridge, 4 * tolerances.diagonal_lowering(len(problem.matrix)))


def compact(rows: Floats, variables: Indices, n: int) -> Floats:
    """The `variables`' rows among n, with the same products but no more columns than rows."""
    if rows.shape[1] > len(rows):
        rows = qr(rows.T, mode="r", check_finite=False)[0][: len(rows)].T
    if len(variables) == n:
        return np.ascontiguousarray(rows)
    factor = np.zeros((n, rows.shape[1]))
    factor[variables] = rows
    return factor


def rounding_doubts(noise: float, error: float, gap: float) -> list[str]:
    """Notes for an answer whose value a change in the last digit of C's entries can move by `error`."""
    if not (doubt := error * max(1, noise / tolerances.EPS)) > gap:
        return []
    held = f"with each variance raised by a share of {noise:.0e}" if noise else "exactly as given"
    return [
        f"The chosen variables are nearly dependent, so rounding leaves doubt: the answer holds for C "
        f"{held}, but rounding in its entries can move the value by {doubt:.0e}, which is more than the gap."
    ]
