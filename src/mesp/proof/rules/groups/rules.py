"""An objective's `Rules` for equal groups. A cut on the variables is one on the groups: slopes add up."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.entropy.pair_loss import PairLoss
from mesp.proof.rules.protocol import Quotients, Rules, Scope

_BATCH = 2**17  # numbers in one array, so that it stays in the cache


class GroupRules(Rules):
    def __init__(self, scope: Scope, inner: type[Rules], width: int, stride: int) -> None:
        self._size, self._width, self._stride = scope.size, width, stride
        keep, free = self._members(scope.keep), self._members(scope.free)
        self._inner = own = inner(scope._replace(size=width * scope.size, keep=keep, free=free))
        self.floor, self.first_bound, self.allowance = own.floor, own.first_bound, own.allowance
        self.gap_is_relative = own.gap_is_relative

    def _members(self, groups: Indices) -> Indices:
        """Along the last axis: all first members, then all second ones, and so on."""
        return np.concatenate([groups + k * self._stride for k in range(self._width)], axis=-1)

    def _of_members(self, step: Step) -> Step:
        return Step(self._members(step.taken), self._members(step.free), step.kind)

    def _sums(self, slopes: Floats) -> Floats:
        """For each group, rounded up."""
        members = slopes.reshape(self._width, -1)
        return members.sum(axis=0) + self._width * EPS * np.abs(members).sum(axis=0)

    def listed_value(self, choice: Indices) -> float:
        return self._inner.listed_value(self._members(choice))

    def values(self, choices: Indices) -> Iterable[float]:
        return self._inner.values(self._members(choices))

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        cut = self._inner.cut(self._of_members(step), witness, padding)
        assert isinstance(cut, CheckedCut)
        if not isinstance(loss := cut.probe, PairLoss):
            return CheckedCut(cut.constant, self._sums(cut.slopes))
        loss = replace(loss, tangent=-self._sums(-loss.tangent), picks=loss.picks // self._width)
        return CheckedCut(cut.constant, self._sums(cut.slopes), loss)

    def enumerate(self, step: Step, padding: float, target: float) -> Iterator[Indices]:
        node = self._inner.quotients(self._of_members(step), padding)
        order = np.arange(len(node.r)).reshape(self._width, -1).T.ravel()
        r, m = (matrix[np.ix_(order, order)] for matrix in (node.r, node.m))
        node = node._replace(gains=self._sums(node.gains), r=r, m=m)
        return self._promising(node, step.taken, step.free, target)

    def _promising(self, node: Quotients, taken: Indices, free: Indices, target: float) -> Iterator[Indices]:
        """Here a group's members stand side by side, and have one gain. The last picks are tried at once."""
        picks, width = self._size - len(taken), self._width
        if picks > 2:
            for first in range(len(free) - picks + 1):
                rest = slice(first * width, None)
                gain, r, m = _eliminated(node.r[rest, rest], node.m[rest, rest], width, node.by_ratio)
                offset = node.offset + node.gains[first] + gain
                after = Quotients(offset, node.gains[first + 1 :], r, m, node.by_ratio)
                yield from self._promising(after, np.append(taken, free[first]), free[first + 1 :], target)
            return
        every = np.array(np.triu_indices(len(free), 1) if picks == 2 else [range(len(free))])
        for groups in np.array_split(every, 1 + every.size * picks * width**2 // _BATCH, axis=1):
            places = np.concatenate([width * groups + k for k in range(width)])
            r, m = (matrix[places[:, None], places] for matrix in (node.r, node.m))
            worth = node.offset + node.gains[groups].sum(axis=0) + _eliminated(r, m, len(r), node.by_ratio)[0]
            if len(doubtful := free[groups[:, ~(worth < target)].T]):
                yield np.hstack([np.tile(taken, (len(doubtful), 1)), doubtful])


def _eliminated(r: Floats, m: Floats, count: int, by_ratio: bool) -> tuple[Any, Floats, Floats]:
    """What the first variables gain, and R and M after them. The gain is NaN if a pivot is in doubt."""
    gain: Any = 0.0
    for _ in range(count):
        r_pivot, m_pivot, r_row, m_row = np.where(r[0, 0] > 0, r[0, 0], np.nan), m[0, 0], r[0, 1:], m[0, 1:]
        weights = r_row / r_pivot
        if by_ratio:
            gain += np.log(np.where(m_pivot > 0, m_pivot / r_pivot, np.nan))
            m = m[1:, 1:] - m_row[:, None] * (m_row / m_pivot)
        else:
            gain += m_pivot / r_pivot
            half = weights[:, None] * (m_row - weights * (m_pivot / 2))
            m = m[1:, 1:] - half - half.swapaxes(0, 1)
        r = r[1:, 1:] - weights[:, None] * r_row
    return gain, r, m
