"""The paper's guarantees: Theorems 3 and 5, and Corollary 2.

Both theorems compare two relaxations at one x, and their proofs hold at any feasible x.
"""

from math import lgamma, log

import numpy as np
from scipy.linalg import svdvals

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.problem import BoundProblem
from mesp.objectives.entropy.bounds.spectrum import split


def gain_over_fact(instance: BoundProblem, x: Floats) -> tuple[float, int]:
    """Δlb and its integer k."""
    beta = _eigenvalues(instance, x, 0.0)
    k, level = split(beta, instance.size)
    if k == 0:
        return 0.0, 0
    shortfall = (1 - np.sort(x)[-k:]).sum()
    return float(instance.smallest_eigenvalue * shortfall * (1 / level - 1 / beta[k - 1])), k


def gain_over_ddf_r(instance: BoundProblem, x: Floats) -> float:
    """Θlb."""
    t, s = instance.smallest_eigenvalue, instance.size
    values = np.append(_eigenvalues(instance, x, t), 0)
    return float((1 / (values[s] + t) - 1 / (values[s - 1] + t)) * values[s:].sum())


def sampling_guarantee(n: int, s: int) -> float:
    """How far below Fact the logarithm of the sampler's expected determinant can be (Li and Xie 2024)."""
    return s * log(s / n) + lgamma(n + 1) - lgamma(s + 1) - lgamma(n - s + 1)


def local_search_guarantee(n: int, s: int) -> float:
    """How far below Fact a choice that no swap improves can be (Li and Xie 2024)."""
    return s * log(min(s, n - s - n / s + 2))


def _eigenvalues(instance: BoundProblem, x: Floats, shift: float) -> Floats:
    """Those of M_t(x) that the support of x allows to be positive, in descending order."""
    support = x > 0
    return svdvals(instance.spectral(shift).factor[:, support] * np.sqrt(x[support])) ** 2
