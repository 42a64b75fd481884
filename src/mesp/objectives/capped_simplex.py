"""The set {0 ≤ x ≤ 1, Σ x = total}: its best vertex, projection on it, and quadratic programs over it."""

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats

_ACTIVE_SET_ROUNDS = 12


def best_vertex(gradient: Floats, size: int) -> Floats:
    vertex = np.zeros(len(gradient))
    vertex[np.argpartition(-gradient, size - 1)[:size]] = 1
    return vertex


def project(y: Floats, total: float, give: Floats) -> Floats:
    """The x in the set with the least Σ (x_i − y_i)² / give_i. It is clip(y + ν·give) for some ν."""
    knots = np.concatenate([-y / give, (1 - y) / give])
    order = np.argsort(knots)
    knots = knots[order]
    slopes = np.cumsum(np.concatenate([give, -give])[order])
    sums = np.concatenate([[0], np.cumsum(np.maximum(slopes[:-1], 0) * np.diff(knots))])
    x = np.clip(y + np.interp(total, sums, knots) * give, 0, 1)
    # Cancellation in y + ν·give can leave the sum off; the entries with room on both sides absorb that.
    excess = x.sum() - total
    room = x * (1 - x)
    if room.sum() <= abs(excess):
        room = x if excess > 0 else 1 - x
    return np.clip(x - excess * room / room.sum(), 0, 1) if excess and room.any() else x


def maximise_quadratic(gradient: Floats, curvature: Floats, x: Floats) -> Floats:
    """Nearly the y in the set, with the sum of x, that maximises g·(y − x) − ½ (y − x)ᵀ H (y − x).

    A primal-dual active-set method: a projected diagonal step guesses which bounds hold, and a linear
    system gives the rest. It can cycle, so the best feasible guess is kept; the first is an ascent direction.
    """
    total, give = x.sum(), 1 / curvature.diagonal()
    y, slope = x, gradient
    best, best_gain, pattern = x, -np.inf, None
    for _ in range(_ACTIVE_SET_ROUNDS):
        y = project(y + slope * give, total, give)
        slope = gradient - curvature @ (y - x)
        if (gain := float((gradient + slope) @ (y - x)) / 2) > best_gain:
            best, best_gain = y, gain
        previous, pattern = pattern, (y > 0).astype(np.int8) + (y == 1)
        free = np.flatnonzero(pattern == 1)
        if len(free) == 0 or (previous is not None and np.array_equal(previous, pattern)):
            break
        sides = np.stack([slope[free], np.ones(len(free))], axis=1)
        _, solved, failed = lapack.dposv(curvature[free][:, free], sides)
        if failed:
            break
        multiplier = solved[:, 0].sum() / solved[:, 1].sum()
        y = y.copy()
        y[free] += solved[:, 0] - multiplier * solved[:, 1]
        slope = gradient - curvature @ (y - x) - multiplier
    return best
