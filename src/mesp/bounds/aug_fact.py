"""The augmented factorization bound. With C = AᵀA + tI and λ the eigenvalues of A diag(x) Aᵀ,

    f(x) = Σ_{j≤k} log(λ_j + t) + (s − k) log(δ + t)

is concave and equals log det C[S,S] at the indicator of S. The shift t = 0 gives Fact.
"""

import numpy as np
from scipy.linalg import svd

from mesp.arrays import Floats
from mesp.bounds.cut import Cut
from mesp.bounds.spectrum import levelled, split


def aug_fact_cut(matrix: Floats, size: int, x: Floats, shift: float | Floats) -> Cut:
    """The tangent of f at x, so `cut.at(x)` is f(x).

    `shift` is t in [0, λmin], or the positive diagonal of a matrix D ⪯ C.
    """
    factor = _factor(matrix, np.broadcast_to(shift, len(matrix)))
    return factored_cut(factor, size, x, shift)


def factored_cut(factor: Floats, size: int, x: Floats, shift: float | Floats) -> Cut:
    """The same from A, where C = AᵀA + diag(shift).

    Any orthonormal directions would give a valid cut, and each g_i is a sum of squares. So an inaccurate
    decomposition only loosens the cut, however ill-conditioned C is.
    """
    if isinstance(shift, np.ndarray):
        scaled = factored_cut(factor / np.sqrt(shift), size, x, 1.0)
        return Cut(scaled.constant, scaled.gradient + np.log(shift))
    support = np.flatnonzero(x > 0)
    directions, roots, _ = svd(factor[:, support] * np.sqrt(x[support]), False, lapack_driver="gesvd")
    k, level = split(roots**2, size)
    spectrum = levelled(roots**2, size)
    along = directions[:, :k].T @ factor
    across = factor - directions[:, :k] @ along
    gradient = 1 / (spectrum[:k] + shift) @ along**2 + (across**2).sum(axis=0) / (level + shift)
    return Cut(float(np.sum(np.log(spectrum + shift) - spectrum / (spectrum + shift))), gradient)


def _factor(matrix: Floats, shift: Floats) -> Floats:
    """A with AᵀA = C − diag(shift), which may be singular. Found on the correlation scale."""
    deviations = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh((matrix - np.diag(shift)) / np.outer(deviations, deviations))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * deviations
