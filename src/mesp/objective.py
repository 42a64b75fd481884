"""The value of a choice: log det C[S,S], accurate whatever the conditioning."""

import numpy as np
from scipy.linalg import lapack

from mesp import tolerances
from mesp.arrays import Floats, Indices
from mesp.kernels.precise import precise_log_det


def log_det(matrix: Floats, indices: Indices) -> float:
    """log det matrix[S,S], or -inf unless that block is positive definite."""
    if len(indices) == 0:
        return 0.0
    block = matrix[np.ix_(indices, indices)]
    if block.diagonal().min() <= 0:
        return -np.inf
    # Powers of two scale exactly, and keep the arithmetic far from overflow.
    exponents = np.frexp(block.diagonal())[1] // 2
    block = np.ldexp(block, -np.add.outer(exponents, exponents))
    offset = 2 * np.log(2) * exponents.sum()
    value, error = _in_double_precision(block)
    return float(offset + (value if error <= tolerances.VALUE_ACCURACY else precise_log_det(block)))


def rounding_sensitivity(matrix: Floats, indices: Indices) -> float:
    """About how far the value can move when the entries change in their last binary digit."""
    block = matrix[np.ix_(indices, indices)]
    scale = 1 / np.sqrt(block.diagonal())
    return _in_double_precision(block * scale * scale[:, None])[1]


def _in_double_precision(block: Floats) -> tuple[float, float]:
    """The log-determinant of a block with a diagonal near 1, and its likely error."""
    factor, failed = lapack.dpotrf(block, lower=True)
    if failed:
        return -np.inf, np.inf
    inverse = lapack.dtrtri(factor, lower=True)[0]
    return 2 * np.log(factor.diagonal()).sum(), float(tolerances.EPS * np.einsum("ij,ij", inverse, inverse))
