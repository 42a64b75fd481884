"""The tolerances of the solver and the checker, with their reasons.

Tuning constants, the readers' thresholds and the error analysis of each cut stand beside their code.
"Correlation scale" means relative to sqrt(C_ii C_jj), so that units do not matter.
"""

import math
import sys

EPS = sys.float_info.epsilon

# Asymmetry or a negative eigenvalue up to this size (correlation scale) is rounding, not a wrong matrix:
# it is what remains after inverting or factoring an ill-conditioned matrix in double precision.
ROUNDING_LEVEL = 1e-7

# A subset's value is refined, at worst in double-double arithmetic, if double precision may be off by more.
VALUE_ACCURACY = 1e-10

# A choice is singular, and has no entropy, unless each member has more than this share of its variance left
# given the others. It is far above what double-double arithmetic leaves of an exact dependence, about 1e-31,
# and the least share at which that arithmetic still gives values to VALUE_ACCURACY.
SINGULAR_SHARE = 1e-20

# The factor between attempts to find how far below zero a matrix's eigenvalues reach.
RIDGE_GROWTH = 16

# A larger part of a singular matrix is taken to be singular too, since the test cannot be interrupted.
MOST_TESTED_FOR_NOISE = 3000

# The solver forms a factor or a kernel of up to so many variables when it must, and the checker follows.
MOST_FORMED = 5000

# Groups, errors of sensors and a free size make a dense matrix of at most this order: about a gigabyte.
MOST_SLOTS = 12_000

# Objectives whose values have units need variances in this range: a singular share of the least must still
# have a reciprocal, and multipliers must fit beside the largest.
MODERATE_VARIANCES = 1e-250, 1e250

# A choice whose kriging variance is a thousand times the variance in C has no value: it cannot determine the
# trend in practice, and rounding in such a value would outgrow VALUE_ACCURACY.
TREND_FLOOR = -999.0

# Nor has one at whose members a combination of the trend's terms is this small beside the largest.
UNDETERMINED = 1e-6

# A term of a trend follows from the earlier ones if they leave a smaller share of its length.
COLLINEAR = 1e-7

# Unless another is asked for, a choice is optimal once no other can be better by more than this.
DEFAULT_GAP = 1e-6

# No gap below this can be proven: cuts carry rounding margins of their own, so ties would never close.
SMALLEST_GAP = 1e-9

# A variable is fixed only with this much to spare, so that rounding in the sums cannot remove a tied optimum.
FIXING_MARGIN = 1e-8

# Local search accepts a swap only if it gains this much, so that rounding cannot make it cycle.
SMALLEST_GAIN = 1e-10

# The unit of the rounding margins that compiled code adds to each cut: four times the unit roundoff.
CUT_ROUNDING = 2 * EPS

# Aug-Fact's margin comes from a first-order analysis, which is trusted only while the margin is small.
LARGEST_CUT_MARGIN = 0.1

# So is `inverse_error`'s. No cut rests on an inverse that may be off by a larger share.
LARGEST_INVERSE_ERROR = 1e-3

# The checker rebuilds linx's triangle from the weights, with other roundings. That moves the cut by about EPS
# times the condition of the factored matrix, so a cut that goes into a proof is raised by this times it.
LINX_REPLAY_ERROR = 8 * EPS

# A covariance's own noise is used as a bound's shift only above this share of each variance. Below it there
# is nothing to gain, and the rounding margins grow.
LEAST_NOISE = 1e-6

# A kernel's factor comes from readings at landmarks with this much noise. Rounding in the kernel's entries
# then moves a row of the factor by about a thousand EPS.
LANDMARK_NOISE = 1e-6

# The unit of the margins in variance's cut from a factor. It covers that error, and sums over 500,000
# targets. The checker adds it once and the solver twice.
LATENT_ROUNDING = 1e-11

# The checker rebuilds a large node's slack with other roundings, so its level is raised by this share.
LEVEL_REPLAY = 1e-4

# Up to so many targets, the solver and the checker both bound what a kernel's factor leaves out from all
# pairs.
MOST_PAIRED_TARGETS = 6000

# A side constraint counts as met if it is missed by at most this, relative to its largest coefficient:
# three costs of 0.1 must fit a budget of 0.3.
FEASIBILITY = 1e-9

# A file rounded to few digits is made semidefinite only if no entry moves by more (correlation scale).
# Two decimals of a correlation need about a third of it; more would be a different matrix, not a repair.
LARGEST_REPAIR = 0.05

# A file's two triangles may differ in their last digit only if that is this small (correlation scale).
LAST_DIGIT = 1e-3

# Two sites are too close only if they miss the least distance by more than this share of it:
# neighbours on a grid of step 0.1 are 0.1 apart, whatever the subtraction gives.
DISTANCE_SLACK = 1e-9

# The checker accepts a bound that it can confirm to within this. It is ten times VALUE_ACCURACY.
PROOF_ALLOWANCE = 1e-9

# A proof covers every choice that misses a side constraint by less than the first, and may list none that
# misses one by more than the second. FEASIBILITY lies between them, further from each than rounding reaches.
PROOF_FEASIBILITY = 0.99e-9, 1.01e-9

