"""Information as an `Objective`: log det C[S,S] − log det N[S,S], where N is C given the targets."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.covariance.elimination import Regression
from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.objective import NodeSolver, Strategy
from mesp.model.problem import Problem
from mesp.objectives.entropy.log_det import log_det
from mesp.objectives.information.heuristics import InformationHeuristics
from mesp.objectives.information.native.envelope import Envelope, EnvelopePairs, InformationNode
from mesp.objectives.information.strengths import strengths_of
from mesp.objectives.information.words import WORDS
from mesp.objectives.variance.noise import reading_noise
from mesp.objectives.variance.objective import SignalObjective
from mesp.objectives.variance.signal import Signal, compact
from mesp.objectives.variance.strategies import PAIRS, SHIFTED, SPECTRAL, PairStrategy

_STRATEGIES = [
    replace(one, node_type=InformationNode, relaxation_type=Envelope, by_ratio=True, witness_kind="envelope")
    for one in (
        replace(SHIFTED, patience=0.5, accuracy=2e-3, reach=0.1, dearest_enumeration=8),
        replace(SPECTRAL, reach=0.1),
    )
] + [replace(PAIRS, node_type=InformationNode, cut_type=EnvelopePairs, by_ratio=True, reach=0.1)]


class Information(SignalObjective):
    name = "information"
    words = WORDS
    takes = ("targets",)
    all_strategies: Mapping[str, Strategy] = {strategy.name: strategy for strategy in _STRATEGIES}

    def __init__(self, problem: Problem) -> None:
        if not len(problem.targets):
            raise InputError(f"information is about targets; name them with {option('targets')}")
        super().__init__(problem)
        self._targets = problem.targets[problem.matrix.diagonal()[problem.targets] > 0]
        everyone = np.concatenate([self._targets, self._candidates])
        self._noise = reading_noise(problem, everyone)
        lowering = tolerances.diagonal_lowering(len(problem.matrix))
        self._target_factor = lapack.dpotrf(self._joint(self._targets), lower=True)[0]
        lowered = self._joint(everyone, lowering)
        self._most = self._total_information(lowered, problem)
        self.signal = self._signal(lowered, margin=lowering * (problem.size + len(self._targets)))

    def _joint(self, variables: Indices, lowering: float = 0.0) -> Floats:
        block = self._scaled(variables, variables)
        block[np.diag_indices(len(block))] *= 1 + self._noise.shares[variables] - lowering
        return block

    def _total_information(self, lowered: Floats, problem: Problem) -> float:
        """What the best s directions among all candidates tell. Refuses a problem where that has no end."""
        k = len(self._targets)
        factor, failed = lapack.dpotrf(lowered, lower=True)
        if not failed:
            strengths = strengths_of(factor, k, problem.spare_work, self._noise.level)[: problem.size]
            if strengths[0] ** 2 * self._noise.level < 1 or self._owes_little_to_noise(lowered, strengths[0]):
                error = tolerances.CUT_ROUNDING * len(lowered) * (1 + np.sqrt(strengths[0]))
                return float(np.log1p(strengths).sum() + 2 * len(strengths) * error)
        # The target with the largest part in the joint matrix's dependences is the one to name.
        values, vectors = np.linalg.eigh(lowered)
        precisions = np.square(vectors[:k]) @ (1 / np.maximum(values, tolerances.EPS))
        among_targets = np.square(lapack.dtrtri(self._target_factor, lower=True)[0]).sum(axis=0)
        culprit = problem.labels[self._targets[np.argmax(precisions / among_targets)]]
        raise InputError(
            f"the candidates determine the target {culprit!r} exactly, alone or with other targets, so the "
            "information is infinite; drop that target, give the readings some noise (a nugget, or "
            f"shrinkage), or use {option('objective', 'variance')}"
        )

    def _owes_little_to_noise(self, lowered: Floats, strength: float) -> bool:
        """If only the noise keeps the strongest direction finite, twice the noise halves it."""
        k, shares = len(self._targets), self._noise.shares[np.concatenate([self._targets, self._candidates])]
        factor = lapack.dpotrf(lowered + np.diag(lowered.diagonal() * shares), lower=True)[0]
        return bool(strengths_of(factor, k)[0] > 0.9 * strength)

    def _signal(self, lowered: Floats, margin: float) -> Signal:
        k, n, candidates = len(self._targets), len(self._problem.matrix), self._candidates
        factor = lapack.dpotrf(lowered[:k, :k], lower=True)[0]
        rows = solve_triangular(factor, lowered[:k, k:], lower=True, check_finite=False).T
        given_targets = np.eye(n)
        given_targets[np.ix_(candidates, candidates)] = lowered[k:, k:] - rows @ rows.T
        problem = replace(self._problem, matrix=given_targets)
        return Signal(
            problem,
            given_targets.diagonal().copy(),
            np.ones(n),
            0.0,
            compact(rows, candidates, problem),
            margin,
        )

    def _value_and_error(self, choice: Indices) -> tuple[float, float]:
        if np.isin(choice, self._targets).any():
            return np.inf, 0.0
        if not len(choice := choice[self._problem.matrix.diagonal()[choice] > 0]):
            return 0.0, 0.0
        own, members = self._joint(choice), np.arange(len(choice))
        seen = solve_triangular(self._target_factor, self._scaled(self._targets, choice), lower=True)
        factor, failed = lapack.dpotrf(own - seen.T @ seen, lower=True)
        error = np.inf
        if not failed:
            root = lapack.dtrtri(factor, lower=True)[0]
            weights = solve_triangular(self._target_factor, seen @ root.T, lower=True, trans="T")
            error = tolerances.EPS * float(np.square(root).sum() + np.square(weights).sum())
        if error <= tolerances.VALUE_ACCURACY / 10:
            return log_det(own, members) - 2 * float(np.log(factor.diagonal()).sum()), error
        joint = self._joint(np.concatenate([choice, self._targets]))
        parts = members, np.arange(len(choice), len(joint)), np.arange(len(joint))
        alone, targets, together = (log_det(joint, part) for part in parts)
        if alone == -np.inf:  # variables that were never candidates, as in a present network
            return self._value_and_error(Regression(self._problem, choice).members[: len(choice) - 1])
        return alone + targets - together, error

    @cached_property
    def _drift(self) -> float:
        """The share by which the checker's joint matrix, which is lowered less, may differ from this one."""
        lowering = tolerances.diagonal_lowering(len(self._problem.matrix))
        lowered = self._joint(np.concatenate([self._targets, self._candidates]), lowering)
        return lowering * float(
            np.square(lapack.dtrtri(lapack.dpotrf(lowered, lower=True)[0], lower=True)[0]).sum()
        )

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> NodeSolver:
        if isinstance(strategy, PairStrategy):
            strategy = replace(strategy, drift=self._drift)
        return super().node_solver(instance, strategy, incumbents, halt, records)

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        return -1.0, self._most

    def heuristics(self, instance: Instance) -> InformationHeuristics:
        return InformationHeuristics(self.signal, instance)

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        return self._noise.doubts(self._value_and_error(choice)[1], gap)
