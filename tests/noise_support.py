"""Matrices in which a tiny difference of two variables matters, with exact values."""

import itertools
from fractions import Fraction

import numpy as np


def telling_difference(step, unrelated=60, copy_of=None):
    """A factor whose last row is told best by row 1 less row 0. Rows 2 and 3 are fair proxies."""
    factor = np.eye(unrelated + 5)
    factor[1], factor[2:4, 1] = factor[0] + step * factor[1], 1
    factor[-1, [1, -1]] = 1, 1 / 8
    if copy_of is not None:
        factor[-2] = factor[copy_of]
    return factor


def exact_share(C, choice, target):
    """The share of the target that the choice explains, in rational arithmetic."""
    order = [*choice, target]
    rest = np.vectorize(Fraction, otypes=[object])(np.asarray(C, dtype=float)[np.ix_(order, order)])
    before = rest[-1, -1]
    for _ in choice:
        rest = rest[1:, 1:] - (np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0] if rest[0, 0] else 0)
    return 1 - rest[0, 0] / before


def exact_best(C, s, objective):
    """The last variable is the target."""
    share = max(exact_share(C, one, len(C) - 1) for one in itertools.combinations(range(len(C) - 1), s))
    return float(share) if objective == "variance" else -np.log(float(1 - share))
