"""The moves for groups. What each would add follows from its own block, given the groups that are taken."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mesp.covariance.elimination import unit_scale
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.model.objective import Objective
from mesp.model.problem import Problem
from mesp.model.tolerances import EPS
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
        return GroupGrowth(lambda taken, others: self._gains(taken, others, swaps=False)[0], self.problem)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        gains = self._gains(choice, np.append(choice, outside), swaps=True)
        own = gains.diagonal()[:, None]
        return gains[:, len(choice) :] - np.where(own > -np.inf, own, 0)

    def swap_work(self, free_count: int) -> float:
        size, width = self.problem.size, self._width
        return 1200 + size * free_count * (2.5 + width**3 * (0.025 + 5e-4 * size))

    def _gains(self, taken: Indices, others: Indices, swaps: bool) -> Floats:
        """Of adding each of the others: to all that are taken, or, with `swaps`, to all but each (row).

        They are -inf where rounding leaves no answer.
        """
        given = partial(_given, taken=self._slots[taken], others=self._slots[others], swaps=swaps)
        try:
            if self._name == "variance":
                blocks, second = given(self._matrix, self._second)
                blocks += EPS * np.eye(self._width)  # one that is still taken has nothing left
                return np.einsum("...ii", np.linalg.solve(blocks, second))
            own = _log_dets(*given(self._matrix))
            return (
                own + self._units[others]
                if self._name == "entropy"
                else _log_dets(*given(self._second)) - own
            )
        except np.linalg.LinAlgError:
            return np.full((len(taken) if swaps else 1, len(others)), -np.inf)


def _given(*matrices: Floats, taken: Indices, others: Indices, swaps: bool) -> list[Floats]:
    """Each matrix's blocks for the others' residuals, after the regression that the first one defines.

    Without a member, the residuals get back a multiple of that member's own, given the rest.
    """
    rows, (count, width) = taken.ravel(), taken.shape
    inverse: Any = np.linalg.inv(matrices[0][np.ix_(rows, rows)])
    weights = _product(matrices[0][others[:, :, None], rows], inverse)
    members, found = np.arange(count * width).reshape(count, width), []
    for matrix in matrices:
        inner, cross = matrix[np.ix_(rows, rows)], matrix[others[:, :, None], rows]
        rest = cross - _product(weights, inner)
        blocks = (
            matrix[others[:, :, None], others[:, None]] - rest @ _turned(weights) - weights @ _turned(cross)
        )
        if swaps:
            own, spread = (
                one[members[:, :, None], members[:, None]] for one in (inverse, inverse @ inner @ inverse)
            )
            back = np.moveaxis(weights[:, :, members], 2, 0) @ np.linalg.inv(own)[:, None]
            half = (
                np.moveaxis(_product(rest, inverse)[:, :, members], 2, 0) + back @ spread[:, None] / 2
            ) @ _turned(back)
            blocks = blocks + half + _turned(half)
        found.append(blocks if swaps else blocks[None])
    return found


def _product(blocks: Floats, matrix: Floats) -> Floats:
    return np.tensordot(blocks, matrix, 1)


def _turned(blocks: Floats) -> Floats:
    return blocks.swapaxes(-1, -2)


def _log_dets(blocks: Floats) -> Floats:
    """One that rounding has made singular gets a very low number."""
    signs, values = np.linalg.slogdet(blocks)
    return np.where(signs > 0, values, -1e3 * blocks.shape[-1])
