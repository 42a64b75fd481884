"""Cuts on minus the trace of the inverse. Each is valid for any numbers in its witness."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model.arrays import Floats, Indices
from mesp.model.tolerances import EPS
from mesp.proof.cut import CheckedCut, levelled
from mesp.proof.rules.excess import excess_factor
from mesp.proof.rules.subproblem import scaled_block


def reciprocals(matrix: Floats, taken: Indices, free: Indices, picks: int, padding: float) -> CheckedCut:
    """A further member only raises each diagonal entry of the inverse.

    So a pick's own entry is at least what it is with `taken` alone. The entries of `taken` rise by at least
    the most that any one pick adds to them, and so by at least the mean.
    """
    both, t = np.concatenate([taken, free]), len(taken)
    variances = matrix.diagonal()[both]
    worth = np.ldexp(1.0, -2 * (np.frexp(variances)[1] // 2))  # undoes the scaling
    left = variances * worth * (1 + padding)
    trace, rises, shrink = 0.0, 0.0, 1 - 2 * (t + picks + 2) * EPS
    if t:
        rows = scaled_block(matrix, taken, both)
        np.fill_diagonal(rows, left[:t])
        factor, failed = lapack.dpotrf(rows[:, :t], lower=True)
        if failed:
            return CheckedCut(-np.inf, np.zeros(len(free)))  # every choice is singular
        rows[:, :t] = np.eye(t)
        inverse, cross = np.split(solve_triangular(factor, rows, lower=True, check_finite=False), [t], axis=1)
        trace, rises = np.square(inverse).sum(axis=0) @ worth[:t], worth[:t] @ np.square(inverse.T @ cross)
        left[t:] = np.maximum(left[t:] - np.square(cross).sum(axis=0), padding / 4)
    if not trace < np.inf:
        return CheckedCut(np.inf, np.zeros(len(free)))
    return CheckedCut(-shrink * trace, -shrink * (worth[t:] + rises / picks) / left[t:])


def factorization(matrix: Floats, size: int, x: Floats, weights: Floats, shift: float) -> CheckedCut:
    """Aug-Fact, for an A with AᵀA + shift·I ⪰ matrix. Raises `LinAlgError`.

    If θ are the `size` smallest eigenvalues of any Θ ⪰ 0, then −1/y ≤ θy − 2√θ gives
    −trace (A_Sᵀ A_S + shift·I)⁻¹ ≤ Σ_{i∈S} a_iᵀ Θ a_i + Σ (shift·θ − 2√θ). The witness x suggests Θ.
    """
    factor, failed = lapack.dpotrf(matrix) if shift == 0 else (matrix, True)
    if failed:
        factor = excess_factor(matrix, shift, weights)
    support = factor[:, x > 0] * np.sqrt(x[x > 0])
    if not np.isfinite(gram := support.T @ support).all():
        raise np.linalg.LinAlgError
    values, vectors = np.linalg.eigh(gram)
    values, k, level = levelled(values, size)

    # √θ rises to its last value, which Θ has in all but the first k directions.
    roots = 1 / (np.where(np.arange(size) < k, np.maximum(values[:size], level), level) + shift)
    directions = np.linalg.qr(support @ vectors[:, ::-1][:, :k])[0]
    along = directions.T @ factor
    across = np.linalg.norm(factor - directions @ along, axis=0)
    across += len(matrix) * EPS * np.linalg.norm(factor, axis=0)
    slopes = np.square(roots[:k, None] * along).sum(axis=0) + np.square(roots[-1] * across)
    return CheckedCut((roots * (shift * roots - 2)).sum(), slopes)
