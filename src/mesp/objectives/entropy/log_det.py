"""The value of a choice: log det C[S,S], accurate whatever the conditioning."""

import numpy as np
from scipy.linalg import blas, lapack

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.native.precise import precise_cholesky


def log_det(matrix: Floats, indices: Indices) -> float:
    """log det matrix[S,S], or -inf if the choice is singular; see `tolerances.SINGULAR_SHARE`."""
    if len(indices) == 0:
        return 0.0
    block = matrix[np.ix_(indices, indices)]
    if block.diagonal().min() <= 0:
        return -np.inf
    # Powers of two scale exactly, and keep the arithmetic far from overflow.
    exponents = np.frexp(block.diagonal())[1] // 2
    block = np.ldexp(block, -np.add.outer(exponents, exponents))
    offset = 2 * np.log(2) * exponents.sum()
    factor, inverse, error = _factorise(block)
    if not error**2 <= tolerances.VALUE_ACCURACY:
        return float(offset + _precise_log_det(block))
    value = offset + 2 * np.log(factor.diagonal()).sum()
    if error > tolerances.VALUE_ACCURACY:
        value += _correction(block, factor, inverse)
    return float(value)


def rounding_sensitivity(matrix: Floats, indices: Indices) -> float:
    """About how far the value can move when the entries change in their last binary digit."""
    block = matrix[np.ix_(indices, indices)]
    scale = 1 / np.sqrt(block.diagonal())
    return _factorise(block * scale * scale[:, None])[2]


def _precise_log_det(block: Floats) -> float:
    if (factor := precise_cholesky(block)) is None:
        return -np.inf
    inverse = lapack.dtrtri(factor, lower=True)[0]
    with np.errstate(over="ignore", invalid="ignore"):
        least_share = 1 / (np.square(inverse).sum(axis=0) * block.diagonal()).max()
    return 2 * np.log(factor.diagonal()).sum() if least_share > tolerances.SINGULAR_SHARE else -np.inf


def _factorise(block: Floats) -> tuple[Floats, Floats, float]:
    """For a block with a diagonal near 1: its Cholesky factor, the inverse of that, and log det's error."""
    factor, failed = lapack.dpotrf(block, lower=True)
    if failed:
        return factor, factor, np.inf
    inverse = lapack.dtrtri(factor, lower=True)[0]
    return factor, inverse, min(tolerances.EPS * float(np.einsum("ij,ij", inverse, inverse)), 1e100)


def _correction(block: Floats, factor: Floats, inverse: Floats) -> float:
    """The first-order term trace(block⁻¹ (block − L Lᵀ)), which squares the error at the speed of BLAS.

    L is split so that its leading part has few enough digits for L Lᵀ's largest term to be exact.
    """
    leading = np.round(factor * 2**25) / 2**25
    rest = factor - leading
    residual = (
        block - blas.dsyrk(1, leading, lower=True) - blas.dsyr2k(1, leading + rest / 2, rest, lower=True)
    )
    terms = np.tril(lapack.dlauum(inverse, lower=True)[0] * residual)
    return float(2 * terms.sum() - terms.trace())
