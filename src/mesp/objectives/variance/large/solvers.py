"""The `NodeSolver`s: one for nodes too large for the dense solver, and one that hands it the others."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Meter, NodeSolver, may_begin
from mesp.objectives.variance.large.relaxation import RowlessCut

_PATIENCE = 2e-3  # a round that closes a smaller share of the gap is the last


@dataclass(frozen=True)
class RowlessStrategy:
    name: str
    rounds: int
    branches: bool


class RowlessRelaxation(Meter, Protocol):
    def forecast(self, node: Node) -> tuple[float, float]:
        """The work of the first cut, and of one round."""

    def first_cut(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        """And the x to climb from. The given one is rough, or all zero."""

    def can_climb(self, node: Node) -> bool:
        """Asked after the first cut."""

    def climb(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        """One round from x: a cut, and the next x."""

    def release(self) -> None:
        """Free the node's memory."""


class RowlessSolver:
    """A start is x. Side constraints are not charged to the cut; the incumbents check them."""

    layers = 1

    def __init__(
        self,
        instance: Instance,
        strategy: RowlessStrategy,
        relaxation: RowlessRelaxation,
        incumbents: Incumbents,
        halt: Any,
        records: bool,
    ) -> None:
        self._size, self._multipliers = instance.problem.size, np.zeros(len(instance.constraints))
        self._strategy, self._relaxation, self._incumbents = strategy, relaxation, incumbents
        self._halt, self._records, self.pruned_bound = halt, records, -np.inf
        self.meter: Meter = relaxation
        self.steps: list[Step] = []

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        return np.append(guess, self._multipliers)

    def guess(self, node: Node) -> Floats:
        return node.start[: len(node.free)]

    def expand(self, node: Node) -> list[Node]:
        picks = self._size - len(node.taken)
        if not 0 < picks < len(node.free):
            if picks in (0, len(node.free)):
                self._incumbents.offer(np.append(node.taken, node.free[:picks]))
            self.steps += [Step(node.taken, node.free, "leaf")] * self._records
            return []
        if not may_begin(self._halt, sum(work := self._relaxation.forecast(node)), work[1]):
            return [node]
        cut, x = self._bound(node)
        self._relaxation.release()
        step = Step(node.taken, node.free, cut.kind, np.append(cut.witness, self._multipliers))
        if cut.bound <= self._incumbents.threshold:
            self.pruned_bound = max(self.pruned_bound, cut.bound)
            self.steps += [step] * self._records
            return []
        return self._split(node, cut, x, step)

    def _bound(self, node: Node) -> tuple[RowlessCut, Floats]:
        relaxation = self._relaxation
        best, x = relaxation.first_cut(node, self.guess(node).copy())
        stalls, lowest = 0, np.inf  # of the climb, which may begin above the first cut
        for _ in range(self._strategy.rounds if relaxation.can_climb(node) else 0):
            if (gap := best.bound - self._incumbents.threshold) <= 0 or self._halt[0] or stalls == 3:
                break
            cut, x = relaxation.climb(node, x)
            stalls = 0 if cut.bound < lowest - _PATIENCE * gap else stalls + 1
            lowest, best = min(lowest, cut.bound), cut if cut.bound < best.bound else best
        return best, x

    def _split(self, node: Node, cut: RowlessCut, x: Floats, step: Step) -> list[Node]:
        """Reduced-cost fixing, and then the largest x is decided."""
        picks, threshold = self._size - len(node.taken), self._incumbents.threshold
        last_in, first_out = -np.sort(-cut.slopes)[picks - 1 : picks + 1]
        if_left, if_taken = cut.bound + np.minimum([first_out - cut.slopes, cut.slopes - last_in], 0)
        fixings = (if_left <= threshold).astype(np.int8) - (if_taken <= threshold)
        lost = np.minimum(if_left, if_taken)[fixings != 0]
        self.pruned_bound = max(self.pruned_bound, lost.max(initial=-np.inf))
        branch, sides = -1, [(cut.bound, fixings)]
        if self._strategy.branches and 2 * len(lost) < len(fixings):
            branch = int(np.argmax(np.where(fixings, -1, x)))
            decided = (np.arange(len(x)) == branch).astype(np.int8)
            sides = [(if_left[branch], fixings - decided), (if_taken[branch], fixings + decided)]
        self.steps += [step._replace(fixings=fixings, branch=branch)] * self._records
        return [
            Node(
                min(float(bound), node.bound),
                np.append(node.taken, node.free[own > 0]),
                node.free[own == 0],
                np.append(x[own == 0], self._multipliers),
            )
            for bound, own in sides
        ]


class FocusedSolver:
    """The dense solver, made anew whenever a node has variables that it was not made for.

    `make` gives one for at least the variables named, and says for which.
    """

    def __init__(self, make: Callable[[Indices], tuple[NodeSolver, Indices]], some: Indices) -> None:
        self._make, self.pruned_bound = make, -np.inf
        self._inner, self._covered = make(some)
        self.layers = self._inner.layers
        self.meter: Meter = SimpleNamespace(work=0.0)
        self.steps: list[Step] = []

    def _solver_for(self, node: Node) -> NodeSolver:
        if not np.isin(variables := np.append(node.taken, node.free), self._covered).all():
            self._inner, self._covered = self._make(variables)
        return self._inner

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        return self._solver_for(node).warm_up(node, guess)

    def guess(self, node: Node) -> Floats:
        return self._inner.guess(node)

    def expand(self, node: Node) -> list[Node]:
        inner = self._solver_for(node)
        inner.pruned_bound, inner.steps, inner.meter.work = self.pruned_bound, self.steps, self.meter.work
        children = inner.expand(node)
        self.pruned_bound, self.meter.work = inner.pruned_bound, inner.meter.work
        return children
