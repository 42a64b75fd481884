"""The public matrices, their known optima, and generated families of problems."""

import csv
from functools import cache

import numpy as np
import scipy.io
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist
from timing import SHARED

PMU_DEVIATION = 0.0034907


@cache
def matrix(file):
    """By the name that it has in reference/optima.csv."""
    if file.endswith(".mat"):
        return scipy.io.loadmat(SHARED / "data/benchmarks" / file)["C"].astype(float)
    if file.endswith(".npy"):
        return np.load(SHARED / "data/matrices" / file)
    gain = np.loadtxt(SHARED / "data/grids" / file, delimiter=",", skiprows=1)[:, 1:]
    covariance = np.eye(len(gain)) + np.linalg.inv(gain) / PMU_DEVIATION**2
    return (covariance + covariance.T) / 2


def sparse_matrix(file):
    return np.load(SHARED / "data/sparse-pca" / file)


def side_constraints(n):
    data = scipy.io.loadmat(SHARED / f"data/benchmarks/linconstr{n}.mat")
    return LinearConstraint(data["A"].astype(float), ub=data["b"].ravel())


def optima():
    """File, s, value, how far the value's last digit leaves it in doubt, and whether it is proven."""
    with open(SHARED / "reference/optima.csv", newline="") as stream:
        for row in csv.DictReader(stream):
            doubt = 6e-4 if row["source"].startswith("Shen") else 1e-5
            yield row["file"], int(row["s"]), float(row["value"]), doubt, row["standing"] == "optimal"


def matern(n, seed=0, length=0.3, nugget=1e-4):
    """Matérn 3/2 on random sites of the unit square, built in one copy."""
    sites = np.random.default_rng(seed).random((n, 2))
    covariance = np.empty((n, n))
    for start in range(0, n, 200):
        distance = cdist(sites[start : start + 200], sites) * np.sqrt(3) / length
        covariance[start : start + 200] = (1 + distance) * np.exp(-distance)
    covariance[np.diag_indices(n)] += nugget
    return covariance


def shuffled(covariance, seed=0):
    """The same problem in another order and other units."""
    order = np.random.default_rng(seed).permutation(len(covariance))
    return 1234.5 * covariance[np.ix_(order, order)]


def wishart(n, seed=0):
    samples = np.random.default_rng(seed).standard_normal((n, n + n // 2))
    return samples @ samples.T / n


def noise(n):
    """The correlations of independent readings, which have no pattern to find."""
    return np.corrcoef(np.random.default_rng(n).standard_normal((n, n + n // 2)))


def factor_model(n, seed=0):
    random = np.random.default_rng(seed)
    loadings = random.standard_normal((n, 8))
    return loadings @ loadings.T + np.diag(random.uniform(0.3, 1.5, n))
