"""Whether the noise that a proof states is no more than its matrix calls for."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import is_computed
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import scaled_block


def checked_noise(scope: Scope, read: Indices) -> Floats:
    """The share by which each variance is raised. `read` are the variables whose dependence matters."""
    matrix: Any = scope.matrix
    n, shares = len(matrix), np.zeros(len(matrix))
    if not scope.noise:
        return shares
    varying, threshold = np.flatnonzero(matrix.diagonal() > 0), tolerances.rank_threshold(n, scope.precision)
    usual = tolerances.noise_level(n, max(threshold, 2 * tolerances.entry_error(n, scope.precision)))
    if is_computed(matrix):
        is_singular = (matrix.noise <= 2 * scope.noise * matrix.diagonal())[read].any()
    else:
        tested = read if len(read) <= tolerances.MOST_TESTED_FOR_NOISE else varying
        is_singular = not _is_definite(matrix, tested, -max(scope.noise, 2 * threshold))
    if not is_singular:
        raise Rejected("it adds noise to the readings, though none depends on the others")
    if scope.noise > usual and not _outweighs_negative_eigenvalues(scope):
        raise Rejected(
            f"it adds noise of {scope.noise:.0e} to the readings, though a matrix of this size and precision "
            f"calls for {usual:.0e}"
        )
    shares[list(scope.noisy) or slice(None)] = scope.noise
    return shares


def _outweighs_negative_eigenvalues(scope: Scope) -> bool:
    """The solver doubles a ridge that it has found in steps, so the step before that one was too small."""
    matrix = scope.matrix if scope.given is None else scope.given
    n, varying = len(matrix), np.flatnonzero(matrix.diagonal() > 0)
    if is_computed(matrix) or scope.noise > 2 * tolerances.rounding_level(n, scope.precision):
        return False
    too_small = scope.noise / (4 * tolerances.RIDGE_GROWTH) - tolerances.elimination_error(n)
    return not _is_definite(matrix, varying, too_small)


def _is_definite(matrix: Floats, variables: Indices, ridge: float) -> bool:
    block = scaled_block(matrix, variables, variables)
    block[np.diag_indices(len(block))] *= 1 + ridge
    return not lapack.dpotrf(block, lower=True)[1]
