"""Everything that a worker must know about the problem. It never changes during a search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesp import tolerances
from mesp.arrays import Floats, Indices
from mesp.constraints import Constraints
from mesp.objective import log_det
from mesp.problem import Problem
from mesp.reductions import unit_scale


@dataclass(frozen=True, eq=False)
class Instance:
    problem: Problem
    constraints: Constraints
    gap: float = 1e-6
    top: int = 1
    start: Indices | None = None  # variables that the caller expects to be good

    @cached_property
    def scale(self) -> Floats:
        return unit_scale(self.problem.matrix)

    @cached_property
    def floor(self) -> float:
        """Only a singular choice is worth less. It lets bounds prune before any choice is known."""
        problem = self.problem
        variances = problem.matrix.diagonal()
        smallest = np.sort(variances[problem.free])[: problem.size - len(problem.keep)]
        own = np.log(np.concatenate([variances[problem.keep], smallest])).sum()
        return float(own + problem.size * np.log(tolerances.EPS))

    def value(self, choice: Indices) -> float:
        """The exact value of a choice, or -inf if it breaks a constraint."""
        return log_det(self.problem.matrix, choice) if self.constraints.allow(choice) else -np.inf
