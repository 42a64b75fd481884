"""Everything that a worker must know about the problem. It never changes during a search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Indices
from mesp.model.constraints import Constraints
from mesp.model.incumbents import Incumbents
from mesp.model.objective import Heuristics, Objective
from mesp.model.problem import GroupedProblem, Problem


@dataclass(frozen=True, eq=False)
class Instance:
    problem: Problem
    objective: Objective
    constraints: Constraints
    gap: float = tolerances.DEFAULT_GAP
    top: int = 1
    start: Indices | None = None  # variables that the caller expects to be good
    stated: GroupedProblem | None = None  # the caller's problem, if `problem` only stands for it

    @cached_property
    def heuristics(self) -> Heuristics:
        return self.objective.heuristics(self)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        return self.objective.value_range(self.problem.keep, self.problem.free, self.problem.size)

    @property
    def floor(self) -> float:
        """Only a choice without a value is worth less. It lets bounds prune before any choice is known."""
        return self.value_range[0]

    def value(self, choice: Indices) -> float:
        """The exact value of a choice, or -inf if it breaks a constraint."""
        return self.objective.value(choice) if self.constraints.allow(choice) else -np.inf

    @property
    def asked(self) -> Problem | GroupedProblem:
        return self.stated or self.problem

    def as_stated(self, choice: Indices) -> Indices:
        """Without the spare groups that make up a free size."""
        return choice if self.stated is None else choice[choice < len(self.stated.groups)]

    def new_incumbents(self) -> Incumbents:
        is_relative = self.objective.gap_is_relative
        return Incumbents(self.value, floor=self.floor, top=self.top, gap=self.gap, is_relative=is_relative)
