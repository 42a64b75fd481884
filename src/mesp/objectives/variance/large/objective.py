"""Variance as an `Objective` where C is never formed: bound and fix on all of it, search on what is left."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup, NodeSolver, Strategy
from mesp.model.problem import Problem
from mesp.objectives.variance.large.energies import Energies, energies_of
from mesp.objectives.variance.large.heuristics import LargeHeuristics
from mesp.objectives.variance.large.latent import Latent, latent_of
from mesp.objectives.variance.large.relaxation import LatentRelaxation
from mesp.objectives.variance.large.solvers import FocusedSolver, LatentSolver, LatentStrategy
from mesp.objectives.variance.objective import Variance

LATENT = LatentStrategy("latent", rounds=2, branches=True)
_ROOT = replace(LATENT, rounds=15, branches=False)
# The dense solver takes over at so many variables, or so many if it has only pairs to go through.
FEW, _FEW_FOR_PAIRS = 400, 1500
_MOST_SIGNALS = 25_000_000  # their covariances with the targets
# Columns of a factor that are used whole, at a cost of r³: before there is a choice to return, and after.
_WIDEST_AT_FIRST, _WIDEST = 1500, 5000


class LargeVariance(Variance):
    serves, most_formed = "computed", FEW
    all_strategies: Mapping[str, Strategy] = {**Variance.all_strategies, LATENT.name: LATENT}

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._focus: LargeVariance | None = None  # the same objective, on the candidates that are left

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves behind what can be computed again."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: own for name, own in vars(self).items() if name not in cached} | {"_focus": None}

    @cached_property
    def _weights(self) -> Floats:
        shares = self._problem.target_shares()
        return np.divide(shares, self._problem.matrix.diagonal(), out=shares, where=shares > 0)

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
        return energies_of(self._problem.matrix, self._weights, self._first_latent, self._candidates)

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        return -1.0, self._first_latent.spectral_bound(keep, free, size)

    def heuristics(self, instance: Instance) -> Any:
        return LargeHeuristics(instance, self._energies)

    def strategies(self, node: Node) -> Lineup:
        few = _FEW_FOR_PAIRS if self._problem.size - len(node.taken) <= 2 else FEW
        count = len(node.taken) + len(node.free)
        if count <= few and count * np.count_nonzero(self._weights) <= _MOST_SIGNALS:
            return super().strategies(node)
        return Lineup(_ROOT, LATENT)

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> Any:
        matrix, size = self._problem.matrix, self._problem.size
        if isinstance(strategy, LatentStrategy):
            relaxation = LatentRelaxation(self._latent, matrix.diagonal(), matrix.noise, size)
            return LatentSolver(
                instance, strategy, relaxation, incumbents=incumbents, halt=halt, records=records
            )

        def make(variables: Indices) -> tuple[NodeSolver, Indices]:
            focus = self._focused_on(variables)
            narrow = replace(instance, problem=focus._problem)
            return Variance.node_solver(focus, narrow, strategy, incumbents, halt, records), focus._candidates

        return FocusedSolver(
            make, self._candidates[:size] if self._focus is None else self._focus._candidates
        )

    def _focused_on(self, variables: Indices) -> "LargeVariance":
        """Threads share it, so that the signals of what is left are computed about once."""
        if (focus := self._focus) is None or not np.isin(variables, focus._candidates).all():
            wanted = np.union1d(variables, self._problem.keep if focus is None else focus._candidates)
            focus = copy.copy(self)
            focus._candidates = wanted
            focus._problem = replace(self._problem, free=np.setdiff1d(wanted, self._problem.keep))
            self._focus = focus
        return focus
