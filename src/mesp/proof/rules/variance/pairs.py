"""The pair cut for variance: a quadratic in a choice's indicator y that is above its value, and its tangent.

Every inequality here holds for any vectors, so no witness, inexact solve or inexact eigenvector can make
it false. What remains is the rounding of sums, which is at most a `unit` of the sum of their terms' sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS, LARGEST_INVERSE_ERROR, inverse_error
from mesp.proof.cut import CheckedCut

_BITS, _PER_NUMBER = 13, 4  # of the correlations in a witness
_GRID = 2 ** (_BITS - 1) - 1


class _Quadratic(NamedTuple):
    """constant + linear·y + yᵀ pairs y"""

    constant: float
    linear: Floats
    pairs: Floats


def witness_length(m: int) -> int:
    return 3 + 4 * m + math.ceil(math.comb(m, 2) / _PER_NUMBER)


def pair_cut(matrix: Floats, signal: Floats, picks: int, witness: Floats) -> CheckedCut:
    """On trace F[S]ᵀ R[S,S]⁻¹ F[S]. Raises `LinAlgError` if the witness gives none."""
    m = len(matrix)
    (weight, floor, stiffness), (x, levels, lift, point) = witness[:3], witness[3 : 3 + 4 * m].reshape(4, m)
    moments = _moments(x, witness[3 + 4 * m :])
    constant, linear, pairs = _above_value(matrix, signal, picks, levels, moments)
    linear += pairs.diagonal()
    pairs += max(weight, 0) * np.maximum(floor - moments, 0)  # no y_i y_j is negative
    np.fill_diagonal(pairs, 0)
    return _tangent(_Quadratic(constant, linear, pairs), picks, lift, point, abs(stiffness))


def _moments(x: Floats, packed: Floats) -> Floats:
    """How often each pair is taken."""
    m, deviations = len(x), np.sqrt(x * (1 - x))
    codes = packed.astype(np.int64)[:, None] >> _BITS * np.arange(_PER_NUMBER) & 2**_BITS - 1
    upper = np.zeros((m, m))
    upper[~np.tri(m, dtype=bool)] = codes.ravel()[: math.comb(m, 2)] / _GRID - 1
    return np.outer(x, x) + (upper + upper.T + np.eye(m)) * np.outer(deviations, deviations)


def _above_value(matrix: Floats, signal: Floats, picks: int, levels: Floats, moments: Floats) -> _Quadratic:
    """Write F Fᵀ = (ΛR + RΛ)/2 + (RE)(RE)ᵀ − D Dᵀ + Δ, with Λ = diag(levels), from generalised eigenvectors.

    With P = R⁻¹ and U the variables left, the four terms are worth the levels of those taken;
    trace EᵀRE − trace E[U]ᵀ P[U,U]⁻¹ E[U]; −trace D[S]ᵀ R[S,S]⁻¹ D[S]; and next to nothing.
    A P that is rounded up can only raise the second.
    """
    (m, k), deviations, x = signal.shape, np.sqrt(matrix.diagonal()), moments.diagonal()
    factor, root, inverse, error = _inverse(matrix)
    if not error <= LARGEST_INVERSE_ERROR:
        raise np.linalg.LinAlgError
    inverse *= 1 + error
    whitened, half, highest = root @ signal, (root * levels / 2) @ factor, np.abs(levels).max()
    values, vectors = np.linalg.eigh(whitened @ whitened.T - half - half.T)
    vectors = root.T @ vectors * np.sqrt(np.abs(values))
    images, is_strong = matrix @ vectors, values > 0
    strong, above, below = vectors[:, is_strong], images[:, is_strong], images[:, ~is_strong]
    taken_linear, taken_pairs, taken_size = _minus_held(matrix, below, moments)
    left_linear, left_pairs, left_size = _minus_held(inverse, strong, 1 - x - x[:, None] + moments)

    # Each entry of `above` is off by a unit of its variable's deviation times `length`, at most.
    unit, length = EPS * (m + k + 8), deviations @ _norms(strong)
    # Putting 1 − y for the indicator of those left makes four terms of one, and sums of sums round twice.
    margin = 8 * unit * (taken_size + left_size + length**2 + picks * highest)
    # No entry of R[S,S]⁻¹ exceeds reach_i reach_j, and Δ meets picks² of them.
    rest = signal @ signal.T - (levels + levels[:, None]) / 2 * matrix - above @ above.T + below @ below.T
    reach = np.sqrt(inverse.diagonal())
    height = (reach * np.sqrt(_norms(signal) ** 2 + highest * deviations**2 + _norms(images) ** 2)).max()
    doubt = unit * height * (height + 2 * length * (reach * deviations).max())
    margin += picks**2 * (np.abs(rest * reach * reach[:, None]).max() + doubt)

    sums = left_pairs.sum(axis=1)
    constant = np.vdot(strong, above) + (left_linear + sums).sum() + margin
    return _Quadratic(constant, levels + taken_linear - left_linear - 2 * sums, taken_pairs + left_pairs)


def _minus_held(matrix: Floats, vectors: Floats, moments: Floats) -> tuple[Floats, Floats, float]:
    """For a set Z with indicator z, −trace V[Z]ᵀ G[Z,Z]⁻¹ V[Z] ≤ linear·z + zᵀ pairs z; and the terms' size.

    That is −vᵀG⁻¹v ≤ −2vᵀt + tᵀGt, for any t. The `moments` of z suggest the t that is best in the mean.
    """
    duals = _inverse(matrix * moments)[2] @ (moments.diagonal()[:, None] * vectors)
    lengths = _norms(duals)
    size = float(2 * lengths @ _norms(vectors) + (lengths @ np.sqrt(matrix.diagonal())) ** 2)
    return -2 * np.einsum("ij,ij->i", vectors, duals), matrix * (duals @ duals.T), size


def _tangent(quadratic: _Quadratic, picks: int, lift: Floats, point: Floats, stiffness: float) -> CheckedCut:
    """Add Σ lift_i (y_i − y_i²), which is 0. With z = y − point, a choice is then zᵀKz below the cut.

    K is diag(lift) − pairs with `stiffness` added to each entry, which is free because Σ z is known.
    If it is positive definite, then zᵀKz ≥ z_i² / (K⁻¹)_ii for each i.
    """
    constant, linear, pairs = quadratic
    *_, inverse, error = _inverse(np.diag(lift) - pairs + stiffness)
    pulls = lift * point - pairs @ point
    # Σ |z| ≤ span. Entries of K, and their errors in its Cholesky factor, are limited by its diagonal.
    span = picks + np.abs(point).sum()
    size = abs(constant) + span * (np.abs(linear).max() + span * (np.abs(lift).max() + 2 * stiffness))
    constant += point @ pulls + stiffness * (point.sum() - picks) ** 2 + 4 * EPS * (len(lift) + 4) * size
    cut = CheckedCut(constant, linear + lift - 2 * pulls)
    if not error <= LARGEST_INVERSE_ERROR:
        return cut
    changes = (error - 1) * np.square([1 - point, point]) / inverse.diagonal()
    return cut._replace(probe=lambda slopes, level: changes)


def _inverse(matrix: Floats) -> tuple[Floats, Floats, Floats, float]:
    """The Cholesky factor, its inverse, the matrix's, and the share by which that is off in any direction."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError
    root = lapack.dtrtri(factor, lower=True)[0]
    inverse = root.T @ root
    return factor, root, inverse, inverse_error(len(matrix), matrix.diagonal() @ inverse.diagonal())


def _norms(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
