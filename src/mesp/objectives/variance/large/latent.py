"""A covariance as readings of a few hidden factors, and what the targets care about in those.

With C = F Fᵀ + rest + diag(noise) and weights w, a choice S explains at most

    trace Q P(S) + tail + Σ_{i∈S} own_i        where Q = Fᵀ diag(w) F.

P(S) is the share of the factors that S reveals: 0 ⪯ P ⪯ I, of rank s. `own` is for a target's own noise,
which only its own reading tells, and `tail` is for the rest. A `LowRank` has no rest, unless it is so
wide that F holds only its strongest directions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, cholesky, solve_triangular

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import has_factor

ROWS_AT_ONCE = 2048
_NARROW_WIDTH, _NARROWING_WORK = (100, 600), 5e9  # columns that are left of a wide factor; n r times them


@dataclass(frozen=True, eq=False)
class Latent:
    factor: Floats  # F
    importance: Floats  # Q
    strengths: Floats  # its eigenvalues, largest first
    directions: Floats  # and their vectors, as columns
    own: Floats
    tail: float
    basis: Floats | None = None  # orthonormal columns, if F is a wide factor times them

    @property
    def width(self) -> int:
        """Of the factor that the checker uses."""
        return len(self.strengths if self.basis is None else self.basis)

    def for_the_checker(self, columns: Floats) -> Floats:
        return columns if self.basis is None else self.basis @ columns

    def spectral_bound(self, keep: Indices, free: Indices, size: int) -> float:
        """No s readings reveal more than the s strongest directions."""
        own = self.own[keep].sum() + np.sort(self.own[free])[::-1][: size - len(keep)].sum()
        margin = 2 * tolerances.LATENT_ROUNDING * (3 + self.width)
        return min(float(self.strengths[:size].sum() + own + self.tail + margin), 1.0)


def latent_of(matrix: Any, weights: Floats, size: int, widest: int) -> Latent:
    """The `weights` times the variances add up to 1. A factor of more than `widest` columns is narrowed."""
    targets, tail, basis = np.flatnonzero(weights), 0.0, None
    if is_kernel := not has_factor(matrix):
        factor = _projected(matrix, matrix.landmarks(targets))
    elif (factor := matrix.factor).shape[1] > widest:
        basis = _strong_directions(factor, weights)
        factor = factor @ basis
    importance = np.zeros((factor.shape[1],) * 2)
    for part in in_parts(targets):
        rows = factor[part] * np.sqrt(weights[part, None])
        importance += rows.T @ rows
    if is_kernel or basis is not None:
        tail = float(weights @ (matrix.diagonal() - matrix.noise) - importance.trace())
        if is_kernel and len(targets) <= tolerances.MOST_PAIRED_TARGETS:
            tail = min(tail, size**0.5 * _norm_of_rest(matrix, factor, weights))
    strengths, directions = np.linalg.eigh(importance)  # unlike SciPy's, it lets the clock's thread run
    own = weights * matrix.noise * (2 - matrix.noise / np.where(weights > 0, matrix.diagonal(), 1))
    strengths = np.maximum(strengths[::-1], 0)
    return Latent(factor, importance, strengths, directions[:, ::-1], own, max(tail, 0), basis)


def in_parts(variables: Indices, count: int = ROWS_AT_ONCE) -> list[Indices]:
    return [variables[start : start + count] for start in range(0, len(variables), count)]


def _strong_directions(factor: Floats, weights: Floats) -> Floats:
    """A randomised range finder. Any orthonormal columns give a valid bound."""
    count = int(min(np.clip(_NARROWING_WORK / factor.size, *_NARROW_WIDTH), (weights > 0).sum()))
    mixtures = np.random.default_rng(0).standard_normal((count, len(factor))) * np.sqrt(weights)
    return np.linalg.qr((mixtures @ factor).T)[0]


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
