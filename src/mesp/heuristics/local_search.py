"""Local search: swap one chosen variable for an unchosen one while that raises the determinant."""

import numpy as np
from scipy.linalg import lapack

from mesp import tolerances
from mesp.arrays import Indices
from mesp.constraints import Constraints, make_constraints
from mesp.kernels.swaps import walk
from mesp.objective import log_det
from mesp.problem import Problem
from mesp.reductions import unit_scale

_SWAPS_PER_FACTORISATION = 50  # rank-one updates drift


def local_search(problem: Problem, start: Indices, constraints: Constraints | None = None) -> Indices:
    """A sorted choice, at least as good as `start`, that no single swap improves."""
    chosen = np.sort(start)
    value = log_det(problem.matrix, chosen)
    ascent_only = np.zeros((_SWAPS_PER_FACTORISATION, 2), dtype=np.intp)
    while True:
        swapped = swap_walk(problem, chosen, ascent_only, constraints)
        if np.array_equal(swapped, chosen):
            return chosen
        swapped_value = log_det(problem.matrix, swapped)
        if not swapped_value > value:
            return chosen
        chosen, value = swapped, swapped_value


def swap_walk(
    problem: Problem, start: Indices, tenures: Indices, constraints: Constraints | None = None
) -> Indices:
    """The best choice, sorted, on a walk of swaps that keep the constraints; see `kernels.swaps.walk`."""
    if constraints is None:
        constraints = make_constraints(None, len(problem.matrix))
    matrix, locked = problem.matrix, len(problem.keep)
    variables = np.concatenate([problem.keep, problem.free])
    in_start = np.zeros(len(matrix), dtype=bool)
    in_start[start] = True
    chosen = np.flatnonzero(in_start[variables])
    scale = unit_scale(matrix)[variables]
    cross = matrix[variables[chosen]].take(variables, axis=1) * scale * scale[chosen, None]
    factor, failed = lapack.dpotrf(cross[:, chosen], lower=True)
    if failed:
        return np.sort(start)
    inverse_factor = lapack.dtrtri(factor, lower=True)[0]
    whitened = inverse_factor @ cross
    best = walk(
        matrix,
        variables,
        scale,
        worth=np.maximum(scale.min() / scale, 1e-60) ** 2,
        usage=np.ascontiguousarray(constraints.rows[:, variables].T),
        room=constraints.limits - constraints.rows[:, start].sum(axis=1),
        chosen=chosen,
        inverse=np.ascontiguousarray(inverse_factor.T @ inverse_factor),
        weights=np.ascontiguousarray(inverse_factor.T @ whitened),
        left=matrix.diagonal()[variables] * scale * scale - np.einsum("ij,ij->j", whitened, whitened),
        locked=locked,
        tenures=tenures,
        least_gain=tolerances.SMALLEST_GAIN,
    )
    return np.sort(variables[best])


def best_neighbours(problem: Problem, choice: Indices, count: int) -> list[Indices]:
    """The `count` best choices that are one swap away, whatever the constraints."""
    scale, outside = unit_scale(problem.matrix), np.setdiff1d(problem.free, choice)
    rows = problem.matrix[choice] * scale * scale[choice, None]
    inverse = np.linalg.pinv(rows[:, choice], hermitian=True)
    weights = inverse @ rows[:, outside]
    left = (problem.matrix.diagonal() * scale * scale)[outside] - (rows[:, outside] * weights).sum(axis=0)
    ratios = np.maximum(np.outer(inverse.diagonal(), left) + weights**2, tolerances.EPS)
    gains = np.log(ratios) + 2 * np.subtract.outer(np.log(scale[choice]), np.log(scale[outside]))
    gains[np.isin(choice, problem.keep)] = -np.inf
    best = np.argsort(-gains, axis=None)[: min(count, np.isfinite(gains).sum())]
    swaps = zip(*np.unravel_index(best, gains.shape), strict=True)
    return [np.append(np.delete(choice, out), outside[into]) for out, into in swaps]
