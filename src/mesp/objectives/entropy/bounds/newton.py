"""Newton's method on a working set: the default for Aug-Fact, Fact and DDF-R.

Their maximisers are sparse, and only the support of x enters an evaluation. So the iterates stay on faces of
the feasible set, and each step solves a quadratic model over the variables that are likely to move.
"""

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.objectives.capped_simplex import maximise_quadratic
from mesp.objectives.entropy.bounds.concave import ConcaveFunction, Limits, Maximum, Point, is_progress

_FIRST_DAMPING = 0.03
_LEAST_DAMPING = 1e-9
_BACKTRACKS = 8
_PATIENCE = 12  # steps in a row that leave the gap as it was, before rounding is taken to be the cause
_LEAST_ENTERING = 30


def newton(relaxation: ConcaveFunction, start: Floats, limits: Limits) -> Maximum:
    lowest, last, iterations = ascend(relaxation, start, limits)
    return Maximum(lowest.cut(), last.x, last.value, iterations)


def ascend(relaxation: ConcaveFunction, start: Floats, limits: Limits) -> tuple[Point, Point, int]:
    """The point with the lowest tangent, the last point, and the number of steps."""
    size = relaxation.size
    lowest = point = relaxation.at(start)
    bound = point.tangent.bound(size)
    damping, iteration, idle = _FIRST_DAMPING, 0, 0
    while not limits.reached(gap := bound - point.value, iteration) and idle < _PATIENCE:
        iteration += 1
        point, length = _line_search(relaxation, point, _model_maximiser(point, size, damping))
        damping = max(damping / 10, _LEAST_DAMPING) if length == 1 else max(damping * 10, _FIRST_DAMPING)
        if (new_bound := point.tangent.bound(size)) < bound:
            lowest, bound = point, new_bound
        idle = 0 if bound - point.value < 0.999 * gap else idle + 1
    return lowest, point, iteration


def _working_set(point: Point, size: int) -> Indices:
    """The fractional variables, and those at a bound that the gradient pulls away from it."""
    x, gradient = point.x, point.gradient
    entering = np.flatnonzero((x == 0) & (gradient > gradient[x > 0].min()))
    entering = entering[np.argsort(-gradient[entering])[: max(size // 2, _LEAST_ENTERING)]]
    moving = (x > 0) & ((x < 1) | (gradient < gradient[x < 1].max()))
    moving[entering] = True
    return np.flatnonzero(moving)


def _model_maximiser(point: Point, size: int, damping: float) -> Floats:
    among, target = _working_set(point, size), point.x.copy()
    if len(among) > 1:
        gradient, curvature = point.gradient[among], point.curvature(among)
        # Where f is flat, the spread of the gradient sets the scale of a step.
        centred = gradient - np.median(gradient)
        scale = np.abs(curvature.diagonal()) + np.abs(centred) + _LEAST_DAMPING
        curvature[np.diag_indices(len(among))] = np.abs(curvature.diagonal()) + damping * scale
        target[among] = maximise_quadratic(centred, curvature, point.x[among])
    return target


def _line_search(relaxation: ConcaveFunction, point: Point, target: Floats) -> tuple[Point, float]:
    """The first acceptable point on the way back from `target`, and the share of the step that it takes."""
    step = target - point.x
    # The step sums to zero only up to rounding, which a common offset in the gradient would magnify.
    offset = point.gradient[np.argmax(np.abs(step))]
    slope = (point.gradient - offset) @ step
    length = 1.0
    for _ in range(_BACKTRACKS if slope > 0 else 0):
        trial = relaxation.at(target if length == 1 else point.x + length * step)
        slope_after = (trial.gradient - offset) @ step
        if is_progress(trial.value - point.value, length * slope, length * slope_after):
            return trial, length
        length *= float(np.clip(slope / (slope - slope_after), 0.2, 0.6))
    return point, 0.0
