"""The value of one choice."""

import decimal

import numpy as np
from scipy.linalg import lapack

from mesp.arrays import Floats, Indices
from mesp.proof.node import gains, scaled_block
from mesp.tolerances import EPS, PROOF_ALLOWANCE


def value_of(matrix: Floats, choice: Indices) -> float:
    """log det C[S,S] to well within the allowance, or -inf unless that block is positive definite."""
    block, offset = scaled_block(matrix, choice, choice), gains(matrix, choice).sum()
    factor, failed = lapack.dpotrf(block, lower=True)
    if not failed and EPS * np.square(lapack.dtrtri(factor, lower=True)[0]).sum() < PROOF_ALLOWANCE / 10:
        return float(offset + 2 * np.log(factor.diagonal()).sum())
    with decimal.localcontext(decimal.Context(prec=60)):
        rest = np.vectorize(decimal.Decimal, otypes=[object])(block)
        while len(rest):
            if not rest[0, 0] > 0:
                return -np.inf
            offset += np.log(float(rest[0, 0]))
            rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    return float(offset)
