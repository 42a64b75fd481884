"""Variance and information by their plain formulas, and small problems for them."""

import itertools

import numpy as np
from small_problems import small_problem

import mesp
from mesp.objectives import cut_solver
from mesp.search.improvement import Improver

WELL_POSED = (
    "wishart",
    "spatial",
    "well-conditioned",
    "units",
    "huge",
    "equal",
    "integers",
    "ring",
    "constants",
)


def explained(C, choice, targets=None, weights=None):
    C, choice = np.asarray(C, dtype=float) / np.asarray(C).max(), list(choice)
    weights = np.ones(len(C)) if weights is None else np.asarray(weights, dtype=float)
    weights = weights if targets is None else weights * np.isin(np.arange(len(C)), targets)
    scale = 1 / np.sqrt(C.diagonal()[choice])
    rows = C[choice] * scale[:, None]
    coefficients = np.linalg.lstsq(rows[:, choice] * scale, rows, rcond=1e-11)[0]
    return (coefficients * rows).sum(axis=0) @ weights / (C.diagonal() @ weights)


def information(C, choice, targets, weights=None):
    C = np.asarray(C, dtype=float)
    targets = [target for target in targets if C[target, target] > 0]
    alone, others, both = (
        np.linalg.slogdet(C[np.ix_(own, own)])[1] for own in (choice, targets, [*choice, *targets])
    )
    return alone + others - both


FORMULAS = {"variance": explained, "information": information}


def prediction_problem(objective, kind, seed):
    """C, s, the objective's options, and every choice with its value by the plain formula."""
    C, s = small_problem(kind, seed)
    rng, n = np.random.default_rng(seed), len(C)
    varying = np.flatnonzero(C.diagonal() > 0)
    options = {"targets": None, "weights": None}
    if objective == "information" or seed % 2:
        options["targets"] = sorted(
            rng.permutation(varying)[: rng.integers(1, len(varying) // 2 + 1)].tolist()
        )
    if objective == "variance" and seed % 3 == 0:
        options["weights"] = rng.integers(0, 4, n) + np.isin(np.arange(n), (options["targets"] or varying)[0])
    candidates = np.setdiff1d(varying, options["targets"] or [])
    s = min(s, len(candidates) - seed % 2)
    subsets = np.array(list(itertools.combinations(candidates, s)))
    values = np.array([FORMULAS[objective](C, subset, **options) for subset in subsets])
    return C, s, options | {"objective": objective}, subsets, values


def without_heuristics(monkeypatch):
    """The optimum is then found only if no cut or fixing removes it."""
    monkeypatch.setattr(Improver, "begin", lambda *arguments: None)
    monkeypatch.setattr(Improver, "keep_up", lambda *arguments: None)
    monkeypatch.setattr(cut_solver.CutSolver, "_round", lambda self: None)


def assert_proven_best(C, s, values, path, accuracy=1e-9, **options):
    solution = mesp.solve(C, s, proof=path, **{"threads": 1} | options)
    expected = np.sort(values)[::-1][: options.get("top", 1)]
    assert solution.status == ("optimal" if len(expected) else "infeasible")
    found = np.array([one.value for one in solution.alternatives])
    assert len(found) == len(expected)
    assert ((expected - 1e-6 - accuracy <= found) & (found <= expected + accuracy)).all()
    assert solution.bound >= expected.max(initial=-np.inf) - accuracy
    result = mesp.verify(C, path)
    assert result, result.reason
    assert (result.status, result.objective) == (solution.status, options["objective"])
    return solution
