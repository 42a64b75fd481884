"""Small covariances on which rounding could spoil a bound, and their exact subset values."""

import itertools

import mpmath
import numpy as np
from support import random_covariance

METHODS = ("aug-fact", "fact", "ddf-r", "linx", "mix-lf", "linx-double", "aug-fact-diagonal", "best")


def _with_spectrum(rng, values):
    rotation = np.linalg.qr(rng.standard_normal((len(values),) * 2))[0]
    C = rotation * values @ rotation.T
    return (C + C.T) / 2


def _rescaled(rng, C, decades):
    scale = 10 ** rng.permutation(np.linspace(-decades / 4, decades / 4, len(C)))
    return C * np.outer(scale, scale)


def _repeated(rng, n):
    order = np.append(np.arange(n - 2), [0, 1])
    return random_covariance(rng, n - 2)[np.ix_(order, order)]


def _ring(rng, n):
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return rng.uniform(0.2, 0.9) ** np.minimum(apart, n - apart)


# Each gives a matrix of rank n − 2 or more.
KINDS = {
    "plain": random_covariance,
    "singular": lambda rng, n: random_covariance(rng, n, n - 2),
    "repeated": _repeated,
    "constant": lambda rng, n: np.pad(random_covariance(rng, n - 1), (1, 0)),
    "graded spectrum": lambda rng, n: _with_spectrum(rng, np.logspace(0, -12, n)),
    "one large eigenvalue": lambda rng, n: _with_spectrum(rng, np.append(1e11, rng.uniform(1, 3, n - 1))),
    "one small eigenvalue": lambda rng, n: _with_spectrum(rng, np.append(1e-11, rng.uniform(1, 3, n - 1))),
    "graded variances": lambda rng, n: _rescaled(rng, random_covariance(rng, n), 12),
    "graded and singular": lambda rng, n: _rescaled(rng, random_covariance(rng, n, n - 2), 12),
    "float32": lambda rng, n: _with_spectrum(rng, np.logspace(0, -5, n)).astype(np.float32),
    "float32 singular": lambda rng, n: random_covariance(rng, n, n - 2).astype(np.float32),
    "huge": lambda rng, n: random_covariance(rng, n) * 1e200,
    "identity": lambda rng, n: np.eye(n, dtype=int),
    "diagonal": lambda rng, n: np.diag(rng.integers(1, 4, n)),
    "equicorrelated": lambda rng, n: np.eye(n) + rng.uniform(0.1, 5),
    "twin blocks": lambda rng, n: np.kron(np.eye(2), random_covariance(rng, n // 2)),
    "ring": _ring,
}


def exact_values(C, s):
    """Every subset of size s, as rows, and the log-determinant of its block as stored, to 60 digits."""
    subsets = np.array(list(itertools.combinations(range(len(C)), s)))
    with mpmath.workdps(60):
        return subsets, np.array([_log_det(np.asarray(C, dtype=float)[np.ix_(S, S)]) for S in subsets])


def _log_det(block):
    rows, total = [[mpmath.mpf(entry) for entry in row] for row in block.tolist()], 0
    while rows:
        (pivot, *first), *rest = rows
        if pivot <= 0:
            return -np.inf
        total += mpmath.log(pivot)
        rows = [[b - row[0] * a / pivot for a, b in zip(first, row[1:], strict=True)] for row in rest]
    return float(total)
