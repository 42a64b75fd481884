"""The objectives by name."""

from typing import Any

from mesp.model.arguments import one_of
from mesp.model.constraints import make_constraints
from mesp.model.instance import Instance
from mesp.model.objective import Objective
from mesp.model.problem import Problem
from mesp.objectives.entropy.objective import Entropy

OBJECTIVES: dict[str, type[Objective]] = {objective.name: objective for objective in [Entropy]}


def make_instance(
    problem: Problem, objective: str = "entropy", constraints: Any = None, **options: Any
) -> Instance:
    """`options` are the other fields of `Instance`."""
    made = OBJECTIVES[one_of(objective, OBJECTIVES, "objective")](problem)
    return Instance(problem, made, make_constraints(constraints, len(problem.matrix)), **options)
