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
from mesp.objectives.information.objective import Information
from mesp.objectives.inverse.objectives import RacingAOptimal, RacingVariance
from mesp.objectives.sparse_pca.objective import SparsePca
from mesp.objectives.variance.large.objective import LargeVariance
from mesp.objectives.variance.trend import TrendVariance

_ALL: list[type[Objective]] = [Entropy, RacingVariance, Information, RacingAOptimal, SparsePca]
_ALL += [LargeEntropy, LargeVariance, TrendVariance]
OBJECTIVES = {objective.name: objective for objective in _ALL if objective.serves == "dense"}


def _serving(name: str, kind: str) -> type[Objective] | None:
    return next((one for one in _ALL if (one.name, one.serves) == (name, kind)), None)


def for_computed(name: str) -> type[Objective] | None:
    """The objective of this name that can do without the whole matrix."""
    return _serving(name, "computed")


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
    matrix, chosen = problem.matrix, OBJECTIVES[one_of(objective, OBJECTIVES, "objective")]
    for part, is_given in (("targets", len(problem.targets) > 0), ("weights", problem.weights is not None)):
        if is_given and part not in chosen.takes:
            cure = f"leave them out, or give {option('objective', 'variance')}"
            raise InputError(f"the objective {objective} takes no {option(part)}; {cure}")
    if problem.trend is not None:
        if (own := _serving(chosen.name, "trend")) is None:
            cure = f"leave it out, or give {option('objective', 'variance')}"
            raise InputError(f"the objective {objective} takes no {option('trend')}; {cure}")
        chosen = own
    elif is_computed(matrix):
        if (large := for_computed(chosen.name)) is None:
            problem = formed_problem(problem, formed_for(chosen.name, matrix))
        elif formed or (formed is None and (len(matrix) <= large.most_formed or matrix._is_better_formed())):
            problem = formed_problem(problem, matrix._formed())
        else:
            chosen = large
    return Instance(problem, chosen(problem), make_constraints(constraints, len(matrix)), **options)
