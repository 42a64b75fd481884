"""The objectives by name."""

from typing import Any

from mesp.covariance.validation import formed_problem
from mesp.model.arguments import one_of
from mesp.model.constraints import make_constraints
from mesp.model.covariance import is_computed
from mesp.model.instance import Instance
from mesp.model.objective import Objective
from mesp.model.problem import Problem
from mesp.objectives.entropy.large import LargeEntropy
from mesp.objectives.entropy.objective import Entropy

OBJECTIVES: dict[str, type[Objective]] = {objective.name: objective for objective in [Entropy]}
# Those that take a covariance that is computed on demand. For the others it is formed.
LARGE_OBJECTIVES: dict[str, type[Objective]] = {objective.name: objective for objective in [LargeEntropy]}


def make_instance(
    problem: Problem, objective: str = "entropy", constraints: Any = None, **options: Any
) -> Instance:
    """`options` are the other fields of `Instance`."""
    name = one_of(objective, OBJECTIVES, "objective")
    if is_computed(problem.matrix) and name not in LARGE_OBJECTIVES:
        problem = formed_problem(problem, name)
    made = (LARGE_OBJECTIVES if is_computed(problem.matrix) else OBJECTIVES)[name](problem)
    return Instance(problem, made, make_constraints(constraints, len(problem.matrix)), **options)
