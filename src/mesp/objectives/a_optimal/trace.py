"""The value of a choice: minus the trace of the inverse of C[S,S], accurate whatever the conditioning."""

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.native.precise import precise_cholesky


def inverse_trace(matrix: Floats, indices: Indices) -> tuple[float, float]:
    """The trace, and the share by which the last digit of the entries can move it. Both inf if singular."""
    if len(indices) == 0:
        return 0.0, 0.0
    block = matrix[np.ix_(indices, indices)]
    if block.diagonal().min() <= 0:
        return np.inf, np.inf
    scale = unit_scale(block)
    block = block * scale * scale[:, None]
    factor, failed = lapack.dpotrf(block, lower=True)
    with np.errstate(over="ignore", invalid="ignore"):
        precisions = np.square(lapack.dtrtri(factor, lower=True)[0]).sum(axis=0)
        if failed or not tolerances.EPS * precisions.sum() <= tolerances.VALUE_ACCURACY / 2:
            if (precise := precise_cholesky(np.hstack([block, np.eye(len(block))]))) is None:
                return np.inf, np.inf
            precisions = np.square(precise[len(block) :]).sum(axis=1)
        if not (precisions * block.diagonal()).max() * tolerances.SINGULAR_SHARE < 1:
            return np.inf, np.inf
        return float((precisions * scale) @ scale), float(tolerances.EPS * precisions.sum())
