"""A-optimal MESP as an `Objective`."""

from collections.abc import Mapping

import numpy as np

from mesp.covariance.elimination import require_moderate_scale, require_rank
from mesp.model import tolerances
from mesp.model.arrays import Indices
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Lineup, Objective, Strategy
from mesp.model.problem import Problem
from mesp.objectives.a_optimal.heuristics import TraceHeuristics
from mesp.objectives.a_optimal.strategies import STRATEGIES, lineup
from mesp.objectives.a_optimal.trace import inverse_trace
from mesp.objectives.a_optimal.words import WORDS
from mesp.objectives.twins import drop_twins


class AOptimal(Objective):
    name = "a-optimal"
    words = WORDS
    redundancy = "fatal"
    gap_is_relative = True
    all_strategies: Mapping[str, Strategy] = STRATEGIES

    def __init__(self, problem: Problem) -> None:
        require_rank(problem)
        require_moderate_scale(problem, self.name)
        self.matrix = problem.matrix

    def value(self, choice: Indices) -> float:
        return -inverse_trace(self.matrix, choice)[0]

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        """Given the others, a member has at most its own variance, and more than a singular share of it."""
        kept, rest = 1 / self.matrix.diagonal()[keep], np.sort(1 / self.matrix.diagonal()[free])
        least, most = (kept.sum() + order[: size - len(keep)].sum() for order in (rest, rest[::-1]))
        return float(-most / tolerances.SINGULAR_SHARE), float(-least * (1 - tolerances.CUT_ROUNDING * size))

    def presolve(self, root: Node, constraints: Constraints, top: int) -> Step | None:
        return drop_twins(self.matrix, constraints, root) if top == 1 else None

    def heuristics(self, instance: Instance) -> TraceHeuristics:
        return TraceHeuristics(instance)

    def strategies(self, node: Node) -> Lineup:
        return lineup(len(node.taken) + len(node.free))

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        if not (doubt := inverse_trace(self.matrix, choice)[1]) > gap:
            return []
        return [
            "The chosen variables are nearly dependent, so rounding leaves doubt: the answer holds for C "
            f"exactly as given, but its entries' last digits can move the value by a share of {doubt:.0e}, "
            "which is more than the gap."
        ]
