"""Entropy as an `Objective`."""

from collections.abc import Mapping

import numpy as np

from mesp.covariance.elimination import require_rank, unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Indices
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Lineup, Objective, Strategy
from mesp.model.problem import Problem
from mesp.objectives.entropy.heuristics import EntropyHeuristics
from mesp.objectives.entropy.log_det import log_det, rounding_sensitivity
from mesp.objectives.entropy.strategies import STRATEGIES, lineup
from mesp.objectives.entropy.words import WORDS
from mesp.objectives.twins import drop_twins

_LARGEST_QUICK_CHOICE = 1000  # larger ones are tested for doubts only if C is singular


class Entropy(Objective):
    name = "entropy"
    words = WORDS
    redundancy = "fatal"
    gap_is_relative = False
    all_strategies: Mapping[str, Strategy] = STRATEGIES

    def __init__(self, problem: Problem) -> None:
        require_rank(problem)
        self.matrix, self.scale = problem.matrix, unit_scale(problem.matrix)
        self._size, self._is_invertible = problem.size, problem.invertible

    def value(self, choice: Indices) -> float:
        return log_det(self.matrix, choice)

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        """By Hadamard's inequality, a determinant is at most the product of its diagonal."""
        kept, rest = np.log(self.matrix.diagonal()[keep]), np.log(np.sort(self.matrix.diagonal()[free]))
        least, most = (np.concatenate([kept, order[: size - len(keep)]]) for order in (rest, rest[::-1]))
        floor = least.sum() + size * np.log(tolerances.SINGULAR_SHARE)
        return float(floor), float(most.sum() + tolerances.CUT_ROUNDING * size * np.abs(most).sum())

    def presolve(self, root: Node, constraints: Constraints, top: int) -> Step | None:
        # No choice holds both twins, and either does as well as the other.
        return drop_twins(self.matrix, constraints, root) if top == 1 else None

    def heuristics(self, instance: Instance) -> EntropyHeuristics:
        return EntropyHeuristics(instance.problem, instance.constraints, self.scale)

    def strategies(self, node: Node) -> Lineup:
        return lineup(self._size - len(node.taken), len(node.free), self._is_invertible)

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        if self._is_invertible and len(choice) > _LARGEST_QUICK_CHOICE:
            return []
        if not (doubt := rounding_sensitivity(self.matrix, choice)) > gap:
            return []
        return [
            "The chosen variables are nearly dependent, so rounding leaves doubt: the answer holds for "
            "C exactly as given, but a change in the last digit of its entries can move the value by "
            f"{doubt:.0e}, which is more than the gap."
        ]
