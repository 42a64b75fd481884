"""An objective of variables as one of equal groups. Its own cuts serve, with each group's slopes tied."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Fingerprint, Lineup, NodeSolver, Objective
from mesp.model.problem import Problem
from mesp.objectives.cut_solver import CutParts, CutStrategy, Forecast
from mesp.objectives.enumeration_policy import MOST_FINDS
from mesp.objectives.groups.heuristics import GroupHeuristics
from mesp.objectives.groups.native.group_subsets import GroupSubsets
from mesp.objectives.variance.objective import SignalObjective

# Their relaxations move x by the shared `Quadratic`, which keeps a group together.
_ENTROPY = "fact", "aug-fact", "diagonal"
_SERVING = {*_ENTROPY, *(f"{name}-complement" for name in _ENTROPY), "shifted", "spectral"}


class InGroups(Objective):
    def __init__(self, problem: Problem, inner: Objective) -> None:
        """Both are about the groups' variables."""
        self._problem, self.inner = replace(problem, labels=[]), inner
        self.name, self.words, self.redundancy = inner.name, inner.words, inner.redundancy
        self.gap_is_relative = inner.gap_is_relative
        self.all_strategies = {name: own for name, own in inner.all_strategies.items() if name in _SERVING}

    def value(self, choice: Indices) -> float:
        return self.inner.value(self._problem.members(choice))

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        problem = self._problem
        return self.inner.value_range(problem.members(keep), problem.members(free), problem.width * size)

    def heuristics(self, instance: Instance) -> GroupHeuristics:
        return GroupHeuristics(instance, self._problem, self.inner)

    def strategies(self, node: Node) -> Lineup:
        lineup = self.inner.strategies(_of_members(self._problem, node))
        return replace(lineup, challengers=tuple(one for one in lineup.challengers if one.name in _SERVING))

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> NodeSolver:
        if isinstance(self.inner, SignalObjective):
            strategy = replace(strategy, signal=self.inner.signal)
        tuning = {own.name: getattr(strategy, own.name) for own in fields(CutStrategy)}
        of_members = Instance(self._problem, self.inner, instance.constraints)
        tied = _Tied(**tuning, inner=strategy, of_members=of_members)
        return tied.solver(instance, incumbents, halt, records)

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        return self.inner.doubts(self._problem.members(choice), gap)

    def fingerprint(self) -> Fingerprint:
        return self.inner.fingerprint()


def _of_members(problem: Problem, node: Node) -> Node:
    return node._replace(taken=problem.members(node.taken), free=problem.members(node.free))


@dataclass(frozen=True, kw_only=True)
class _Tied(CutStrategy):
    """Another strategy, for nodes of groups."""

    inner: CutStrategy
    of_members: Instance

    def witness(self) -> tuple[str, int]:
        return self.inner.witness()

    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        parts = self.inner.assemble(self.of_members, halt, records)
        subsets = GroupSubsets(
            parts.node_problem,
            by_ratio=getattr(self.inner, "by_ratio", True),
            most_found=MOST_FINDS,
            resolution=tolerances.DEFAULT_GAP,
        )
        return parts._replace(enumerator=subsets)

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        width = self.of_members.problem.width
        return self.inner.forecast(self.of_members, width * picks, width * count)

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        problem = self.of_members.problem
        start = self.inner.cold_start(
            self.of_members, _of_members(problem, node), np.tile(guess, problem.width)
        )
        x = start[: problem.width * len(node.free)].reshape(problem.width, len(node.free))
        x[:] = x.mean(axis=0)
        return start
