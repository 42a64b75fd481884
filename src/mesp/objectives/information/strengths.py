"""How much the best directions among the candidates tell of the targets."""

import numpy as np
from scipy.linalg import solve_triangular, svd

from mesp.model.arrays import Floats


def strengths_of(factor: Floats, k: int, spare_work: float = np.inf, noise: float = 0.0) -> Floats:
    """The eigenvalues of G for all candidates, from the Cholesky factor of k targets followed by them.

    Without the work to find them, upper bounds: the j-th is at most their sum over j. That will not do if the
    `noise` of dependent readings could account for so large a sum, as the problem might then be refused.
    """
    whitened = solve_triangular(factor[k:, k:], factor[k:, :k], lower=True, check_finite=False)
    if 5e-4 * whitened.size * (order := min(whitened.shape)) > spare_work:
        total = float(np.square(whitened).sum())
        if total * total * noise < 1:
            return total / np.arange(1, order + 1)
    return svd(whitened, compute_uv=False, check_finite=False) ** 2
