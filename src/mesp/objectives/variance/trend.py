"""Variance where the mean is an unknown combination of given columns, as in universal kriging.

With coefficients that are random, not unknown, the covariance is C + Q Qᵀ and every error is smaller. So the
cuts and heuristics of that ordinary problem serve, and only the values are worked out exactly.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular, svdvals

from mesp.covariance.validation import with_random_trend
from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arrays import NO_INDICES, Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Fingerprint, Lineup, NodeSolver, Objective
from mesp.model.problem import Problem
from mesp.objectives.cut_solver import CutStrategy
from mesp.objectives.rescaled import Rescaled, RescaledSolver
from mesp.objectives.variance.large.many import MANY, ManyVariance
from mesp.objectives.variance.words import WORDS

# Of Q Qᵀ, beside C. More brings the cuts nearer to the values, but rounding grows with its square.
_STRENGTH, _STRENGTH_AMONG_MANY = 100.0, 20.0


def trend_basis(trend: Floats, variances: Floats, strength: float) -> Floats:
    """Q: the same span, with orthogonal columns on the correlation scale.

    Stored files state it, so it is made by exact sums, which give the same bits on every machine.
    """
    deviations = np.sqrt(np.maximum(variances, 0))
    scale = np.divide(1, deviations, out=np.zeros(len(deviations)), where=deviations > 0)
    basis: list[Floats] = []
    for column in trend.T:
        column = column / (np.abs(column).max() or 1) * scale
        column = _unit(column / (np.abs(column).max() or 1))[0]
        left = 1.0
        for _ in range(2):
            for earlier in basis:
                column = column - math.fsum(column * earlier) * earlier
            column, length = _unit(column)
            left *= length
        if not left > tolerances.COLLINEAR:
            raise InputError(
                f"{option('trend')}: term {len(basis) + 1} is 0 or follows from earlier ones; leave it out"
            )
        basis.append(column)
    return np.column_stack(basis) * deviations[:, None] * math.sqrt(strength * len(trend) / len(basis))


def _unit(column: Floats) -> tuple[Floats, float]:
    length = math.sqrt(math.fsum(column * column))
    return column / (length or 1), length


def determines(rows: Floats) -> bool:
    """Whether readings with these rows of Q, on the correlation scale, tell all its terms apart."""
    if len(rows) < rows.shape[1]:
        return False
    values = svdvals(rows)
    return bool(values[-1] > tolerances.UNDETERMINED * values[0])


class TrendVariance(Objective):
    """The value is 1 less the kriging variance over the variance in C, both weighted. It can be negative."""

    name, words, redundancy, gap_is_relative = "variance", WORDS, "useless", False
    all_strategies, takes, serves = ManyVariance.all_strategies, ManyVariance.takes, "trend"

    def __init__(self, problem: Problem) -> None:
        assert problem.trend is not None
        variances = problem.matrix.diagonal()
        strength = _STRENGTH if len(problem.free) <= MANY else _STRENGTH_AMONG_MANY
        self._basis = basis = trend_basis(problem.trend, variances, strength)
        random = with_random_trend(problem, basis)
        self._inner, self._random = ManyVariance(random), replace(random, labels=[])
        self._check(problem)
        self.restarts_before_the_root = self._inner.restarts_before_the_root
        shares = problem.target_shares()
        slope = float(shares @ (random.matrix.diagonal() / np.where(shares, variances, 1)))
        self._view = Rescaled(self._inner, 1 - slope, slope)
        weights = np.ones(len(shares)) if problem.weights is None else problem.weights / problem.weights.max()
        self._mean_variance = float(np.average(variances, weights=weights * (shares > 0)))

    def _check(self, problem: Problem) -> None:
        terms = self._basis.shape[1]
        if problem.size < terms:
            raise InputError(
                f"s is {problem.size}, and a trend of {terms} terms needs as many readings; raise s, or "
                f"shorten {option('trend')}"
            )
        picks = problem.free if problem.size > len(problem.keep) else NO_INDICES
        if not self._determines(np.append(problem.keep, picks)):
            raise InputError(
                "no choice can tell the trend's terms apart, as one is constant or follows from the others "
                f"at all sites that may be chosen; allow more, or shorten {option('trend')}"
            )

    def _determines(self, choice: Indices) -> bool:
        return determines(self._basis[choice] / np.sqrt(self._random.matrix.diagonal()[choice, None]))

    def _value_and_error(self, choice: Indices) -> tuple[float, float]:
        if not self._determines(choice := choice[self._random.matrix.diagonal()[choice] > 0]):
            return -np.inf, 0.0
        accuracy = tolerances.VALUE_ACCURACY / self._view.slope
        if (found := self._inner.whitened(choice, self._basis, accuracy)) is None:
            return -np.inf, 0.0
        seen, trend, error = found
        directions, triangle = qr(trend, mode="economic", check_finite=False)
        missed = (
            solve_triangular(triangle, self._inner.weighted(self._basis).T, trans="T") - directions.T @ seen
        )
        value = self._view.bound_from(float(np.square(seen).sum() - np.square(missed).sum()))
        return min(value, 1.0) if value > tolerances.TREND_FLOOR else -np.inf, error * self._view.slope

    def value(self, choice: Indices) -> float:
        return self._value_and_error(choice)[0]

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        return tolerances.TREND_FLOOR, 1.0

    def _of_random(self, instance: Instance) -> Instance:
        return Instance(self._random, self._inner, instance.constraints)

    def heuristics(self, instance: Instance) -> Any:
        return self._of_random(instance).heuristics

    def strategies(self, node: Node) -> Lineup:
        return self._inner.strategies(node)

    def node_solver(
        self, instance: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> NodeSolver:
        if isinstance(strategy, CutStrategy):
            slope = self._view.slope
            strategy = replace(strategy, accuracy=strategy.accuracy / slope, reach=strategy.reach / slope)
        random = self._of_random(instance)
        return RescaledSolver(self._view, random, strategy, incumbents, halt=halt, records=records)

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        value, error = self._value_and_error(choice)
        return replace(self._inner.noise, reach=np.inf).doubts(error, gap, headroom=1 - value)

    def details(self, choice: Indices) -> dict[str, Any]:
        return {"kriging_variance": self._mean_variance * (1 - self.value(choice))}

    def fingerprint(self) -> Fingerprint:
        return self._inner.fingerprint()._replace(trend=self._basis)
