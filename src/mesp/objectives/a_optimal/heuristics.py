"""The A-optimal moves. Adding j raises the trace by (1 + ‖j's weights on the choice‖²) / Var(j | choice)."""

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import Elimination, Regression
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
        regression, variances = Regression(self.problem, choice), self.problem.matrix.diagonal()
        gains = np.full((len(choice), len(outside)), -np.inf)
        if len(regression.members) < len(choice):
            return gains
        precisions, weights = regression.coefficients(outside)
        root = lapack.dtrtri(regression.factor, lower=True)[0]
        inverse, left = root.T @ root, 1 - regression.explained[outside]
        worth = 1 / variances[regression.members]
        with np.errstate(over="ignore", invalid="ignore"):
            added = 1 / variances[outside] + worth @ weights**2
            falls = np.outer(worth @ inverse**2, left) - np.outer(precisions, added)
            falls += 2 * weights * ((inverse * worth) @ weights)
            ratios = np.outer(precisions, left) + weights**2
            has_value = (ratios > self.problem.rank_threshold * precisions[:, None]) & np.isfinite(falls)
            np.divide(falls, ratios, out=gains, where=has_value)
        return gains[np.argsort(regression.order)]

    def swap_work(self, free_count: int) -> float:
        return 250 + self.problem.size * free_count * (0.02 + 2e-4 * self.problem.size)
