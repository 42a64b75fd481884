"""The bounds for sparse PCA in plain NumPy. The search runs their compiled twins.

A choice exceeds a level exactly when its picks do so in the matrix that `given` returns. So a node is again a
problem of sparse PCA, and the bounds need only answer whether that level is reached.
"""

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.objectives.excess import excess_factor


def given(matrix: Floats, taken: Indices, free: Indices, level: float) -> Floats:
    """The level less the Schur complement of level·I − matrix. `taken` alone must stay below the level."""
    cross, room = matrix[np.ix_(taken, free)], level * np.eye(len(taken)) - matrix[np.ix_(taken, taken)]
    return matrix[np.ix_(free, free)] + cross.T @ np.linalg.solve(room, cross)


def loading_limits(matrix: Floats, size: int, level: float, rounds: int) -> Floats:
    """b with |z| ≤ b for the leading unit eigenvector z of each choice above the level. So Σ b[S]² ≥ 1.

    Row i of the eigenproblem gives (level − M_ii) |z_i| ≤ Σ_j |M_ij| |z_j| over size − 1 others. That is
    bounded first by Cauchy–Schwarz, and then by b itself. A variable that cannot reach the sum of 1 gets 0.
    The diagonal must be below the level.
    """
    links, room = np.abs(matrix - np.diag(matrix.diagonal())), level - matrix.diagonal()
    reach = _largest_sums(links**2, size - 1)
    limits = np.sqrt(reach / (reach + room**2))
    for _ in range(rounds):
        limits[limits**2 + _largest_sums(limits**2, size - 1) < 1] = 0
        limits = np.minimum(limits, _largest_sums(links * limits, size - 1) / room)
    return limits


def factorization_cut(matrix: Floats, shift: float) -> tuple[float, Floats]:
    """(c, g) with λmax matrix[S,S] ≤ c + Σ g[S]: the envelope of λmax is the trace of the shifted part."""
    return shift, np.square(excess_factor(matrix, shift)).sum(axis=0)


def _largest_sums(values: Floats, count: int) -> Floats:
    return np.sort(values)[..., ::-1][..., :count].sum(axis=-1)
