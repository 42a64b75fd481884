"""The positive part of a shifted matrix."""

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS

_WEIGHTS = 1e-6, 1.0  # they are clipped to this range


def excess_factor(matrix: Floats, shift: float, weights: Floats) -> Floats:
    """An A with AᵀA ⪰ matrix − shift·I, whatever the weights. Raises `LinAlgError`."""
    m, roots = len(matrix), np.sqrt(weights.clip(*_WEIGHTS))
    weighted = (matrix - shift * np.eye(m)) * roots * roots[:, None]
    if not np.isfinite(weighted).all():
        raise np.linalg.LinAlgError
    values, vectors = np.linalg.eigh(weighted)
    error = (m + 2) * EPS * (np.abs(values).max() + abs(shift))
    return (vectors * np.sqrt(np.maximum(values, 0) + error)).T / roots
