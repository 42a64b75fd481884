"""Entropy's moves. Greedy is pivoted Cholesky, and a swap multiplies the determinant by a closed form."""

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import Elimination, Regression
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.problem import Problem
from mesp.objectives.entropy.native.swaps import walk


class EntropyHeuristics:
    restart_worth = 1.0

    def __init__(self, problem: Problem, constraints: Constraints, scale: Floats) -> None:
        self._problem, self._constraints, self._scale = problem, constraints, scale

    def growth(self) -> Elimination:
        return Elimination(self._problem)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        """Swapping i for j multiplies the determinant by (C_SS⁻¹)_ii Var(j | S) + (j's weight on i)²."""
        regression = Regression(self._problem, choice)
        gains = np.full((len(choice), len(outside)), -np.inf)
        if len(regression.members) < len(choice):
            return gains
        precisions, weights = regression.coefficients(outside)
        ratios = np.outer(precisions, 1 - regression.explained[outside]) + weights**2
        np.log(ratios, out=gains, where=ratios > self._problem.rank_threshold * precisions[:, None])
        variances = self._problem.matrix.diagonal()
        gains += np.log(variances[outside]) - np.log(variances[regression.members, None])
        return gains[np.argsort(regression.order)]

    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        matrix, constraints, variables = self._problem.matrix, self._constraints, np.concatenate([keep, free])
        in_start = np.zeros(len(matrix), dtype=bool)
        in_start[start] = True
        chosen = np.flatnonzero(in_start[variables])
        scale = self._scale[variables]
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
            locked=len(keep),
            tenures=tenures,
            least_gain=tolerances.SMALLEST_GAIN,
        )
        return np.sort(variables[best])

    def swap_work(self, free_count: int) -> float:
        return self._problem.size * (0.04 + 2e-3 * free_count)
