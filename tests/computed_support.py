"""Seeded covariances that are computed on demand, each beside its matrix by the plain formula."""

import numpy as np
from scipy.special import gamma, kv

import mesp
from mesp.objectives.registry import OBJECTIVES, for_computed

LARGE_OBJECTIVES = [name for name in OBJECTIVES if for_computed(name)]


def never_form(monkeypatch):
    """Even a small covariance then goes the way of a large one."""
    for name in LARGE_OBJECTIVES:
        monkeypatch.setattr(for_computed(name), "most_formed", 0)
    monkeypatch.setattr(mesp.LowRank, "_is_better_formed", lambda self: False)


def smooth_factor(rng, n, rank):
    """Waves over sites on a line, so that neighbours are alike, as in a field."""
    sites, waves = np.sort(rng.random(n)), np.arange(1, rank + 1)
    return np.cos(np.outer(sites, 3 * waves) + rng.uniform(0, 6, rank)) / waves * rng.uniform(0.5, 2, (n, 1))


def low_rank(rng, n, rank=6, noise=0.05):
    factor = smooth_factor(rng, n, rank)
    diagonal = noise * rng.uniform(0.5, 1, n) * np.square(factor).sum(axis=1)
    return mesp.LowRank(factor, diagonal), factor @ factor.T + np.diag(diagonal)


def matern(rng, n, smoothness=1.5, nugget=0.05):
    sites = rng.random((n, 2))
    r = np.sqrt(2 * smoothness) * np.linalg.norm(sites[:, None] - sites, axis=2) / 0.5 + np.eye(n)
    plain = 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)
    np.fill_diagonal(plain, 1 + nugget)
    options = {"length_scale": 0.5, "smoothness": smoothness, "nugget": nugget}
    return mesp.kernel_covariance(sites, **options, dense=False), plain


def gaussian(rng, n):
    sites = rng.random((n, 3))
    plain = np.exp(-np.square(sites[:, None] - sites).sum(axis=2) / 2 / 0.4**2) + 0.01 * np.eye(n)
    return mesp.kernel_covariance(sites, kernel="gaussian", length_scale=0.4, nugget=0.01, dense=False), plain


COMPUTED = {
    "low-rank": low_rank,
    "singular": lambda rng, n: low_rank(rng, n, noise=0),
    "exponential": lambda rng, n: matern(rng, n, 0.5, nugget=0),
    "matern-1.5": matern,
    "matern-2.5": lambda rng, n: matern(rng, n, 2.5),
    "bessel": lambda rng, n: matern(rng, n, 0.8),
    "gaussian": gaussian,
}


def with_a_strong_tail(n, strong=40):
    """A `LowRank` whose last variables vary the most, so that the best choice has high indices."""
    rng = np.random.default_rng(5)
    factor = 0.2 * rng.standard_normal((n, 5))
    factor[-strong:] *= 25
    return mesp.LowRank(factor, 0.1)
