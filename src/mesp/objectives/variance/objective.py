"""Variance as an `Objective`: the share of the targets' weighted variance that a choice explains."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from mesp.covariance.elimination import Regression, require_candidates, unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Fingerprint, Lineup, NodeSolver, Objective, Strategy
from mesp.model.problem import Problem
from mesp.native.precise import precise_cholesky
from mesp.objectives.variance.heuristics import VarianceHeuristics
from mesp.objectives.variance.noise import Noise, reading_noise
from mesp.objectives.variance.signal import Signal, compact
from mesp.objectives.variance.strategies import STRATEGIES, pairs_may_pay
from mesp.objectives.variance.words import WORDS


class SignalObjective(Objective):
    """What variance and information share: noisy readings, and strategies that work on a `signal`."""

    redundancy = "useless"
    gap_is_relative = False
    signal: Signal
    _noise: Noise

    def __init__(self, problem: Problem) -> None:
        require_candidates(problem)
        self._problem, self._scale = replace(problem, labels=[]), unit_scale(problem.matrix)
        self._candidates = np.union1d(problem.keep, problem.free)

    @abstractmethod
    def _value_and_error(self, choice: Indices) -> tuple[float, float]:
        """The value, and how far a change in the last digit of C's entries can move it."""

    def value(self, choice: Indices) -> float:
        return self._value_and_error(choice)[0]

    def _scaled(self, rows: Indices, columns: Indices) -> Floats:
        block = self._problem.matrix[np.ix_(rows, columns)]
        block *= self._scale[rows, None]
        block *= self._scale[columns]
        return block

    def strategies(self, node: Node) -> Lineup:
        shifted: Any = self.all_strategies["shifted"]
        names = ["spectral"] if self._noise.level else ["pairs"] * pairs_may_pay(self._problem, node)
        challengers = tuple(self.all_strategies[name] for name in names)
        return Lineup(shifted.for_the_root(), shifted, challengers, 1e3 + 1e-3 * len(node.free) ** 3)

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> NodeSolver:
        return replace(strategy, signal=self.signal).solver(instance, incumbents, halt, records)

    def fingerprint(self) -> Fingerprint:
        problem, noise = self._problem, self._noise
        weights = np.empty(0) if problem.weights is None else problem.weights
        return Fingerprint(self.name, problem.targets.tolist(), weights, noise.level, noise.noisy)


class Variance(SignalObjective):
    name = "variance"
    words = WORDS
    takes = "targets", "weights"
    all_strategies: Mapping[str, Strategy] = STRATEGIES

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._noise = reading_noise(problem, self._candidates)
        self._predicted = np.flatnonzero(shares := problem.target_shares())
        scaled_variances = (problem.matrix.diagonal() * self._scale * self._scale)[self._predicted]
        self._root_weights = np.sqrt(shares[self._predicted] / scaled_variances)

    @cached_property
    def signal(self) -> Signal:  # type: ignore[override]
        problem, lowering = self._problem, tolerances.diagonal_lowering(len(self._problem.matrix))
        rows = self._scaled(self._candidates, self._predicted)
        rows *= self._root_weights
        factor = compact(rows, self._candidates, problem)
        variances = problem.matrix.diagonal() * (1 + self._noise.shares)
        return Signal(problem, variances, self._scale, -lowering, factor, lowering * (problem.size + 1))

    def _value_and_error(self, choice: Indices) -> tuple[float, float]:
        if not len(choice := choice[self._problem.matrix.diagonal()[choice] > 0]):
            return 0.0, 0.0
        if (found := self.whitened(choice, np.empty((len(self._scale), 0)))) is None:
            # Variables that were never candidates, as in a present network, may be dependent.
            members = Regression(self._problem, choice).members
            return self._value_and_error(members[: len(choice) - 1])
        return min(float(np.square(found[0], out=found[0]).sum()), 1.0), found[2]

    def weighted(self, columns: Floats) -> Floats:
        """Their rows at the targets, weighted as a signal is."""
        return columns[self._predicted] * (self._scale[self._predicted] * self._root_weights)[:, None]

    def whitened(
        self, choice: Indices, columns: Floats, accuracy: float = tolerances.VALUE_ACCURACY
    ) -> tuple[Floats, Floats, float] | None:
        """Uncorrelated readings' signals, their rows of the `columns`, and the error of the value."""
        block, cross = self._scaled(choice, choice), self._scaled(choice, self._predicted)
        block[np.diag_indices(len(choice))] *= 1 + self._noise.shares[choice]
        rows, (factor, failed) = columns[choice] * self._scale[choice, None], lapack.dpotrf(block, lower=True)
        error = np.inf
        if not failed:
            solved = {"side": 1, "lower": True, "overwrite_b": True}  # in place, for very many targets
            seen = blas.dtrsm(1, factor, (cross * self._root_weights).T, trans_a=True, **solved).T
            weights = blas.dtrsm(1, factor, seen.T.copy(order="F"), **solved).T
            error = tolerances.EPS * float(np.vdot(weights, weights))
            if error <= accuracy / 10:
                return seen, solve_triangular(factor, rows, lower=True) if rows.size else rows, error
        if (precise := precise_cholesky(np.hstack([block, cross, rows]))) is None:
            return None
        seen, rows = np.hsplit(precise[len(choice) :].T, [cross.shape[1]])
        return seen * self._root_weights, rows, error

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        return -1.0, 1.0

    def heuristics(self, instance: Instance) -> VarianceHeuristics:
        return VarianceHeuristics(self.signal, instance)

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        value, error = self._value_and_error(choice)
        return self._noise.doubts(error, gap, headroom=1 - value)

    @property
    def noise(self) -> Noise:
        return self._noise
