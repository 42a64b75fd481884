"""Reductions that leave the best value unchanged."""

from collections import defaultdict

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
    originals: dict[float, list[int]] = defaultdict(list)
    twins = []
    for variable, variance in zip(free.tolist(), matrix.diagonal()[free].tolist(), strict=True):
        alike = np.array(originals[variance], dtype=np.intp)
        for other in alike[matrix[variable, alike] == variance]:
            if all(np.array_equal(part[variable], part[other]) for part in (matrix, rows.T)):
                twins.append((variable, int(other)))
                break
        else:
            originals[variance].append(variable)
    return twins
