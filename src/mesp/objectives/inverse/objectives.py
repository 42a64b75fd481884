"""The two objectives, each with the other's relaxation as a further strategy."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mesp.model import tolerances
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup, Strategy
from mesp.model.problem import Problem
from mesp.objectives.a_optimal.objective import AOptimal
from mesp.objectives.inverse.mirror import Mirror, inverse_of
from mesp.objectives.variance.large.many import ManyVariance
from mesp.objectives.variance.objective import Variance
from mesp.objectives.variance.strategies import PAIRS

_MOST_VARIABLES = 300  # the partner's nodes hold all that the choice leaves out, so they grow dear


class _Through(NamedTuple):
    name: str
    strategy: Strategy | None = None  # the partner's; by default its favourite


INVERSE = _Through("inverse")
INVERSE_PAIRS = _Through("inverse-pairs", PAIRS)


class _Racing:
    """Goes before the objective among the bases."""

    least_shares: Mapping[_Through, float]  # of the variables that a choice must hold, for each to race

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)  # type: ignore[call-arg]
        self._original = replace(problem, labels=[])

    def find_mirror(self, problem: Problem) -> Mirror | None:
        raise NotImplementedError

    @cached_property
    def mirror(self) -> Mirror | None:
        return self.find_mirror(self._original)

    def strategies(self, node: Node) -> Lineup:
        lineup: Lineup = super().strategies(node)  # type: ignore[misc]
        count, size = len(node.taken) + len(node.free), self._original.size
        fit = [one for one, share in self.least_shares.items() if share * count <= size < count]
        if len(self._original.matrix) <= _MOST_VARIABLES and fit and self.mirror:
            return replace(lineup, challengers=(*lineup.challengers, *fit))
        return lineup

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> Any:
        if isinstance(strategy, _Through) and self.mirror:
            return self.mirror.solver(instance, strategy.strategy, incumbents, halt, records)
        if isinstance(strategy, _Through):  # from a checkpoint, where rounding just refuses the inverse
            strategy = self.strategies(
                Node(np.inf, instance.problem.keep, instance.problem.free, np.empty(0))
            ).favourite
        return super().node_solver(instance, strategy, incumbents, halt, records)  # type: ignore[misc]


class RacingAOptimal(_Racing, AOptimal):
    least_shares: Mapping[_Through, float] = {INVERSE: 0.6, INVERSE_PAIRS: 0.25}
    all_strategies: Mapping[str, Strategy] = {
        **AOptimal.all_strategies,
        **{one.name: one for one in least_shares},
    }

    def find_mirror(self, problem: Problem) -> Mirror | None:
        """The trace is the part of the inverse's total variance that the rest leaves unexplained."""
        variables = np.union1d(problem.keep, problem.free)
        if problem.size == len(variables) or not (inverse := inverse_of(problem, variables)):
            return None
        total = inverse.problem.matrix.trace() * (1 - inverse.error)
        offset = -total * (1 - 2 * tolerances.elimination_error(len(variables)))
        return Mirror(Variance(inverse.problem), float(offset), float(total), inverse)


class RacingVariance(_Racing, ManyVariance):
    all_strategies: Mapping[str, Strategy] = {**ManyVariance.all_strategies, INVERSE.name: INVERSE}
    least_shares: Mapping[_Through, float] = {INVERSE: 0.2}

    def find_mirror(self, problem: Problem) -> Mirror | None:
        """Only where all variables are predicted, with equal weights."""
        n = len(problem.matrix)
        if len(problem.targets) or problem.weights is not None or not problem.invertible or problem.size == n:
            return None
        if not (inverse := inverse_of(problem, np.arange(n))):
            return None
        slope = (1 - inverse.error) / problem.matrix.trace()
        return Mirror(
            AOptimal(inverse.problem), 1 + 2 * tolerances.elimination_error(n), float(slope), inverse
        )
