"""The A-optimal moves. Adding j raises the trace by (1 + ‖j's weights on the choice‖²) / Var(j | choice)."""

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import Elimination
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.problem import Problem
from mesp.objectives.heuristics.plain import PlainHeuristics


class TraceGrowth:
    def __init__(self, problem: Problem) -> None:
        self._elimination = Elimination(problem)
        self._weights = np.empty((problem.size, len(problem.matrix)))  # of each member, in each variable

    @property
    def scores(self) -> Floats:
        """One over the rise of the trace."""
        weights = self._weights[: self._elimination.count]
        return self._elimination.scores / (1 + np.einsum("ij,ij->j", weights, weights))

    @property
    def is_independent(self) -> Mask:
        return self._elimination.is_independent

    def add(self, variable: int) -> None:
        if not self.is_independent[variable]:
            return
        count = self._elimination.count
        self._elimination.add(variable)
        self._weights[count] = self._elimination.rows[count] / self._elimination.rows[count, variable]
        self._weights[:count] -= np.outer(self._weights[:count, variable], self._weights[count])


class TraceHeuristics(PlainHeuristics):
    def growth(self) -> TraceGrowth:
        return TraceGrowth(self.problem)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        """Border the inverse with j, then eliminate i from it; all on the correlation scale."""
        matrix, gains = self.problem.matrix, np.full((len(choice), len(outside)), -np.inf)
        if not (variances := matrix.diagonal()[choice]).min() > 0:
            return gains
        own, other, rows = 1 / np.sqrt(variances), 1 / np.sqrt(matrix.diagonal()[outside]), matrix[choice]
        factor, failed = lapack.dpotrf(rows[:, choice] * own * own[:, None], lower=True)
        if failed:
            return gains
        with np.errstate(over="ignore", invalid="ignore"):
            root = lapack.dtrtri(factor, lower=True)[0]
            whitened = root @ (rows[:, outside] * other * own[:, None])
            inverse, weights, left = root.T @ root, root.T @ whitened, 1 - (whitened**2).sum(axis=0)
            precisions, worth, squares = inverse.diagonal()[:, None], own**2, weights**2
            savings = (worth @ inverse**2)[:, None] * left - precisions * (other**2 + worth @ squares)
            savings += 2 * weights * ((inverse * worth) @ weights)
            ratios = precisions * left + squares
            has_value = (ratios > self.problem.rank_threshold * precisions) & np.isfinite(savings)
            return np.divide(savings, ratios, out=gains, where=has_value)

    def swap_work(self, free_count: int) -> float:
        return 250 + self.problem.size * free_count * (0.02 + 2e-4 * self.problem.size)
