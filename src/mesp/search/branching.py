"""One node's turn: bound it, then close it, shrink it or split it."""

from typing import Any

import numpy as np

from mesp import tolerances
from mesp.arrays import Floats, Indices
from mesp.heuristics.local_search import local_search
from mesp.kernels.propagation import Propagation
from mesp.kernels.reduced import Reduced
from mesp.search.incumbents import Incumbents
from mesp.search.instance import Instance
from mesp.search.node import Node, Step
from mesp.search.shortcut import Shortcut
from mesp.search.strategies import Strategy


class Brancher:
    """Holds the kernels and their scratch memory, so each thread needs its own.

    `halt` is an array of one C int; setting it makes the kernels return after their current iteration.
    """

    def __init__(
        self, instance: Instance, strategy: Strategy, incumbents: Incumbents, halt: Any, records: bool = False
    ) -> None:
        problem, constraints = instance.problem, instance.constraints
        self.instance, self.strategy, self.incumbents, self.halt = instance, strategy, incumbents, halt
        self.reduced = Reduced(
            problem.matrix, instance.scale, constraints.rows, constraints.limits,
            problem.size, problem.padding, tolerances.CUT_ROUNDING, strategy.dense_limit, halt,
        )  # fmt: skip
        self.relaxation = strategy.kernel(self.reduced, records)
        self._propagation = (
            Propagation(constraints.rows, constraints.limits, problem.size) if len(constraints) else None
        )
        self.shortcut = Shortcut(self.reduced, incumbents)
        self.discarded = -np.inf  # bounds everything closed or fixed away, except the incumbents
        self.records = records
        self.steps: list[Step] = []

    def expand(self, node: Node) -> list[Node]:
        """The nodes that take this one's place, the more promising last."""
        reduced, relaxation, strategy = self.reduced, self.relaxation, self.strategy
        row = 0
        while self._propagation is not None:
            row, fixings = self._propagation.find(node.taken, node.free, row)
            if row < 0:
                break
            self._record(node, "row", row, fixings)
            if fixings is None:
                return []
            node = self.restrict(node, fixings)

        picks = self.instance.problem.size - len(node.taken)
        if not 0 < picks < len(node.free):
            if picks in (0, len(node.free)):
                self.incumbents.offer(np.concatenate([node.taken, node.free[:picks]]))
            self._record(node, "leaf")
            return []

        bound = reduced.load(node.taken, node.free)
        if bound <= self.incumbents.threshold:
            return self._close(node, "hadamard", bound)
        if self.shortcut.finishes(picks, min(bound, node.bound)):
            return self._close(node, "enumerate", self.shortcut.discarded)

        work = reduced.work
        bound = relaxation.solve(
            node.start, self.incumbents.threshold, strategy.evaluations, strategy.accuracy, strategy.patience
        )
        if bound > self.incumbents.threshold:
            self._round()
        children = self._split(node, bound)
        self.shortcut.learn(reduced.work - work + 30, node.bound, bound, children)
        return children

    def _split(self, node: Node, bound: float) -> list[Node]:
        reduced, relaxation, strategy = self.reduced, self.relaxation, self.strategy
        threshold = self.incumbents.threshold
        kind = strategy.witness_kind if relaxation.has_cut else "hadamard"
        if bound <= threshold:
            return self._close(node, "farkas" if bound == -np.inf else kind, bound)

        fixed = reduced.fix(threshold)
        self.discarded = max(self.discarded, reduced.discarded)
        variable = -1
        if fixed < strategy.resolve_share * len(node.free):
            variable = relaxation.choose(threshold, strategy.weight_in, strategy.cap)
        if self.records:
            self._record(node, kind, self._witness(kind), reduced.fixings(), variable)
        children = []
        for take in (False, True) if variable >= 0 else (False,):
            bound, taken, free, start = relaxation.child(variable, take)
            children.append(Node(min(bound, node.bound), taken, free, start))
        return children

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        """A good start for a node that has none. `guess` is a rough x."""
        start = self.strategy.cold_start(self.instance, node.taken, node.free, guess)
        if not 0 < self.instance.problem.size - len(node.taken) < len(node.free):
            return start
        for barrier in self.strategy.warm_up_barriers:
            if self.halt[0] or self.reduced.load(node.taken, node.free) == -np.inf:
                break
            self.relaxation.barrier = barrier
            self.relaxation.solve(start, -np.inf, 1, 0, 0)
            start = self.relaxation.next_state()
        self.relaxation.barrier = self.strategy.barrier
        return start

    def restrict(self, node: Node, fixings: Any) -> Node:
        """The node with some variables fixed in (1) or out (-1)."""
        stay = fixings == 0
        entries = np.concatenate(
            [*[stay] * self.relaxation.layers, np.ones(len(self.instance.constraints), bool)]
        )
        taken = np.concatenate([node.taken, node.free[fixings > 0]])
        return Node(node.bound, taken, node.free[stay], node.start[entries])

    def _round(self) -> None:
        choice = self.relaxation.rounded(self.incumbents.to_beat)
        if choice is not None and self.incumbents.offer(choice):
            self._polish(choice)

    def _polish(self, choice: Indices) -> None:
        self.incumbents.offer(local_search(self.instance.problem, choice, self.instance.constraints))

    def _close(self, node: Node, kind: str, bound: float) -> list[Node]:
        self.discarded = max(self.discarded, bound)
        if self.records:
            self._record(node, kind, self._witness(kind))
        return []

    def _witness(self, kind: str) -> Any:
        if kind == "farkas":
            return self.relaxation.witness()[-len(self.instance.constraints) :]
        return self.relaxation.witness() if kind == self.strategy.witness_kind else None

    def _record(
        self, node: Node, kind: str, witness: Any = None, fixings: Any = None, branch: int = -1
    ) -> None:
        if self.records:
            self.steps.append(Step(node.taken, node.free, kind, witness, fixings, branch))
