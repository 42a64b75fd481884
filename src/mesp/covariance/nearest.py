"""The nearest correlation matrix (Higham 2002), found through its dual (Malick 2004)."""

import numpy as np

from mesp.model.arrays import Floats

_MOST_STEPS = 200


def nearest_correlation(matrix: Floats) -> Floats:
    """The semidefinite matrix with a unit diagonal that is nearest in the Frobenius norm."""
    from scipy.optimize import minimize

    def root(shifts: Floats) -> Floats:
        values, vectors = np.linalg.eigh(matrix + np.diag(shifts))
        return vectors[:, values > 0] * np.sqrt(values[values > 0])

    def dual(shifts: Floats) -> tuple[float, Floats]:
        factor = root(shifts)
        squares = factor**2
        return float((squares.sum(axis=0) ** 2).sum() / 2 - shifts.sum()), squares.sum(axis=1) - 1

    options = {"maxiter": _MOST_STEPS, "ftol": 0, "gtol": 1e-8}
    factor = root(minimize(dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options=options).x)
    factor /= np.linalg.norm(factor, axis=1)[:, None]
    nearest = factor @ factor.T
    np.fill_diagonal(nearest, 1)
    return nearest
