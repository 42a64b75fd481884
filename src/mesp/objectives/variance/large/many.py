"""Variance among more candidates than the dense solver's nodes can afford, but few enough to store."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup, NodeSolver, Strategy
from mesp.model.problem import Problem
from mesp.objectives.variance.large.energies import MOST_STORED, StoredEnergies
from mesp.objectives.variance.large.heuristics import LargeHeuristics
from mesp.objectives.variance.large.leading import LeadingRelaxation, Pool, largest_shift
from mesp.objectives.variance.large.solvers import FocusedSolver, RowlessSolver, RowlessStrategy
from mesp.objectives.variance.objective import Variance

LEADING = RowlessStrategy("leading", rounds=3, branches=True)
_ROOT = replace(LEADING, rounds=1, branches=False)
_MANY_FOR_THE_ROOT, MANY = 700, 1500  # candidates; from the second, the dense solver's nodes take gigabytes
_MOST_CANDIDATES = 5000


class ManyVariance(Variance):
    """With few candidates it is `Variance`."""

    all_strategies: Mapping[str, Strategy] = {**Variance.all_strategies, LEADING.name: LEADING}

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._focus: Self | None = None  # the same objective, on the candidates that are left
        count = len(self._candidates)
        self._can_store = count <= _MOST_CANDIDATES and count * len(self._predicted) <= MOST_STORED

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves behind what can be computed again."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: own for name, own in vars(self).items() if name not in cached} | {"_focus": None}

    @cached_property
    def _weights(self) -> Floats:
        shares = self._problem.target_shares()
        return np.divide(shares, self._problem.matrix.diagonal(), out=shares, where=shares > 0)

    @cached_property
    def _stored(self) -> StoredEnergies:
        return StoredEnergies(self._problem.matrix, self._weights, self._candidates)

    @cached_property
    def _pool(self) -> Pool | None:
        if (
            not self._can_store
            or (shift := largest_shift(self._block(self._candidates, self._candidates))) is None
        ):
            return None
        return Pool(self._candidates, self._block, self._stored.signals, self._scale, shift)

    def _block(self, rows: Indices, columns: Indices) -> Floats:
        block, lowering = self._scaled(rows, columns), tolerances.diagonal_lowering(len(self._scale))
        if np.array_equal(rows, columns):
            block[np.diag_indices(len(block))] *= 1 + self._noise.shares[rows] - lowering / 2
        return block

    @cached_property
    def _is_whole(self) -> bool:
        """Whether the dense solver and its heuristics work on all candidates."""
        least, most = tolerances.MODERATE_VARIANCES
        variances = self._problem.matrix.diagonal()[np.append(self._candidates, self._predicted)]
        is_moderate = ((least < variances) & (variances < most)).all()
        can_be_many = self._can_store and is_moderate and self._problem.width == 1
        return len(self._candidates) <= _MANY_FOR_THE_ROOT or not can_be_many

    @property
    def restarts_before_the_root(self) -> int:  # type: ignore[override]
        return int(self.serves == "dense" and not self._is_whole and len(self._candidates) > MANY)

    def heuristics(self, instance: Instance) -> Any:
        if self._is_whole or len(self._candidates) <= MANY:
            return super().heuristics(instance)
        return LargeHeuristics(instance, self._stored)

    def _can_lead(self, node: Node) -> bool:
        """One or two picks are quicker to enumerate. Under a limit, the shift must be found in time."""
        has_time = "_pool" in vars(self) or 4e-5 * len(self._candidates) ** 3 <= self._problem.spare_work
        return self._problem.size - len(node.taken) > 2 and has_time and self._pool is not None

    def strategies(self, node: Node) -> Lineup:
        dense = super().strategies(node)
        if self._is_whole or len(node.free) <= _MANY_FOR_THE_ROOT or not self._can_lead(node):
            return dense
        return replace(dense, root=_ROOT) if len(node.free) <= MANY else Lineup(_ROOT, LEADING)

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> Any:
        if strategy.name == LEADING.name:
            if self._pool is not None:
                relaxation = LeadingRelaxation(self._pool, self._problem.size, not strategy.branches)
                return RowlessSolver(instance, strategy, relaxation, incumbents, halt, records)
            strategy = self.all_strategies["spectral"]  # a checkpoint's; this machine just refuses the shift
        if self._is_whole:
            return super().node_solver(instance, strategy, incumbents, halt, records)

        def make(variables: Indices) -> tuple[NodeSolver, Indices]:
            focus = self._focused_on(variables)
            narrow = replace(instance, problem=focus._problem)
            return Variance.node_solver(focus, narrow, strategy, incumbents, halt, records), focus._candidates

        some = self._candidates[: self._problem.size] if self._focus is None else self._focus._candidates
        return FocusedSolver(make, some)

    def _focused_on(self, variables: Indices) -> Self:
        """Threads share it, so that the signals of what is left are computed about once."""
        if (focus := self._focus) is None or not np.isin(variables, focus._candidates).all():
            wanted = np.union1d(variables, self._problem.keep if focus is None else focus._candidates)
            focus = copy.copy(self)
            focus._candidates = wanted
            focus._problem = replace(self._problem, free=np.setdiff1d(wanted, self._problem.keep))
            self._focus = focus
        return focus
