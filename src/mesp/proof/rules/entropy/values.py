"""The value of one choice."""

import decimal

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats, Indices
from mesp.model.tolerances import EPS, PROOF_ALLOWANCE
from mesp.proof.rules.subproblem import gains, scaled_block


def value_of(matrix: Floats, choice: Indices, least_share: float) -> float:
    """log det C[S,S] to well within the allowance.

    It is -inf unless each member has more than `least_share` of its variance left, given the others.
    """
    block, offset = scaled_block(matrix, choice, choice), gains(matrix, choice).sum()
    factor, failed = lapack.dpotrf(block, lower=True)
    if not failed and EPS * np.square(lapack.dtrtri(factor, lower=True)[0]).sum() < PROOF_ALLOWANCE / 10:
        return float(offset + 2 * np.log(factor.diagonal()).sum())
    with decimal.localcontext(decimal.Context(prec=60)):
        rest = np.vectorize(decimal.Decimal, otypes=[object])(block)
        for k in range(len(block)):
            if not float(rest[0, 0]) > least_share * block[k, k]:
                return -np.inf
            factor[k:, k] = rest[:, 0] / rest[0, 0].sqrt()
            rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    with np.errstate(over="ignore", invalid="ignore"):
        precisions = np.square(lapack.dtrtri(np.tril(factor), lower=True)[0]).sum(axis=0) * block.diagonal()
    if not least_share * precisions.max() < 1:
        return -np.inf
    return float(offset + 2 * np.log(factor.diagonal()).sum())
