"""The moves for groups. What each would add follows from its own block, given the groups that are taken."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import unit_scale
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.model.objective import Objective
from mesp.model.problem import Problem
from mesp.objectives.heuristics.plain import PlainHeuristics
from mesp.objectives.variance.objective import SignalObjective


class GroupGrowth:
    def __init__(self, gains: Callable[[Indices, Indices], Floats], problem: Problem) -> None:
        self._gains, self._n = gains, len(problem.matrix)
        self._taken, self._others = problem.keep[:0], np.union1d(problem.keep, problem.free)

    @property
    def scores(self) -> Floats:
        scores = np.full(self._n, -np.inf)
        scores[self._others] = self._gains(self._taken, self._others)
        return scores

    @property
    def is_independent(self) -> Mask:
        return np.ones(self._n, dtype=bool)

    def add(self, variable: int) -> None:
        self._taken, self._others = np.append(self._taken, variable), self._others[self._others != variable]


class GroupHeuristics(PlainHeuristics):
    def __init__(self, instance: Instance, of_members: Problem, inner: Objective) -> None:
        super().__init__(instance)
        self._name, self._width = inner.name, of_members.width
        slots = of_members.members(np.arange(of_members.stride))
        self._slots = slots.reshape(self._width, -1).T  # a row for each group
        if isinstance(inner, SignalObjective):
            self._matrix, factor = inner.signal.block(slots, slots), inner.signal.factor[slots]
            self._second = factor @ factor.T + (inner.name == "information") * self._matrix
        else:
            scale = unit_scale(of_members.matrix)[slots]
            self._matrix = of_members.matrix[np.ix_(slots, slots)] * scale * scale[:, None]
            self._matrix[slots, slots] *= 1 + of_members.padding
            self._units = -2 * np.log(scale)[self._slots].sum(axis=1)

    def growth(self) -> GroupGrowth:
        return GroupGrowth(self._gains, self.problem)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        gains = np.array([self._gains(choice[choice != out], np.append(out, outside)) for out in choice])
        return gains[:, 1:] - np.where(gains[:, :1] > -np.inf, gains[:, :1], 0)

    def swap_work(self, free_count: int) -> float:
        size, width = self.problem.size, self._width
        return 300 + size * (100 + free_count * (1 + 4e-3 * size * width**2 + 2e-4 * size**2 * width**3))

    def _gains(self, taken: Indices, others: Indices) -> Floats:
        """Of adding each of the others. It is -inf where rounding leaves no answer."""
        rows, members = self._slots[taken].ravel(), self._slots[others]
        try:
            blocks, weights = _given(self._matrix, rows, members)
            if self._name == "entropy":
                return _log_dets(blocks) + self._units[others]
            if self._name == "information":
                return _log_dets(_given(self._second, rows, members)[0]) - _log_dets(blocks)
            cross = self._second[members[:, :, None], rows]
            half = (cross - weights @ self._second[np.ix_(rows, rows)] / 2) @ weights.swapaxes(1, 2)
            second = self._second[members[:, :, None], members[:, None]] - half - half.swapaxes(1, 2)
            return np.einsum("gii->g", np.linalg.solve(blocks, second))
        except np.linalg.LinAlgError:
            return np.full(len(others), -np.inf)


def _given(matrix: Floats, rows: Indices, members: Indices) -> tuple[Floats, Floats]:
    """For each group, its block of the Schur complement of the rows, and its regression weights on them."""
    blocks, cross = matrix[members[:, :, None], members[:, None]], matrix[members[:, :, None], rows]
    if not len(rows):
        return blocks, cross
    _, weights, failed = lapack.dposv(matrix[np.ix_(rows, rows)], cross.reshape(-1, len(rows)).T)
    if failed:
        raise np.linalg.LinAlgError
    weights = weights.T.reshape(cross.shape)
    return blocks - weights @ cross.swapaxes(1, 2), weights


def _log_dets(blocks: Floats) -> Floats:
    """One that rounding has made singular gets a very low number."""
    signs, values = np.linalg.slogdet(blocks)
    return np.where(signs > 0, values, -1e3 * blocks.shape[1])
