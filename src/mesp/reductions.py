"""Reductions that leave the best value unchanged."""

import numpy as np

from mesp.arrays import Floats, Indices


def unit_scale(matrix: Floats) -> Floats:
    """Powers of two, which scale exactly, that bring the diagonal into [0.5, 2).

    The way back: log det C[S,S] = log det (scaled C)[S,S] − 2 Σ_{i∈S} log scale_i.
    """
    return np.ldexp(1.0, -(np.frexp(matrix.diagonal())[1] // 2))


def find_twins(matrix: Floats, rows: Floats, free: Indices) -> list[tuple[int, int]]:
    """Pairs (copy, original) of free variables with the same row of C and the same constraint coefficients.

    No choice holds both, and either does as well as the other. Left in, k copies multiply the tree by 2^k.
    """
    is_original = np.zeros(len(matrix), dtype=bool)
    twins = []
    for variable in free.tolist():
        row = matrix[variable]
        for other in np.flatnonzero((row[:variable] == row[variable]) & is_original[:variable]):
            if np.array_equal(row, matrix[other]) and np.array_equal(rows[:, variable], rows[:, other]):
                twins.append((variable, int(other)))
                break
        else:
            is_original[variable] = True
    return twins
