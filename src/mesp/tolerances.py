"""Every tolerance on which an answer's correctness rests, with its reason.

Tuning constants, which change only the speed, stand beside the code that they tune.
"Correlation scale" means relative to sqrt(C_ii C_jj), so that units do not matter.
"""

import sys

EPS = sys.float_info.epsilon

# Asymmetry or a negative eigenvalue up to this size (correlation scale) is rounding, not a wrong matrix:
# it is what remains after inverting or factoring an ill-conditioned matrix in double precision.
ROUNDING_LEVEL = 1e-7

# A subset's value is recomputed in double-double arithmetic if double precision may be off by more.
VALUE_ACCURACY = 1e-10

# No gap below this can be proven: cuts carry rounding margins of their own, so ties would never close.
SMALLEST_GAP = 1e-9

# A variable is fixed only with this much to spare, so that rounding in the sums cannot remove a tied optimum.
FIXING_MARGIN = 1e-8

# Local search accepts a swap only if it gains this much, so that rounding cannot make it cycle.
SMALLEST_GAIN = 1e-10


def rounding_level(n: int, precision: float) -> float:
    """The largest asymmetry or negative eigenvalue to accept, for entries stored with this precision."""
    return max(ROUNDING_LEVEL, 2 * n * precision)


def rank_threshold(n: int, precision: float) -> float:
    """A variable with a smaller share of its variance left, given others, depends on them linearly.

    In double precision the cap keeps matrices with a condition number of 1e12 at full rank.
    """
    return max(min(32 * n * EPS, 5e-13), 2 * n**0.5 * precision)


def elimination_error(size: int) -> float:
    """The backward error (2-norm, correlation scale) of a Cholesky factorisation of `size` variables.

    Each entry collects about sqrt(size) roundings, and a matrix of such errors has a norm about sqrt(size)
    times its entries. Bounds are computed with the diagonal raised by this much, so rounding only loosens.
    """
    return 2 * (size + 2) * EPS