# Around SINGULAR_SHARE too: a proof covers every choice above the first, and lists none below the second.
PROOF_SINGULAR_SHARE = 1.01 * SINGULAR_SHARE, 0.99 * SINGULAR_SHARE


def gap_unit(value: float, is_relative: bool) -> float:
    """What the option `gap` and the checker's allowance are shares of, at this value."""
    return abs(value) if is_relative and math.isfinite(value) else 1.0


def least_proof_padding(n: int) -> float:
    """The checker raises the diagonal by at least this, whatever a proof suggests.

    The backward error of eliminating n variables is about n unit roundoffs (correlation scale, 2-norm).
    """
    return (n + 2) * EPS


def rounding_level(n: int, precision: float) -> float:
    """The largest asymmetry or negative eigenvalue to accept, for entries stored with this precision."""
    return max(ROUNDING_LEVEL, 2 * n * precision)


def rank_threshold(n: int, precision: float) -> float:
    """A variable with a smaller share of its variance left, given others, depends on them linearly.

    In double precision the cap keeps matrices with a condition number of 1e12 at full rank.
    """
    return max(min(32 * n * EPS, 5e-13), 2 * n**0.5 * precision)


def factor_precision(columns: int) -> float:
    """The rounding of an entry of factor @ factor.T (correlation scale): about sqrt(columns) roundings."""
    return (columns**0.5 + 2) * EPS


def kernel_precision(has_closed_form: bool) -> float:
    """The rounding of a kernel's entry. SciPy's Bessel function K is good to about 1e-13."""
    return (8 if has_closed_form else 1000) * EPS


def entry_error(n: int, precision: float) -> float:
    """The 2-norm (correlation scale) of the roundings in a matrix whose entries are computed on demand.

    A matrix of such errors has a norm about sqrt(n) times its entries. The solver raises the diagonal by
    twice this, and the checker by at least this, so that bounds hold for the exact matrix.
    """
    return 2 * n**0.5 * precision


def elimination_error(size: int) -> float:
    """The backward error (2-norm, correlation scale) of a Cholesky factorisation of `size` variables.

    Each entry collects about sqrt(size) roundings, and a matrix of such errors has a norm about sqrt(size)
    times its entries. Bounds are computed with the diagonal raised by this much, so rounding only loosens.
    """
    return 2 * (size + 2) * EPS


def diagonal_lowering(n: int) -> float:
    """How far the diagonal is lowered for variance and information, whose values a raised one would lower.

    It covers one elimination of the variables taken and one of the rest. The checker uses half of it.
    """
    return 2 * elimination_error(n)


def slack_error(terms: int, size: float) -> float:
    """The 2-norm of the rounding in a sum of Gram matrices, and in its Cholesky factorisation.

    `terms` counts the rows and the columns of their factors, and `size` adds up their traces.
    """
    return 2 * EPS * terms * size


def noise_level(n: int, ridge: float) -> float:
    """The share by which dependent readings' variances are raised: more than the ridge and the lowering."""
    return max(2 * ridge, 4 * diagonal_lowering(n))


def noisy_eigenvalue(n: int, level: float) -> float:
    """Noise on only some variables will do if it lifts every eigenvalue to this (correlation scale).

    Noise on all lifts them to half its level. This is what noise on all but one of a few copies gives.
    """
    return max(level / 4, 2 * diagonal_lowering(n))


def level_margin(size: int) -> float:
    """Sparse PCA tests a level that is lower by this share. The solver uses twice as much as the checker.

    It covers the worst backward error of eliminating `size` variables from level·I − C, and the sums after.
    """
    return (size + 2) ** 2 * EPS


def bound_padding(n: int) -> float:
    """How far `mesp.bound` raises the diagonal: once for factoring all n variables, once for using that."""
    return 2 * elimination_error(n)


def product_error(n: int) -> float:
    """A computed product of n terms is off by at most this share of the product of the absolute values."""
    return (n + 2) * EPS / 2


def inversion_margin(n: int, spread: float) -> float:
    """How far inverting a Cholesky factor can move a log-determinant, where `spread` is Σ C_ii (C⁻¹)_ii.

    The residual of a triangular inverse is about EPS·sqrt(spread), and it enters each of n factors twice.
    """
    return 4 * n * EPS * spread**0.5


def inverse_error(n: int, spread: float) -> float:
    """A computed inverse is within this share of the true one, in every direction.

    `spread`, the trace of the scaled inverse, exceeds its largest eigenvalue, which magnifies the backward
    error. The solver allows three times as much as the checker.
    """
    return elimination_error(n) * spread


def summation_margin(n: int, magnitude: float) -> float:
    """What a reported cut is raised by, for rounding in sums of n terms whose sizes add up to `magnitude`."""
    return 4 * (n + 8) * EPS * (magnitude + n)


def eigenvalue_error(n: int, smallest: float, trace: float) -> float:
    """How far a caller's own λmin may be from ours: it was printed to seven digits, or computed plainly."""
    return 1e-6 * smallest + 4 * (n + 2) * EPS * trace
