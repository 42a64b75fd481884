"""The pair cut for variance as a plain formula, to which the compiled one is held.

The trace cut sees only how often each variable is taken, so it averages away the noise of a cluster, which no
choice can. This one also sees how often each pair is: `moments` is the mean of y yᵀ, for the indicator y.

For any diagonal Λ of `levels`, generalised eigenvectors split F Fᵀ − (ΛR + RΛ)/2 into R E Eᵀ R − D Dᵀ.
With P = R⁻¹ and U the variables left, a choice S is worth exactly

    Σ levels[S] + trace EᵀRE − trace E[U]ᵀ P[U,U]⁻¹ E[U] − trace D[S]ᵀ R[S,S]⁻¹ D[S].

Each of the last two terms is at most a quadratic in y. Their sum is made concave, and its tangent is the cut.
"""

import numpy as np
from scipy.linalg import eigh, inv

from mesp.model.arrays import Floats


def minus_held(matrix: Floats, vectors: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """(l, Q) with −trace V[Z]ᵀ G[Z,Z]⁻¹ V[Z] ≤ l·z + zᵀQz. It is the least such mean under z's moments."""
    duals = np.linalg.solve(matrix * moments, moments.diagonal()[:, None] * vectors)
    return -2 * (vectors * duals).sum(axis=1), matrix * (duals @ duals.T)


def pair_quadratic(
    matrix: Floats, signal: Floats, *, moments: Floats, levels: Floats
) -> tuple[float, Floats, Floats]:
    """(c, l, Q) such that no choice is worth more than c + l·y + yᵀQy. Q has no diagonal."""
    values, vectors = eigh(signal @ signal.T - (levels + levels[:, None]) / 2 * matrix, matrix)
    above, below, x = np.maximum(values, 0), np.maximum(-values, 0), moments.diagonal()
    taken_linear, taken_pairs = minus_held(matrix, matrix @ vectors * np.sqrt(below), moments)
    left_moments = 1 - x - x[:, None] + moments
    left_linear, left_pairs = minus_held(inv(matrix), vectors * np.sqrt(above), left_moments)
    pairs = taken_pairs + left_pairs
    constant = above.sum() + left_linear.sum() + left_pairs.sum()
    linear = levels + taken_linear - left_linear - 2 * left_pairs.sum(axis=1) + pairs.diagonal()
    return constant, linear, pairs - np.diag(pairs.diagonal())


def tangent(
    constant: float, linear: Floats, pairs: Floats, *, lift: Floats, point: Floats
) -> tuple[float, Floats]:
    """A cut, if `point` sums to the picks and diag(lift) − pairs is semidefinite on vectors of sum 0."""
    pulls = lift * point - pairs @ point
    return constant + float(point @ pulls), linear + lift - 2 * pulls
