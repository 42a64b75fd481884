"""Seeded small problems of every awkward kind, with their answers by enumeration."""

import numpy as np
from support import enumerate_values, random_covariance

from mesp.objectives.entropy.log_det import log_det


def with_spectrum(rng, values):
    basis = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return (basis * values) @ basis.T


def kernel(sites, length):
    return np.exp(-np.linalg.norm(sites[:, None] - sites, axis=-1) / length)


def in_units(rng, C, decades):
    scale = 10 ** rng.uniform(-decades, decades, len(C))
    return C * np.outer(scale, scale)


def duplicates(rng, n):
    which = np.concatenate([np.arange(n - 3), rng.integers(0, n - 3, 3)])
    signs = rng.choice([1, 1, -1, 2], n)
    return random_covariance(rng, n - 3)[np.ix_(which, which)] * np.outer(signs, signs), n - 3


def constants(rng, n):
    varies = rng.permutation(n) >= 2
    return random_covariance(rng, n) * np.outer(varies, varies), n - 2


def integers(rng, n):
    factor = rng.integers(-2, 3, (n, n))
    return factor @ factor.T + np.eye(n, dtype=int), n


def low_rank(rng, n, dtype=float, noise=0.0):
    rank = int(rng.integers(2, n - 1))
    return (random_covariance(rng, n, rank) + noise * rng.standard_normal((n, n))).astype(dtype), rank


def ring(rng, n):
    angles = 2 * np.pi * np.arange(n) / n
    return kernel(np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(0.3, 3)), n


# Each gives a matrix and its rank.
KINDS = {
    "wishart": lambda rng, n: (random_covariance(rng, n), n),
    "spatial": lambda rng, n: (kernel(rng.random((n, 2)), rng.uniform(0.1, 2)), n),
    "well-conditioned": lambda rng, n: (np.eye(n) + random_covariance(rng, n, 3), n),
    "ill-conditioned": lambda rng, n: (with_spectrum(rng, np.geomspace(1, 1e-12, n)), n),
    "two-levels": lambda rng, n: (with_spectrum(rng, np.where(np.arange(n) < 3, 1, 1e-12)), n),
    "units": lambda rng, n: (in_units(rng, random_covariance(rng, n), 3), n),
    "huge": lambda rng, n: (random_covariance(rng, n) * 10.0 ** rng.choice([-200, 200]), n),
    "float32": lambda rng, n: (random_covariance(rng, n, 2 * n).astype(np.float32), n),
    "equal": lambda rng, n: (np.eye(n) + rng.choice([0, 0.5, -0.9 / n]), n),
    "singular": low_rank,
    "singular-float32": lambda rng, n: low_rank(rng, n, np.float32),
    "rounding": lambda rng, n: low_rank(rng, n, noise=1e-13),
    "duplicates": duplicates,
    "constants": constants,
    "integers": integers,
    "ring": ring,
}


def small_problem(kind, seed):
    """A matrix and a size; the sizes 1, rank − 1 and rank come up often."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    C, rank = KINDS[kind](rng, int(rng.integers(6, 14)))
    sizes = [1, rank - 1, rank, *rng.integers(1, rank + 1, 3), *[(rank + 1) // 2] * 3]
    return C, int(sizes[seed % len(sizes)])


def exact_values(C, s):
    """As `enumerate_values`, but right even where double precision is not.

    `log_det` is itself held to mpmath and to rational arithmetic.
    """
    C = np.asarray(C, dtype=float)
    C = C / 2 + C.T / 2
    subsets, values = enumerate_values(C, s)
    if np.linalg.cond(C) > 1e5:
        values = np.array([log_det(C, row) for row in subsets])
    return subsets, values


def indicators(subsets, n):
    return (subsets[:, :, None] == np.arange(n)).any(axis=1).astype(float)


def random_rows(rng, n, s):
    """A, lb, ub with budgets, equalities and negative coefficients. Some are infeasible."""
    count = int(rng.integers(1, 5))
    A = (
        rng.integers(-3, 6, (count, n))
        * (rng.random((count, n)) < 0.7)
        * rng.choice([1, 0.1, 1000], (count, 1))
    )
    some_choice = A[:, rng.permutation(n)[:s]].sum(axis=1)
    upper = some_choice + rng.integers(-2, 3, count) * np.abs(A).max(axis=1) * (rng.random(count) < 0.4)
    sides = rng.choice(["at most", "at least", "equal"], count, p=[0.5, 0.3, 0.2])
    return A, np.where(sides == "at most", -np.inf, upper), np.where(sides == "at least", np.inf, upper)


def meets(A, lower, upper, subsets):
    totals = indicators(subsets, A.shape[1]) @ A.T
    return ((totals >= lower - 1e-10) & (totals <= upper + 1e-10)).all(axis=1)
