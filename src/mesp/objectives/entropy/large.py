"""Entropy on a covariance that is computed on demand: bound and fix on all of it, search on what is left."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mesp.covariance.elimination import unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Lineup, Strategy
from mesp.model.problem import Problem
from mesp.native.relaxation import Relaxation
from mesp.objectives.entropy.heuristics import EntropyHeuristics
from mesp.objectives.entropy.native.aug_fact import AugFactRelaxation
from mesp.objectives.entropy.native.raised_shift import Shift
from mesp.objectives.entropy.objective import Entropy
from mesp.objectives.entropy.strategies import DENSE_LIMIT, STRATEGIES, EntropyStrategy
from mesp.objectives.heuristics.shortlist import shortlist

_SHORTLIST = 1200
_MOST_TWINS_SOUGHT = 2000  # among more variables, comparing rows costs as much as forming the matrix
_COLUMN_ENTRIES = 2e7  # the relaxation holds a column for each variable in the support of x
_HASTY, _HASTY_FROM = 15, 30_000  # evaluations at a root of so many variables


@dataclass(frozen=True, kw_only=True)
class LargeStrategy(EntropyStrategy):
    """Fact, or Aug-Fact with the covariance's own noise for its shift, which needs no factorisation."""

    def _relax(self, node: Any, records: bool) -> Relaxation:
        return AugFactRelaxation(
            node,
            complement=None,
            shift=Shift(node, is_inherited=False) if self.relaxation == "aug-fact" else None,
            tuned=False,
            capacity=max(min(DENSE_LIMIT, int(_COLUMN_ENTRIES / node.n)), 3 * node.size),
            largest_margin=tolerances.LARGEST_CUT_MARGIN,
        )

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        start, m = super().cold_start(instance, node, guess), len(node.free)
        if self.relaxation == "aug-fact" and m > DENSE_LIMIT:
            noise = instance.problem.matrix.noise[node.free]
            # An even shift over the variables that matter gives a lower bound than all of the noise does.
            shift = np.minimum(noise, noise[start[:m] > 0].min(initial=np.inf))
            start[m : 2 * m] = shift * unit_scale(instance.problem.matrix)[node.free] ** 2
        return start


LARGE_FACT = LargeStrategy(name="large-fact", relaxation="fact")
LARGE_AUG_FACT = LargeStrategy(name="large-aug-fact", relaxation="aug-fact")
_OWN = {strategy.name: strategy for strategy in (LARGE_FACT, LARGE_AUG_FACT)}


class LargeEntropy(Entropy):
    serves, most_formed = "computed", DENSE_LIMIT
    all_strategies: Mapping[str, Strategy] = {**STRATEGIES, **_OWN}

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        noise, variances = problem.matrix.noise[problem.free], problem.matrix.diagonal()[problem.free]
        self._has_noise = bool((noise >= tolerances.LEAST_NOISE * variances).all())

    def presolve(self, root: Node, constraints: Constraints, top: int) -> Step | None:
        may_have_twins = not self._has_noise and len(self.matrix) <= _MOST_TWINS_SOUGHT
        return super().presolve(root, constraints, top) if may_have_twins else None

    def heuristics(self, instance: Instance) -> "LargeHeuristics":
        return LargeHeuristics(instance.problem, instance.constraints, self.scale)

    def strategies(self, node: Node) -> Lineup:
        if len(node.free) <= DENSE_LIMIT:
            return super().strategies(node)
        favourite = LARGE_AUG_FACT if self._has_noise else LARGE_FACT
        root = favourite.for_the_root()
        # A bound is known only once its node is done, so the first one must not take too long.
        return Lineup(replace(root, evaluations=_HASTY) if len(node.free) > _HASTY_FROM else root, favourite)


class LargeHeuristics(EntropyHeuristics):
    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        """The dense walk, on the square of a shortlist that holds each member's best swap."""
        problem, constraints = self._problem, self._constraints
        if len(free) > _SHORTLIST:
            outside, is_movable = np.setdiff1d(free, start), ~np.isin(start, keep)
            gains = self.swap_gains(start, outside)
            if len(constraints):
                gains[~constraints.allow_swaps(start, outside)] = -np.inf
            free = np.union1d(start[is_movable], outside[shortlist(gains[is_movable], _SHORTLIST)])
        variables = np.union1d(keep, free)
        keep, free, choice = (variables.searchsorted(part) for part in (keep, free, start))
        small = EntropyHeuristics(
            replace(problem, matrix=problem.matrix[np.ix_(variables, variables)], keep=keep, free=free),
            replace(constraints, rows=constraints.rows[:, variables]),
            self._scale[variables],
        )
        # A pure ascent goes on for as long as the shortlist has something to give.
        for _ in range(1 if tenures.any() else 20):
            choice, before = small.swap_walk(keep, free, choice, tenures), choice
            if np.array_equal(choice, before):
                break
        return variables[choice]

    def swap_work(self, free_count: int) -> float:
        """A step on the shortlist, and its share of the look at all swaps and of forming the square."""
        listed = min(free_count, _SHORTLIST)
        look = 1e-3 * self._problem.size * len(self._problem.matrix) * (free_count > _SHORTLIST)
        return super().swap_work(listed) + look + 2e-4 * listed**2
