"""A covariance as readings of a few hidden factors, and what the targets care about in those.

With C = F Fᵀ + rest + diag(noise) and weights w, a choice S explains at most

    trace Q P(S) + tail + Σ_{i∈S} own_i        where Q = Fᵀ diag(w) F.

P(S) is the share of the factors that S reveals: 0 ⪯ P ⪯ I, of rank s. `own` is for a target's own noise,
which only its own reading tells, and `tail` is for the rest. A `LowRank` has no rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, cholesky, eigh, solve_triangular

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices

ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Latent:
    factor: Floats  # F
    importance: Floats  # Q
    strengths: Floats  # its eigenvalues, largest first
    directions: Floats  # and their vectors, as columns
    own: Floats
    tail: float

    def spectral_bound(self, keep: Indices, free: Indices, size: int) -> float:
        """No s readings reveal more than the s strongest directions."""
        own = self.own[keep].sum() + np.sort(self.own[free])[::-1][: size - len(keep)].sum()
        margin = 2 * tolerances.LATENT_ROUNDING * (3 + len(self.strengths))
        return min(float(self.strengths[:size].sum() + own + self.tail + margin), 1.0)


def latent_of(matrix: Any, weights: Floats, size: int) -> Latent:
    """The `weights` times the variances add up to 1."""
    targets, tail = np.flatnonzero(weights), 0.0
    factor = matrix.factor if hasattr(matrix, "factor") else _projected(matrix, matrix.landmarks(targets))
    importance = np.zeros((factor.shape[1],) * 2)
    for part in in_parts(targets):
        rows = factor[part] * np.sqrt(weights[part, None])
        importance += rows.T @ rows
    if not hasattr(matrix, "factor"):
        tail = float(weights @ (matrix.diagonal() - matrix.noise) - importance.trace())
        if len(targets) <= tolerances.MOST_PAIRED_TARGETS:
            tail = min(tail, size**0.5 * _norm_of_rest(matrix, factor, weights))
    strengths, directions = eigh(importance, driver="evd")
    own = weights * matrix.noise * (2 - matrix.noise / np.where(weights > 0, matrix.diagonal(), 1))
    return Latent(factor, importance, np.maximum(strengths[::-1], 0), directions[:, ::-1], own, max(tail, 0))


def in_parts(variables: Indices, count: int = ROWS_AT_ONCE) -> list[Indices]:
    return [variables[start : start + count] for start in range(0, len(variables), count)]


def _projected(matrix: Any, landmarks: Indices) -> Floats:
    """Nyström's factor: what nearly exact readings at the landmarks tell of each site."""
    corner = matrix.shared(landmarks, landmarks) + tolerances.LANDMARK_NOISE * np.eye(len(landmarks))
    root, factor = cholesky(corner, lower=True), np.empty((len(matrix), len(landmarks)))
    for part in in_parts(np.arange(len(matrix))):
        columns = matrix.shared(part, landmarks).T
        factor[part] = solve_triangular(root, columns, lower=True, overwrite_b=True, check_finite=False).T
    return factor


def _norm_of_rest(matrix: Any, factor: Floats, weights: Floats) -> float:
    """Frobenius', of the weighted rest. Its s largest eigenvalues add up to at most sqrt(s) times that."""
    targets, total = np.flatnonzero(weights), 0.0
    rows, own = factor[targets], weights[targets]
    for start in range(0, len(targets), 256):
        stop = start + 256
        rest = matrix.shared(targets[start:stop], targets[start:]).T
        rest = blas.dgemm(-1, rows[start:].T, rows[start:stop].T, 1, rest, trans_a=True, overwrite_c=True)
        by_row = own[start:] * (np.square(rest) @ own[start:stop])
        total += 2 * by_row.sum() - by_row[:256].sum()
    return float(np.sqrt(total))
