"""Cuts on a surplus that is not negative for any choice above a level. C need not be semidefinite."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.tolerances import EPS
from mesp.proof.rules.excess import excess_factor


def conditioned(matrix: Floats, taken: Indices, free: Indices, level: float, height: float) -> Floats | None:
    """M, such that a choice worth λ·level with λ > height has picks worth at least λ in M.

    height·I − M is the Schur complement in height·I − C/level. None if `taken` leaves no such room.
    """
    block = matrix[np.ix_(free, free)] / level
    if len(taken):
        room = height * np.eye(len(taken)) - matrix[np.ix_(taken, taken)] / level
        factor, failed = lapack.dpotrf(room, lower=True)
        if failed or not np.isfinite(factor).all():
            return None
        cross = solve_triangular(factor, matrix[np.ix_(taken, free)] / level, lower=True, check_finite=False)
        block += cross.T @ cross
    return block


def loading_limits(matrix: Floats, picks: int, height: float, rounds: int) -> tuple[Floats, Mask]:
    """Squares that sum to at least 1 over any picks above `height`, and which variables can be among these.

    For a leading unit eigenvector z, (height − M_ii) |z_i| ≤ Σ_{j≠i} |M_ij| |z_j|. By Cauchy–Schwarz the sum
    is at most r_i √(1 − z_i²), which gives first limits on |z|; each round then puts the limits into the sum.
    """
    m, room, slack = len(matrix), height - matrix.diagonal(), 1 + (picks + 2) * EPS
    if picks == 1:
        return np.ones(m), ~(room > 0)
    if not ((room > 0).all() and np.abs(matrix).max() < 1e100):
        return np.ones(m), np.ones(m, dtype=bool)
    links, places = np.abs(matrix), np.arange(m)
    np.fill_diagonal(links, 0)
    reach = _largest_sums(links**2, picks - 1)
    limits = np.sqrt(reach / (reach + room**2)) * (1 + EPS)
    for number in range(rounds + 1):
        can_reach = (limits**2 + _largest_sums(limits**2, picks - 1)) * slack >= 1
        if not can_reach.all():
            places, limits, room = places[can_reach], limits[can_reach], room[can_reach]
            links = links[can_reach][:, can_reach]
        if number == rounds or len(places) < picks:
            break
        limits = np.minimum(limits, _largest_sums(links * limits, picks - 1) / room)
    squares, is_possible = np.zeros(m), np.zeros(m, dtype=bool)
    squares[places], is_possible[places] = limits**2, True
    return squares, is_possible


def shifted_diagonal(matrix: Floats, shift: float) -> Floats:
    """g with λmax M[S,S] ≤ shift + Σ g[S]: a semidefinite matrix has no eigenvalue above its trace."""
    return np.square(excess_factor(matrix, shift, np.ones(len(matrix)))).sum(axis=0)


def _largest_sums(values: Floats, count: int) -> Floats:
    return np.sort(values)[..., -count:].sum(axis=-1)
