"""The trace cut with a B that the witness gives, which spares a large node its eigenproblem."""

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS, slack_error
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.protocol import Rejected
from mesp.proof.rules.variance.signal_rules import LEAST_SLACK, Conditioned, cholesky, dual_cut


def leading_cut(node: Conditioned, witness: Floats, targets: int) -> CheckedCut:
    """The witness holds μ, d, B and Y. Both R − D and N = B Bᵀ + μR − F Fᵀ + eI must be semidefinite.

    The e allows for rounding. It costs each pick e/d, as no diagonal entry of R[S,S]⁻¹ exceeds 1/d.
    """
    m, variances = len(node.matrix), node.matrix.diagonal()
    if len(witness) % (2 * m) != (1 + m) % (2 * m):
        raise Rejected("its witness has the wrong length")
    level, d, none = abs(witness[0]), witness[1 : 1 + m], CheckedCut(np.inf, np.zeros(m))
    factor, duals = witness[1 + m :].reshape(2, m, (len(witness) - 1 - m) // (2 * m))
    if not (d > 0).all() or cholesky(node.matrix - np.diag(d)) is None:
        return none
    size = np.square(factor).sum() + np.square(node.signal).sum() + 2 * level * variances.sum()
    error = slack_error(m + max(targets, factor.shape[1]), size)
    slack = factor @ factor.T + level * node.matrix - node.signal @ node.signal.T
    if cholesky(slack + 3 * error * np.eye(m)) is None:
        return none
    slack[np.diag_indices(m)] += 4 * error
    diagonal = np.maximum(slack.diagonal(), LEAST_SLACK * level * variances)
    if (root := cholesky(slack + np.diag(diagonal))) is None:
        return none
    # As for the trace cut, X = 2N (N + T)⁻¹ T^½ has X Xᵀ ⪯ N.
    shares = 1 - diagonal * np.square(lapack.dtrtri(root, lower=True)[0]).sum(axis=0)
    penalties = 4 * diagonal * np.maximum(shares - 4 * EPS * m * m, 0) ** 2 / variances - 5 * error / d
    constant, slopes = dual_cut(node.matrix, factor, np.arange(m), duals, d)
    return CheckedCut(node.offset + node.picks * level + constant, slopes - penalties)
