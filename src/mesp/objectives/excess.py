"""A shift beyond λmin: the paper's C − tI is then indefinite, and its positive part takes its place."""

import numpy as np

from mesp.model.arrays import Floats


def excess_factor(matrix: Floats, shift: float, weights: Floats | None = None) -> Floats:
    """The A with AᵀA ⪰ matrix − shift·I whose diagonal has the least sum with these positive weights."""
    roots = np.ones(len(matrix)) if weights is None else np.sqrt(weights)
    values, vectors = np.linalg.eigh((matrix - shift * np.eye(len(matrix))) * np.outer(roots, roots))
    return (vectors * np.sqrt(np.maximum(values, 0))).T / roots
