"""The objectives by name."""

from typing import Any

from mesp.covariance.validation import formed_for, formed_problem
from mesp.errors import InputError, option
from mesp.model.arguments import one_of
from mesp.model.constraints import make_constraints
from mesp.model.covariance import is_computed
from mesp.model.instance import Instance
from mesp.model.objective import Objective
from mesp.model.problem import Problem
from mesp.objectives.entropy.large import LargeEntropy
from mesp.objectives.entropy.objective import Entropy
from mesp.objectives.entropy.strategies import DENSE_LIMIT
from mesp.objectives.information.objective import Information
from mesp.objectives.inverse.objectives import RacingAOptimal, RacingVariance
from mesp.objectives.sparse_pca.objective import SparsePca
from mesp.objectives.variance.large.objective import FEW, LargeVariance

_ALL: list[type[Objective]] = [Entropy, RacingVariance, Information, RacingAOptimal, SparsePca]
OBJECTIVES = {objective.name: objective for objective in _ALL}
# Those that take a covariance that is computed on demand. For the others it is formed.
LARGE_OBJECTIVES: dict[str, type[Objective]] = {"entropy": LargeEntropy, "variance": LargeVariance}
# Up to so many variables they would search as the dense ones do, but without all of their strategies.
MOST_FORMED = {"entropy": DENSE_LIMIT, "variance": FEW}


def make_instance(
    problem: Problem,
    objective: str = "entropy",
    constraints: Any = None,
    *,
    formed: bool | None = None,
    **options: Any,
) -> Instance:
    """`options` are the other fields of `Instance`.

    Where the objective can do without the whole matrix, `formed` says whether a covariance that is computed
    on demand is formed all the same. With None, its size decides.
    """
    name = one_of(objective, OBJECTIVES, "objective")
    if is_computed(problem.matrix):
        problem = _in_suitable_form(problem, name, formed)
    made = (LARGE_OBJECTIVES if is_computed(problem.matrix) else OBJECTIVES)[name](problem)
    used = made.fingerprint()
    for part, given in (("targets", len(problem.targets) > 0), ("weights", problem.weights is not None)):
        if given and not len(getattr(used, part)):
            cure = f"leave them out, or give {option('objective', 'variance')}"
            raise InputError(f"the objective {objective} takes no {option(part)}; {cure}")
    return Instance(problem, made, make_constraints(constraints, len(problem.matrix)), **options)


def _in_suitable_form(problem: Problem, objective: str, formed: bool | None) -> Problem:
    matrix = problem.matrix
    if objective not in LARGE_OBJECTIVES:
        return formed_problem(problem, formed_for(objective, matrix))
    if formed is None:
        formed = len(matrix) <= MOST_FORMED[objective] or matrix._is_better_formed()
    return formed_problem(problem, matrix._formed()) if formed else problem
