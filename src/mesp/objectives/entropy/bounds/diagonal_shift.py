"""Tuning the diagonal shift D of Aug-Fact on the bound itself.

With h(D) the bound, this minimises h over 0 ≺ D ≺ C by a primal-dual interior-point method, as for a
semidefinite program, with a BFGS model of h's small curvature. h is not known to be convex, so the result is
good but not proven best. Steps are relative to d, so that the variables' units do not matter.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.concave import Limits
from mesp.objectives.entropy.bounds.newton import ascend
from mesp.objectives.entropy.bounds.problem import BoundProblem
from mesp.objectives.entropy.bounds.spectral import Spectral, SpectralPoint

_START = 0.8  # as a share of λmin
_FIRST_GAP, _LAST_GAP = 1.0, 1e-4  # the barrier's share of the bound, in nats
_MOST_STEPS = 60
_FALL = 0.5
_LENGTHS = 0.7 ** np.arange(20)
_TO_BOUNDARY = 0.8
_BACKTRACKS = 7
_INNER_ITERATIONS = 15


@dataclass(frozen=True, eq=False)
class _Trial:
    d: Floats
    point: SpectralPoint
    bound: float

    def merit(self, barrier: float) -> float:
        """h − μ [log det(C − D) + log det D]."""
        return self.point.value - 2 * barrier * np.log(self.point.relaxation.factor.diagonal() * self.d).sum()


def tune_diagonal(instance: BoundProblem, start: Floats, limits: Limits) -> tuple[Spectral, Floats, int]:
    """The relaxation with the best D found, its maximiser, and the number of steps in D."""
    n = len(instance.matrix)
    inner = replace(limits, tolerance=1e-3, iterations=_INNER_ITERATIONS)
    best = current = _try(
        instance, np.full(n, instance.spectral(_START * instance.smallest_eigenvalue).t), start, inner
    )
    barrier = _FIRST_GAP / n
    # The multipliers of D ≺ C and of 0 ≺ D, and the model, all in units of the current d.
    upper, lower, model = barrier * _slack_inverse(current), np.full(n, barrier), barrier * np.eye(n)
    steps = 0
    while (
        steps < min(limits.iterations, _MOST_STEPS) and n * barrier > _LAST_GAP and not limits.should_stop()
    ):
        steps += 1
        inverse, slope = _slack_inverse(current), current.point.shift_gradient()
        gradient = slope + barrier * (inverse.diagonal() - 1)
        step = -np.linalg.solve(model + upper * inverse + np.diag(lower), gradient)
        inner = replace(inner, tolerance=min(barrier, 1e-3))
        following = _line_search(instance, current, step.astype(float), barrier, inner)
        ratio = following.d / current.d
        response = inverse * step @ upper
        change = barrier * inverse - upper + (response + response.T) / 2
        upper = (upper + _definite_length(upper, change) * change) * np.sqrt(np.outer(ratio, ratio))
        lower = np.maximum(barrier - lower * step, lower / 10) * ratio
        model = _updated(model, ratio - 1, following.point.shift_gradient() / ratio - slope)
        model *= np.outer(ratio, ratio)
        if following is current or -gradient @ step < n * barrier:
            barrier *= _FALL
        current = following
        best = min(best, current, key=lambda trial: trial.bound)
    return best.point.relaxation, best.point.x, steps


def _try(instance: BoundProblem, d: Floats, start: Floats, limits: Limits) -> _Trial:
    lowest, last, _ = ascend(Spectral(instance.matrix, instance.size, d), start, limits)
    return _Trial(d, cast(SpectralPoint, last), lowest.tangent.bound(instance.size))


def _slack_inverse(trial: _Trial) -> Floats:
    """D^½ (C − D)⁻¹ D^½."""
    root = lapack.dtrtri(trial.point.relaxation.factor)[0]
    return root @ root.T


def _definite_length(matrix: Floats, change: Floats) -> float:
    """The share of `change`, at most all of it, that leaves `matrix` safely positive definite."""
    return next((t for t in _LENGTHS if not lapack.dpotrf(matrix + t / _TO_BOUNDARY * change)[1]), 0.0)


def _line_search(
    instance: BoundProblem, trial: _Trial, step: Floats, barrier: float, limits: Limits
) -> _Trial:
    length = _definite_length(trial.point.relaxation.shifted, -np.diag(step))
    length = min(length, _TO_BOUNDARY / max(-step.min(), _TO_BOUNDARY))
    for cuts in range(_BACKTRACKS):
        try:
            following = _try(instance, trial.d * (1 + length * step / 3**cuts), trial.point.x, limits)
        except np.linalg.LinAlgError:
            continue
        if following.merit(barrier) < trial.merit(barrier):
            return following
    return trial


def _updated(model: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping where h curves less than the model or the wrong way."""
    pushed = model @ step
    expected, found = step @ pushed, step @ change
    if expected <= 0:
        return model
    if found < 0.2 * expected:
        change = pushed + 0.8 * expected / (expected - found) * (change - pushed)
    return model - np.outer(pushed, pushed) / expected + np.outer(change, change) / (step @ change)
