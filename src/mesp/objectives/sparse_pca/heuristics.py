"""The moves for sparse PCA. Adding a variable borders the choice's matrix, which has a secular equation."""

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.problem import Problem
from mesp.objectives.heuristics.plain import PlainHeuristics

_LARGEST_EXACT_GREEDY = 64  # beyond this many members, the scores are renewed for every sixteenth
_MOST_ITERATIONS = 40


def bordered(matrix: Floats, members: Indices, others: Indices) -> Floats:
    """The largest eigenvalue of the members together with each one of the others."""
    variances = matrix.diagonal()[others]
    if len(members) == 0 or len(others) == 0:
        return variances.copy()
    values, vectors = np.linalg.eigh(matrix[np.ix_(members, members)])
    unit = max(values[-1], variances.max(), np.finfo(float).tiny)
    squares = np.square(vectors.T @ matrix[np.ix_(members, others)] / unit)
    distances, lead = (values[-1] - values[:, None]) / unit, (values[-1] - variances) / unit
    # The rise solves rise + lead = Σ squares / (rise + distances). The sum is modelled by one pole at 0.
    rise = _larger_root(lead, squares.sum(axis=0))
    for _ in range(_MOST_ITERATIONS):
        shares = 1 / (rise + distances + 1e-30)
        terms = squares * shares
        slope = rise * np.einsum("ij,ij->j", terms, shares)
        rise, before = _larger_root(lead + slope - terms.sum(axis=0), slope * rise), rise
        if np.abs(rise - before).max() < 1e-13:
            break
    return values[-1] + unit * rise


def _larger_root(linear: Floats, constant: Floats) -> Floats:
    """Of y² + linear·y = constant."""
    total = np.sqrt(linear**2 + 4 * constant) + np.abs(linear) + 1e-300
    return np.where(linear > 0, 2 * constant / total, total / 2)


class PatternGrowth:
    def __init__(self, problem: Problem) -> None:
        self._matrix, self._members = problem.matrix, problem.keep[:0]
        self.scores: Floats = problem.matrix.diagonal()
        self.is_independent: Mask = self.scores > 0

    def add(self, variable: int) -> None:
        self._members = np.append(self._members, variable)
        if len(self._members) <= _LARGEST_EXACT_GREEDY or len(self._members) % 16 == 0:
            self.scores = bordered(self._matrix, self._members, np.arange(len(self._matrix)))


class PatternHeuristics(PlainHeuristics):
    def growth(self) -> PatternGrowth:
        return PatternGrowth(self.problem)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        rows = [bordered(self.problem.matrix, np.delete(choice, out), outside) for out in range(len(choice))]
        return np.array(rows) - self.value(choice)

    def rough_gains(self, choice: Indices, outside: Indices) -> Floats:
        """At most the true ones: the best mixture of the newcomer with the other members' loadings."""
        if len(choice) == 1:
            return self.swap_gains(choice, outside)
        matrix, variances = self.problem.matrix, self.problem.matrix.diagonal()
        values, vectors = np.linalg.eigh(matrix[np.ix_(choice, choice)])
        unit, loadings = max(values[-1], variances[outside].max(initial=0)), vectors[:, -1:]
        cross, value = matrix[np.ix_(choice, outside)] / unit, values[-1] / unit
        lengths = np.maximum(1 - loadings**2, 1e-8)
        rest = np.maximum(value - loadings**2 * (value - variances[choice, None] / unit) / lengths, 0)
        links = np.square(loadings.T @ cross - loadings * cross) / lengths
        return unit * (rest + _larger_root(rest - variances[outside] / unit, links) - value)

    def swap_work(self, free_count: int) -> float:
        return 250 + self.problem.size * (0.03 * free_count + 0.2 * self.problem.size)
