"""How the search bounds and splits nodes for sparse PCA: by tests of whether they can exceed a level."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Lineup
from mesp.objectives.cut_solver import CutParts, CutSolver, CutStrategy
from mesp.objectives.sparse_pca.native.level_node import LevelNode
from mesp.objectives.sparse_pca.native.level_test import LevelTest

_DENSE_LIMIT = 1500  # a larger node's matrix is not stored, but formed again a row at a time


@dataclass(frozen=True, kw_only=True)
class LevelStrategy(CutStrategy):
    """`evaluations` counts rounds on the loadings' limits."""

    evaluations: int = 40
    patience: float = 0.03
    resolve_share: float = 1.0  # the rounds have left out what they could
    shifted_limit: int = 0  # with at most this many variables left, the shifted factorization is tried too
    bisections: int = 0  # for a node's bound; without any, one level is guessed

    def witness(self) -> tuple[str, int]:
        return "level", 1

    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        margin, rounding = 2 * tolerances.level_margin(instance.problem.size), tolerances.CUT_ROUNDING
        node = LevelNode(instance, margin=margin, rounding=rounding, dense_limit=_DENSE_LIMIT, halt=halt)
        return CutParts(node, LevelTest(node, shifted_limit=self.shifted_limit))

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        return np.append(guess, np.zeros(len(instance.constraints)))

    def solver(self, instance: Instance, incumbents: Incumbents, halt: Any, records: bool) -> "LevelSolver":
        return LevelSolver(instance, self, incumbents, halt, records)


class LevelSolver(CutSolver):
    """A test at the threshold closes a node or fixes variables. Tests at higher levels give it a bound."""

    node_problem: LevelNode
    strategy: LevelStrategy

    @cached_property
    def _rises(self) -> list[float]:
        """Of the level for a unit of surplus, by the picks."""
        return [0.3] * (self.instance.problem.size + 1)

    def _split(self, node: Node, bound: float) -> list[Node]:
        place, level, surplus = len(self.steps), self.node_problem.level, self.node_problem.surplus
        if not (children := super()._split(node, bound)):
            return children
        bisects = self.strategy.bisections > 0
        bound, step = self._bisect(node, level) if bisects else self._guess(node, level, surplus)
        if step is not None:
            self.steps.insert(place, step)
        return [child._replace(bound=min(bound, child.bound)) for child in children]

    def _guess(self, node: Node, level: float, surplus: float) -> tuple[float, Step | None]:
        """The guesses are adjusted until about two in three hold."""
        picks = self.node_problem.picks
        higher = level * (1 + self._rises[picks] * surplus)
        if not level < higher < node.bound - 0.1 * (node.bound - level):
            self._rises[picks] *= 0.99
            return math.inf, None
        bound, step = self._test(node, higher)
        self._rises[picks] *= 0.95 if bound <= higher else 1.15
        return bound, step

    def _bisect(self, node: Node, low: float) -> tuple[float, Step | None]:
        high, step = min(node.bound, self.instance.value_range[1]), None
        for _ in range(self.strategy.bisections):
            level = math.sqrt(low) * math.sqrt(high)
            if self.halt[0] or not low < level < high:
                break
            bound, shown = self._test(node, level)
            low, high, step = (low, level, shown) if bound <= level else (level, high, step)
        return high, step

    def _test(self, node: Node, level: float) -> tuple[float, Step | None]:
        """The level and the step that shows it, if no choice of the loaded node exceeds it."""
        if not self.relaxation.solve(node.start, level, self.strategy.evaluations, 0, 0.1) <= level:
            return math.inf, None
        if not self.records:
            return level, None
        unfixed = np.zeros(len(node.free), dtype=np.int8)
        return level, Step(node.taken, node.free, "level", self.relaxation.witness(1), unfixed)


LOADINGS = LevelStrategy(name="loadings")
SHIFTED = LevelStrategy(name="shifted", shifted_limit=600)
_ROOT = replace(SHIFTED.for_the_root(), shifted_limit=150, bisections=7)
STRATEGIES = {strategy.name: strategy for strategy in (LOADINGS, SHIFTED)}


def lineup(count: int) -> Lineup:
    """For a node of `count` free variables."""
    return Lineup(_ROOT, LOADINGS, (SHIFTED,), first_work=2e3 + 0.2 * count**2)
