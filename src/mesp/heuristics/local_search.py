"""Local search: swap one chosen variable for an unchosen one while that raises the determinant."""

import numpy as np

from mesp import tolerances
from mesp.arrays import Indices
from mesp.objective import log_det
from mesp.problem import Problem


def local_search(problem: Problem, start: Indices) -> Indices:
    """A sorted choice, at least as good as `start`, that no single swap improves."""
    matrix, chosen = problem.matrix, np.sort(start)
    value = log_det(matrix, chosen)
    while len(outside := np.setdiff1d(problem.free, chosen)) and value > -np.inf:
        inverse = np.linalg.inv(matrix[np.ix_(chosen, chosen)])
        cross = matrix[np.ix_(chosen, outside)]
        weights = inverse @ cross
        left = matrix.diagonal()[outside] - (cross * weights).sum(axis=0)
        ratios = np.outer(inverse.diagonal(), left) + weights**2
        ratios[np.isin(chosen, problem.keep)] = 0
        out, into = np.unravel_index(np.argmax(ratios), ratios.shape)
        swapped = np.sort(np.append(np.delete(chosen, out), outside[into]))
        swapped_value = log_det(matrix, swapped)
        if ratios[out, into] <= 1 or swapped_value <= value + tolerances.SMALLEST_GAIN:
            break
        chosen, value = swapped, swapped_value
    return chosen
