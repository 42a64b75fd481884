"""Deciding whether a matrix is positive semidefinite, in half a copy of memory and interruptibly."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model.arrays import Floats, Indices

# Large enough for full BLAS speed; small enough that one tile takes well under a second at any n.
_TILE = 384


class Stopped(Exception):
    """The caller's limit was reached before the question was settled."""


def first_bad_pivot(
    matrix: Floats, variables: Indices, ridge: float, should_stop: Callable[[], bool]
) -> int | None:
    """Where Cholesky fails on the correlation matrix of `variables` plus ridge·I; None if it succeeds."""
    scale = 1 / np.sqrt(matrix.diagonal()[variables])
    block_rows: list[Floats] = []
    for start in range(0, len(variables), _TILE):
        stop = min(start + _TILE, len(variables))
        row = matrix[variables[start:stop]].take(variables[:stop], axis=1)
        row *= scale[start:stop, None]
        row *= scale[:stop]
        for earlier in block_rows:
            if stop > 3 * _TILE and should_stop():
                raise Stopped
            right = earlier.shape[1]
            left = right - _TILE
            tile = row[:, left:right] - row[:, :left] @ earlier[:, :left].T
            row[:, left:right] = solve_triangular(earlier[:, left:], tile.T, lower=True, check_finite=False).T
        corner = row[:, start:] - row[:, :start] @ row[:, :start].T + ridge * np.eye(stop - start)
        row[:, start:], failed_at = lapack.dpotrf(corner, lower=True)
        if failed_at:
            return int(variables[start + failed_at - 1])
        block_rows.append(row)
    return None
