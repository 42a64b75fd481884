"""Variance as an `Objective` where C is never formed: bound and fix on all of it, search on what is left."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.covariance import has_factor
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup, Strategy
from mesp.objectives.variance.large.energies import MOST_STORED, Energies, FactorEnergies, ProjectedEnergies
from mesp.objectives.variance.large.heuristics import LargeHeuristics
from mesp.objectives.variance.large.latent import Latent, latent_of
from mesp.objectives.variance.large.many import LEADING, ManyVariance
from mesp.objectives.variance.large.relaxation import LatentRelaxation
from mesp.objectives.variance.large.solvers import RowlessSolver, RowlessStrategy
from mesp.objectives.variance.objective import Variance

LATENT = RowlessStrategy("latent", rounds=2, branches=True)
_ROOT = replace(LATENT, rounds=15, branches=False)
# The dense solver takes over at so many variables, or so many if it has only pairs to go through.
FEW, _FEW_FOR_PAIRS = 400, 1500
# Columns of a factor that are used whole, at a cost of r³: before there is a choice to return, and after.
_WIDEST_AT_FIRST, _WIDEST = 1500, 5000
_FIRST_WORK = 2e5  # in the race: a few latent nodes


class LargeVariance(ManyVariance):
    serves, most_formed = "computed", FEW
    all_strategies: Mapping[str, Strategy] = {**ManyVariance.all_strategies, LATENT.name: LATENT}
    _is_whole = False

    @cached_property
    def _first_latent(self) -> Latent:
        return latent_of(self._problem.matrix, self._weights, self._problem.size, _WIDEST_AT_FIRST)

    @cached_property
    def _latent(self) -> Latent:
        if (first := self._first_latent).basis is None or first.width > _WIDEST:
            return first
        return latent_of(self._problem.matrix, self._weights, self._problem.size, _WIDEST)

    @cached_property
    def _energies(self) -> Energies:
        matrix, latent = self._problem.matrix, self._first_latent
        if has_factor(matrix) and latent.basis is None:
            return FactorEnergies(matrix, self._weights, latent)
        if not has_factor(matrix) and len(self._candidates) * len(self._predicted) <= MOST_STORED:
            return self._stored
        return ProjectedEnergies(matrix, self._weights, latent)

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        return -1.0, self._first_latent.spectral_bound(keep, free, size)

    def heuristics(self, instance: Instance) -> Any:
        return LargeHeuristics(instance, self._energies)

    def strategies(self, node: Node) -> Lineup:
        few = _FEW_FOR_PAIRS if self._problem.size - len(node.taken) <= 2 else FEW
        count = len(node.taken) + len(node.free)
        if count <= few and count * np.count_nonzero(self._weights) <= MOST_STORED:
            return Variance.strategies(self, node)
        is_shrunk = len(node.start) > 0  # so the shift is not sought before the root has its bound
        return Lineup(
            _ROOT, LATENT, (LEADING,) * (is_shrunk and self._can_lead(node)), _FIRST_WORK, rounds_alone=1
        )

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> Any:
        if strategy.name != LATENT.name:
            return super().node_solver(instance, strategy, incumbents, halt, records)
        matrix, size = self._problem.matrix, self._problem.size
        relaxation = LatentRelaxation(self._latent, matrix.diagonal(), matrix.noise, size)
        return RowlessSolver(instance, strategy, relaxation, incumbents, halt, records)
