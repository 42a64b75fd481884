"""The relaxations that the search can run on for the A-optimal objective, with their cold start."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.covariance.elimination import unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup
from mesp.objectives.a_optimal.native.trace_node import TraceNode
from mesp.objectives.a_optimal.native.trace_relaxation import TraceRelaxation
from mesp.objectives.cut_solver import CutParts, CutStrategy, Forecast, factorization_work

DENSE_LIMIT = 600  # a shift costs an eigenproblem of all of a node's variables, so larger ones get none
_LARGEST_SHIFTED_ROOT = 130


@dataclass(frozen=True, kw_only=True)
class TraceStrategy(CutStrategy):
    """Its `barrier` is the longest step in the logarithm of the shift; without one, the shift is 0."""

    first_kind: str = "reciprocals"
    cap: float = np.inf  # the scores have no unit
    least_weight: float = 0.15  # of a variable with x = 0, when the positive part is taken

    def witness(self) -> tuple[str, int]:
        return "aug-fact", 3

    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        problem, scale = instance.problem, unit_scale(instance.problem.matrix)
        node = TraceNode(instance, scale=scale, rounding=tolerances.CUT_ROUNDING, dense_limit=0, halt=halt)
        variances = np.sort(problem.matrix.diagonal()[np.append(problem.keep, problem.free)])
        relaxation = TraceRelaxation(
            node,
            magnitude=float(np.ldexp(1.0, np.frexp(variances[-problem.size])[1])),
            capacity=max(DENSE_LIMIT, 3 * problem.size),
            shifted_limit=DENSE_LIMIT if self.barrier else 0,
            least_weight=self.least_weight,
            largest_margin=tolerances.LARGEST_CUT_MARGIN,
        )
        return CutParts(node, relaxation)

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        """The relaxation fills an empty x, and finds a first shift where there is none."""
        count = len(node.free)
        return np.concatenate([guess, np.ones(count), np.zeros(count + len(instance.constraints))])

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        return Forecast(evaluation=factorization_work(instance.problem.size, count))


FACT = TraceStrategy(name="fact")
AUG_FACT = TraceStrategy(name="aug-fact", barrier=0.1, warm_up_barriers=(0.5,) * 6)
STRATEGIES = {strategy.name: strategy for strategy in (FACT, AUG_FACT)}


def lineup(count: int) -> Lineup:
    """For a node of `count` variables, taken or free."""
    if count > DENSE_LIMIT:
        return Lineup(FACT.for_the_root(), FACT)
    first, second = (AUG_FACT, FACT) if count <= _LARGEST_SHIFTED_ROOT else (FACT, AUG_FACT)
    return Lineup(first.for_the_root(), first, (second,), first_work=2e3 + 2e-3 * count**3)
