"""The augmented factorization for the trace of the inverse, in plain NumPy. The search runs its twin."""

import numpy as np

from mesp.model.arrays import Floats
from mesp.objectives.excess import excess_factor


def factorization_cut(
    matrix: Floats, size: int, x: Floats, shift: float, weights: Floats | None = None
) -> tuple[float, Floats]:
    """(c, g) with −trace matrix[S,S]⁻¹ ≤ c + Σ g[S] for every S of `size`: the relaxation's tangent at x.

    The relaxation is −Σ_{j≤size} 1/(λ_j + shift). Here λ are the eigenvalues of A diag(x) Aᵀ, with their tail
    spread evenly as in the paper's Definition 3. Up to a shift of λmin it is exact at every choice.
    """
    factor = excess_factor(matrix, shift, weights)
    values, vectors = np.linalg.eigh((factor * x) @ factor.T)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    means = [values[k:].sum() / (size - k) for k in range(size)]
    k = next(k for k in range(size) if means[k] >= values[k])
    values[k:] = means[k]
    inverses = 1 / (values + shift)
    constant = (shift * inverses**2 - 2 * inverses)[:size].sum()
    return float(constant), inverses**2 @ (vectors.T @ factor) ** 2
