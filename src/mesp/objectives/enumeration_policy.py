"""When to finish a node by enumeration instead of growing its subtree: whenever that looks cheaper."""

import math
from typing import Protocol

from mesp.model.arrays import Indices
from mesp.model.incumbents import Incumbents
from mesp.model.node import Node
from mesp.model.objective import Meter

MOST_FINDS = 32  # of one enumeration; more than these call for a better incumbent first
_MOST_WORK = 3e4  # larger nodes are split, which costs little beside this and lets workers share them
_PROBES = 6
_CAUTION = 0.25  # estimates run low, and a relaxation may prune at once


class Enumerator(Protocol):
    """Goes through all choices of the loaded node that may beat a threshold."""

    most_picks: int
    pruned_bound: float

    def estimate(self, threshold: float, probes: int) -> float:
        """The work that `run` would need."""

    def run(self, threshold: float, budget: float) -> tuple[bool, list[Indices]]:
        """Whether it finished within `budget`, and the choices found. No other exceeds `pruned_bound`."""


class EnumerationPolicy:
    """Learns what a subtree costs: one node's work, times e for every `_reach` of the gap it must close."""

    def __init__(
        self, enumerator: Enumerator, meter: Meter, incumbents: Incumbents, *, reach: float, dearest: float
    ) -> None:
        self._enumeration, self._meter, self._incumbents = enumerator, meter, incumbents
        self._most_picks = enumerator.most_picks
        self._node_work = 100.0
        self._reach, self._dearest = reach, dearest
        self._head_start = 0.0  # how far below its parent's bound a child starts
        self._stake = 1e3  # grows with useful work and shrinks with failures, which limits the waste
        self._refusals = [0] * (self._most_picks + 1)
        self._waits = [0] * (self._most_picks + 1)

    @property
    def pruned_bound(self) -> float:
        return float(self._enumeration.pruned_bound)

    def learn(self, work: float, inherited: float, bound: float, children: list[Node]) -> None:
        """From a node that cost `work` to bring its bound down from the one that it inherited."""
        self._node_work += 0.05 * (work - self._node_work)
        self._stake += 0.2 * work
        fall = self._head_start + (inherited - bound if bound < inherited else 0)
        # Two children together cost what their parent does, so exp(-fall / reach) averages one half.
        self._reach = max(self._reach * (1 + 0.1 * (0.5 - math.exp(-fall / self._reach))), 1e-4)
        for child in children:
            head_start = min(3 * self._reach, min(bound, inherited) - child.bound)
            self._head_start += 0.02 * (head_start - self._head_start)

    def finishes(self, picks: int, bound: float) -> bool:
        """Enumerate the loaded node if that pays. True if nothing is left of it."""
        if picks > self._most_picks:
            return False
        if self._waits[picks]:
            self._waits[picks] -= 1
            return False
        gap = bound - self._incumbents.threshold
        subtree_work = self._node_work * math.exp(min(gap / self._reach, 20))
        worth = min(_CAUTION * subtree_work, _MOST_WORK, max(self._stake, self._node_work))
        # Closing a node that a few splits would take off the top does little for a run that ends with a gap.
        worth = min(worth, self._dearest * self._node_work)
        estimate = self._enumeration.estimate(self._incumbents.threshold, _PROBES)
        if estimate > 20 * self._node_work and estimate < worth:
            estimate = self._enumeration.estimate(self._incumbents.threshold, 10 * _PROBES)
        finished = estimate < worth and self._run(2 * worth)
        # Estimates cost work too, so they are made less often where they keep saying no.
        self._refusals[picks] = 0 if finished else self._refusals[picks] + (estimate > 3 * worth)
        self._waits[picks] = min(self._refusals[picks] // 4, 20)
        return finished

    def _run(self, budget: float) -> bool:
        before = self._meter.work
        while True:
            finished, choices = self._enumeration.run(self._incumbents.threshold, budget)
            improved = [self._incumbents.offer(choice) for choice in choices]
            if finished or not any(improved):
                self._stake += (self._meter.work - before) * (0.5 if finished else -1)
                return bool(finished)
