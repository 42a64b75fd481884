"""The cut for variance as a plain formula, to which the compiled one is held.

With M = F Fᵀ, a choice is worth trace R[S,S]⁻¹ M[S,S]. Write M = B Bᵀ + μR − N, where B keeps what each
generalised eigenvector of (M, R) has above the level μ, so that the slack N is semidefinite. Then:

- B Bᵀ gives the trace cut: the tangent of trace Bᵀ (R − D + D/x)⁻¹ B, which is concave in x for 0 ≺ D ⪯ R;
- μR gives exactly μ for each pick;
- N costs each pick i at least X_ii² / R_ii, for any X with X Xᵀ ⪯ N, because R[S,S]⁻¹ ⪰ e_i e_iᵀ / R_ii.
"""

import numpy as np
from scipy.linalg import eigh

from mesp.model.arrays import Floats

LEAST_SLACK = 1e-3


def trace_cut(matrix: Floats, factor: Floats, x: Floats, d: Floats) -> tuple[float, Floats]:
    """(c, g) with trace B[S]ᵀ R[S,S]⁻¹ B[S] ≤ c + Σ g[S], for the factor B."""
    shifted = matrix - np.diag(d)
    duals = x[:, None] * np.linalg.solve(shifted * x + np.diag(d), factor)
    return float(np.trace(duals.T @ shifted @ duals)), np.square(factor - shifted @ duals).sum(axis=1) / d


def penalties(matrix: Floats, slack: Floats, level: float) -> Floats:
    """From X = 2N (N + T)⁻¹ T^½, which is close to N^½ where T is N's own diagonal."""
    diagonal = np.maximum(slack.diagonal(), LEAST_SLACK * level * matrix.diagonal())
    root = 2 * slack @ np.linalg.inv(slack + np.diag(diagonal)) * np.sqrt(diagonal)
    return root.diagonal() ** 2 / matrix.diagonal()


def variance_cut(
    matrix: Floats, signal: Floats, picks: int, *, x: Floats, d: Floats, level: float
) -> tuple[float, Floats]:
    second = signal @ signal.T
    values, vectors = eigh(second, matrix)
    factor = matrix @ vectors * np.sqrt(np.maximum(values - level, 0))
    constant, slopes = trace_cut(matrix, factor, x, d)
    if level > 0:
        slopes = slopes - penalties(matrix, factor @ factor.T + level * matrix - second, level)
    return constant + picks * level, slopes
