"""Enumeration for the A-optimal objective and sparse PCA."""

import itertools

import numpy as np
from small_problems import small_problem

from mesp.covariance.validation import make_problem
from mesp.objectives.a_optimal.trace import inverse_trace
from mesp.objectives.registry import make_instance


def all_values(C, s, objective):
    """Every subset of the variables that vary, as rows, and its value by the plain formula.

    Where double precision would be wrong, `inverse_trace` stands in. It is itself held to mpmath.
    """
    C = np.asarray(C, dtype=float)
    C = C / 2 + C.T / 2
    subsets = np.array(list(itertools.combinations(np.flatnonzero(C.diagonal() > 0), s)))
    spectra = np.linalg.eigvalsh(C[subsets[:, :, None], subsets[:, None, :]])
    if objective == "sparse-pca":
        return subsets, spectra[:, -1]
    is_plain = spectra[:, 0] > 1e-5 * spectra[:, -1]
    values = -(1 / np.where(is_plain[:, None], spectra, 1)).sum(axis=1)
    values[~is_plain] = [-inverse_trace(C, row)[0] for row in subsets[~is_plain]]
    return subsets, values


def problem_for(objective, kind, seed, most):
    """Of at most `most` variables. For sparse PCA, every third size is drawn without regard to the rank."""
    drawn = (small_problem(kind, seed + 900 * attempt) for attempt in itertools.count())
    C, s = next((C, s) for C, s in drawn if len(C) <= most)
    if objective == "sparse-pca" and seed % 3 == 2:
        s = int(np.random.default_rng(seed).integers(2, (C.diagonal() > 0).sum()))
    return C, s


def node_solver(C, s, objective, strategy):
    instance = make_instance(make_problem(C, s), objective)
    halt = np.zeros(1, dtype=np.intc)
    return instance.objective.node_solver(instance, strategy, instance.new_incumbents(), halt, True)


def values_in_node(C, s, objective, taken, free):
    """The picks of each of the node's choices, as positions in `free`, and the values."""
    subsets, values = all_values(C, s, objective)
    inside = np.isin(subsets, [*taken, *free]).all(axis=1) & (
        np.isin(subsets, taken).sum(axis=1) == len(taken)
    )
    picks = subsets[inside][~np.isin(subsets[inside], taken)].reshape(inside.sum(), -1)
    return np.searchsorted(free, picks), values[inside]


def random_node(rng, n, s):
    """Taken and free variables that leave a choice."""
    order, count = rng.permutation(n), int(rng.integers(0, s))
    return order[:count], np.sort(order[count : int(rng.integers(s + 1, n + 1))])
