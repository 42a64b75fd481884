"""A `NodeSolver` for relaxations that give cuts: bound the node, then close it, shrink it or split it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import BRIEF_WORK, Meter, affordable, may_begin
from mesp.native.node_problem import NodeProblem
from mesp.native.propagation import Propagation
from mesp.native.relaxation import Relaxation
from mesp.objectives.enumeration_policy import EnumerationPolicy, Enumerator
from mesp.objectives.heuristics.local_search import local_search


class Forecast(NamedTuple):
    """The work of a node's steps that a halt cannot interrupt."""

    cold_start: float = 0.0
    set_up: float = 0.0  # before the relaxation's first evaluation
    evaluation: float = 0.0

    @property
    def least(self) -> float:
        """Of solving the relaxation."""
        return self.set_up + self.evaluation


def factorization_work(picks: int, count: int) -> float:
    """Of one evaluation of a factorization bound, whose support holds somewhat more than the picks."""
    return picks**2 * (6e-4 * picks + 2e-4 * count)


class CutParts(NamedTuple):
    """The compiled parts of a `CutSolver`. They hold scratch memory for one thread."""

    node_problem: NodeProblem
    relaxation: Relaxation
    enumerator: Enumerator | None = None


@dataclass(frozen=True, kw_only=True)
class CutStrategy(ABC):
    """A relaxation, how hard to work on it, and how to branch on it. The tuning affects only the speed."""

    name: str
    first_kind: str = "split"  # the proof's name for the cut that a node has once it is loaded
    complement: bool = False  # the start's first layer is the share left out, not x
    evaluations: int = 12  # at most, for one node
    patience: float = 0.5  # see Relaxation.solve
    accuracy: float = 1e-3
    weight_in: float = 0.33  # see Relaxation.choose
    cap: float = 1e3
    resolve_share: float = 0.5  # once this share of a node's variables is fixed, bound it again, not branch
    barrier: float = 0.0
    warm_up_barriers: tuple[float, ...] = ()  # one iteration at each brings a cold start close
    reach: float = 0.3  # a first guess at the part of a gap that makes a subtree e times as large
    dearest_enumeration: float = math.inf  # in nodes of the relaxation

    @abstractmethod
    def witness(self) -> tuple[str, int]:
        """The proof's name for the relaxation's cut, and the layers that it needs; later ones only steer."""

    @abstractmethod
    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        """For one thread."""

    @abstractmethod
    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        """From a rough x, which may be all zero."""

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        """For `picks` of `count` free variables."""
        return Forecast()

    def solver(self, instance: Instance, incumbents: Incumbents, halt: Any, records: bool) -> "CutSolver":
        return CutSolver(instance, self, incumbents, halt, records)

    def for_the_root(self) -> Self:
        """The same relaxation solved with care, which fixes variables and never branches."""
        return replace(self, evaluations=50, patience=0.02, accuracy=0.0, resolve_share=0.0)


