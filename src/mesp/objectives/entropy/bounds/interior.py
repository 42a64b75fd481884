"""A primal-dual interior-point method for max_x min_m f_m(x): the best mixture of relaxations at one x.

The multipliers w of the constraints f_m(x) ≥ τ are the weights of the mixture, and Σ w_m cut_m is its cut.
With a single relaxation this simply maximises it, which serves those that are smooth only inside the box.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, lapack

from mesp.model.arrays import Floats, Indices
from mesp.objectives.entropy.bounds.concave import ConcaveFunction, Limits, Maximum, Point, is_progress
from mesp.objectives.entropy.bounds.cut import Cut, mix

_TO_BOUNDARY = 0.98
_BARRIER_FALL = 0.1
_LEAST_BARRIER = 1e-13  # 1 − x cannot be told from zero much below this
_BACKTRACKS = 5
_PATIENCE = 8  # steps in a row that leave the gap as it was, before rounding is taken to be the cause


@dataclass
class Complemented:
    """A relaxation of the complementary problem, as a function of the original x."""

    inner: ConcaveFunction
    size: int
    log_det: float

    def at(self, x: Floats, accuracy: float = 0.0) -> Point:
        point = self.inner.at(1 - x, accuracy)
        return _ComplementedPoint(x, point.value + self.log_det, -point.gradient, point, self.log_det)


@dataclass(eq=False)
class _ComplementedPoint(Point):
    inner: Point
    log_det: float

    def cut(self) -> Cut:
        return self.inner.cut().complemented(self.log_det)

    def curvature(self, among: Indices) -> Floats:
        return self.inner.curvature(among)


@dataclass(frozen=True, eq=False)
class _Iterate:
    """`primal` is (x, 1 − x, f_m − τ) and `dual` their multipliers, the last of which are the weights."""

    points: list[Point]
    primal: Floats
    dual: Floats

    @property
    def weights(self) -> Floats:
        weights = self.dual[-len(self.points) :]
        return weights / weights.sum()

    @property
    def attained(self) -> float:
        return min(point.value if point.settled else -np.inf for point in self.points)

    def bound(self, size: int) -> float:
        return mix([point.tangent for point in self.points], self.weights).bound(size)


def interior_point(relaxations: Mapping[str, ConcaveFunction], start: Floats, limits: Limits) -> Maximum:
    members = list(relaxations.values())
    size = members[0].size
    lowest = highest = current = _start(members, start)
    bound, length, iteration, idle = current.bound(size), 1.0, 0, 0
    while not limits.reached(gap := bound - highest.attained, iteration) and idle < _PATIENCE:
        iteration += 1
        # The barrier must not run ahead of the gap that is really left, or the steps jam at the boundary.
        mean = max(float(current.primal @ current.dual), _BARRIER_FALL * min(gap, 1.0)) / len(current.primal)
        barrier = max(mean * max(_BARRIER_FALL, (1 - length) ** 2), _LEAST_BARRIER)
        current, length = _advance(members, current, barrier, accuracy=1e-4 * min(gap, 1.0) ** 2)
        if (new_bound := current.bound(size)) < bound:
            lowest, bound = current, new_bound
        if current.attained > highest.attained:
            highest = current
        idle = 0 if bound - highest.attained < 0.99 * gap else idle + 1
    return Maximum(
        mix([point.cut() for point in lowest.points], lowest.weights),
        highest.points[0].x,
        highest.attained,
        iteration,
        gamma=lowest.points[0].gamma,
        weights=dict(zip(relaxations, lowest.weights.tolist(), strict=True)) if len(members) > 1 else {},
    )


def _start(members: list[ConcaveFunction], x: Floats) -> _Iterate:
    points = [member.at(x, 1e-4) for member in members]
    values = np.array([point.value for point in points])
    slacks = values - values.min() + 1
    weights = 1 / slacks / (1 / slacks).sum()
    return _Iterate(
        points, np.concatenate([x, 1 - x, slacks]), np.concatenate([np.ones(2 * len(x)), weights])
    )


def _advance(
    members: list[ConcaveFunction], current: _Iterate, barrier: float, accuracy: float
) -> tuple[_Iterate, float]:
    """One Newton step, shortened until the weighted relaxations plus the barrier rise."""
    x, n = current.points[0].x, len(current.points[0].x)
    primal_step, dual_step = _direction(current, barrier)
    length = _longest(current.primal, primal_step)
    dual = current.dual + _longest(current.dual, dual_step) * dual_step
    step, weights = primal_step[:n], (current.dual + dual_step)[2 * n :]

    def merit(points: list[Point]) -> tuple[float, float]:
        y = points[0].x
        gradient = weights @ [point.gradient for point in points] + barrier * (1 / y - 1 / (1 - y))
        value = weights @ [point.value for point in points] + barrier * np.log(y * (1 - y)).sum()
        return value, (gradient - gradient[np.argmax(y * (1 - y))]) @ step

    value, slope = merit(current.points)
    for _ in range(_BACKTRACKS):
        y = np.clip(x + length * step, _LEAST_BARRIER / 100, 1 - _LEAST_BARRIER / 100)
        points = [member.at(y, accuracy) for member in members]
        value_after, slope_after = merit(points)
        settled = all(point.settled for point in points) or current.attained == -np.inf
        if settled and is_progress(value_after - value, length * slope, length * slope_after):
            slacks = (current.primal + length * primal_step)[2 * n :]
            return _Iterate(points, np.concatenate([y, 1 - y, slacks]), dual), length
        length /= 3
    return replace(current, dual=dual), 0.0


def _direction(current: _Iterate, barrier: float) -> tuple[Floats, Floats]:
    """Newton's step on the optimality conditions, with every primal·dual product aimed at `barrier`."""
    points, x = current.points, current.points[0].x
    n, m = len(x), len(points)
    slacks, weights = current.primal[2 * n :], current.dual[2 * n :]
    stiffness = (current.dual / current.primal)[: 2 * n].reshape(2, n).sum(axis=0)
    curvature = sum(w * point.curvature(np.arange(n)) for w, point in zip(weights, points, strict=True))
    gradients = np.array([point.gradient for point in points])
    gradients -= gradients[:, [np.argmax(x * (1 - x))]]

    # The step in x is linear in the new weights: one column for each, and one for the barrier.
    sides = np.column_stack([gradients.T, barrier * (1 / x - 1 / (1 - x)), np.ones(n)])
    solved = cho_solve((_definite_factor(curvature + np.diag(stiffness)), False), sides, check_finite=False)
    solved = solved[:, :-1] - np.outer(solved[:, -1], solved[:, :-1].sum(axis=0) / solved[:, -1].sum())
    system = np.ones((m + 1, m + 1))
    system[:m, :m], system[m, m] = gradients @ solved[:, :m] + np.diag(slacks / weights), 0
    values = np.array([point.value for point in points]) - points[0].value
    side = barrier / weights + slacks - values - gradients @ solved[:, m]
    new_weights = np.linalg.solve(system, np.append(side, 1))[:m]

    step = solved @ np.append(new_weights, 1)
    primal_step = np.concatenate([step, -step, (barrier - slacks * new_weights) / weights])
    return primal_step, (barrier - current.dual * primal_step) / current.primal - current.dual


def _definite_factor(matrix: Floats) -> Floats:
    """The Cholesky factor, with the least ridge that an approximate Hessian needs."""
    scale = np.abs(matrix.diagonal())
    for ridge in (0.0, *np.logspace(-10, 2, 7)):
        factor, failed = lapack.dpotrf(matrix + np.diag(ridge * scale))
        if not failed:
            return factor
    return np.diag(np.sqrt(scale))


def _longest(positive: Floats, step: Floats) -> float:
    """The share of `step`, at most all of it, that keeps every entry positive."""
    return _TO_BOUNDARY / max(float((-step / positive).max()), _TO_BOUNDARY)