class CutSolver:
    def __init__(
        self, instance: Instance, strategy: CutStrategy, incumbents: Incumbents, halt: Any, records: bool
    ) -> None:
        self.instance, self.strategy, self.incumbents, self.halt = instance, strategy, incumbents, halt
        self.node_problem, self.relaxation, self.enumerator = strategy.assemble(instance, halt, records)
        self.relaxation.barrier = strategy.barrier
        self.layers = self.relaxation.layers * self.node_problem.width
        self._witness_kind, self._witness_layers = strategy.witness()
        self.meter: Meter = self.node_problem
        rows, size = instance.constraints, instance.problem.size
        self._propagation = Propagation(rows.rows, rows.limits, size) if len(rows) else None
        self._enumeration = self.enumerator and EnumerationPolicy(
            self.enumerator,
            self.meter,
            incumbents,
            reach=strategy.reach,
            dearest=strategy.dearest_enumeration,
        )
        self.pruned_bound, self.records = -np.inf, records
        self.steps: list[Step] = []
        at_the_root = strategy.forecast(instance, size, len(instance.problem.free))
        self._has_long_steps = at_the_root.least > BRIEF_WORK

    def _forecast(self, node: Node) -> Forecast:
        picks, count = self.instance.problem.size - len(node.taken), len(node.free)
        return self.strategy.forecast(self.instance, picks, count) if 0 < picks < count else Forecast()

    def expand(self, node: Node) -> list[Node]:
        if self._has_long_steps:
            forecast = self._forecast(node)
            if not may_begin(self.halt, forecast.least, forecast.evaluation):
                return [node]
        row = 0
        while self._propagation is not None:
            row, fixings = self._propagation.find(node.taken, node.free, row)
            if row < 0:
                break
            self._record(node, "row", [row], fixings)
            if fixings is None:
                return []
            node = self.restrict(node, fixings)

        picks = self.instance.problem.size - len(node.taken)
        if not 0 < picks < len(node.free):
            if picks in (0, len(node.free)):
                self.incumbents.offer(np.concatenate([node.taken, node.free[:picks]]))
            self._record(node, "leaf")
            return []

        bound, enumeration = self.node_problem.load(node.taken, node.free), self._enumeration
        if bound <= self.incumbents.threshold:
            return self._close(node, self.strategy.first_kind, bound)
        if enumeration and enumeration.finishes(picks, min(bound, node.bound)):
            return self._close(node, "enumerate", enumeration.pruned_bound)

        strategy, work, target = self.strategy, self.meter.work, self.incumbents.threshold
        bound = self.relaxation.solve(
            node.start, target, strategy.evaluations, strategy.accuracy, strategy.patience, node.bound
        )
        if bound > self.incumbents.threshold:
            self._round()
        children = self._split(node, bound)
        if enumeration:
            enumeration.learn(self.meter.work - work + 30, node.bound, bound, children)
        return children

    def _split(self, node: Node, bound: float) -> list[Node]:
        node_problem, relaxation, strategy = self.node_problem, self.relaxation, self.strategy
        threshold = self.incumbents.threshold
        kind = self._witness_kind if relaxation.has_cut else strategy.first_kind
        if bound <= threshold:
            return self._close(node, "farkas" if bound == -np.inf else kind, bound)

        fixed = node_problem.fix(threshold)
        self.pruned_bound = max(self.pruned_bound, node_problem.pruned_bound)
        variable = -1
        if fixed < strategy.resolve_share * len(node.free):
            variable = relaxation.choose(threshold, strategy.weight_in, strategy.cap)
        if self.records:
            self._record(node, kind, self._witness(kind), node_problem.fixings(), variable)
        children = []
        for take in (False, True) if variable >= 0 else (False,):
            bound, taken, free, start = relaxation.child(variable, take)
            children.append(Node(min(bound, node.bound), taken, free, start))
        return children

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        """Once the tree is halted the start is of no use, and has only the right length."""
        forecast, barriers = self._forecast(node), self.strategy.warm_up_barriers
        # It is wasted unless a node follows.
        if not may_begin(self.halt, forecast.cold_start + len(barriers) * forecast.set_up + forecast.least):
            return np.zeros(self.layers * len(node.free) + len(self.instance.constraints))
        start = self.strategy.cold_start(self.instance, node, guess)
        if not 0 < self.instance.problem.size - len(node.taken) < len(node.free):
            return start
        for barrier in barriers:
            if not may_begin(self.halt, forecast.least):
                break
            if self.node_problem.load(node.taken, node.free) == -np.inf:
                break
            self.relaxation.barrier = barrier
            self.relaxation.solve(start, target=-np.inf, evaluations=1, accuracy=0, patience=0)
            start = self.relaxation.next_state()
        self.relaxation.barrier = self.strategy.barrier
        return start

    def guess(self, node: Node) -> Floats:
        first_layer = node.start[: len(node.free)]
        return 1 - first_layer if self.strategy.complement else first_layer

    def restrict(self, node: Node, fixings: Any) -> Node:
        """The node with some variables fixed in (1) or out (-1)."""
        stay = fixings == 0
        entries = np.concatenate([*[stay] * self.layers, np.ones(len(self.instance.constraints), bool)])
        taken = np.concatenate([node.taken, node.free[fixings > 0]])
        return Node(node.bound, taken, node.free[stay], node.start[entries])

    def _round(self) -> None:
        choice = self.relaxation.rounded(self.incumbents.to_beat)
        if choice is not None and self.incumbents.offer(choice):
            limits = (lambda: bool(self.halt[0])), partial(affordable, self.halt)
            self.incumbents.offer(local_search(self.instance, choice, *limits))

    def _close(self, node: Node, kind: str, bound: float) -> list[Node]:
        self.pruned_bound = max(self.pruned_bound, bound)
        if self.records:
            self._record(node, kind, self._witness(kind))
        return []

    def _witness(self, kind: str) -> Floats | None:
        if kind == "farkas":
            return self.relaxation.witness(0)
        return self.relaxation.witness(self._witness_layers) if kind == self._witness_kind else None

    def _record(
        self, node: Node, kind: str, witness: Any = None, fixings: Any = None, branch: int = -1
    ) -> None:
        if self.records:
            self.steps.append(Step(node.taken, node.free, kind, witness, fixings, branch))
