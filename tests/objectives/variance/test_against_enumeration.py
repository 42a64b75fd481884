"""Variance and information equal enumeration whichever way the search goes, and their proofs verify."""

import numpy as np
import pytest
from prediction_support import WELL_POSED, assert_proven_best, prediction_problem, without_heuristics
from proof_support import never_enumerate, read_proof, use_only
from scipy.optimize import LinearConstraint
from small_problems import meets, random_rows

from mesp.objectives.registry import OBJECTIVES

both = pytest.mark.parametrize("objective", ["variance", "information"])
DEPENDENT = ("singular", "duplicates", "rounding")


def with_rows(C, s, subsets, values, seed):
    if seed % 4 < 2:
        return values, {}
    rows = random_rows(np.random.default_rng(seed), len(C), s)
    return values[meets(*rows, subsets)], {"constraints": LinearConstraint(*rows), "top": 1 + seed % 3}


@pytest.mark.slow
@both
@pytest.mark.parametrize("kind", WELL_POSED)
def test_the_default_search(objective, kind, tmp_path):
    for seed in range(12):
        C, s, options, subsets, values = prediction_problem(objective, kind, seed)
        values, rules = with_rows(C, s, subsets, values, seed)
        assert_proven_best(C, s, values, tmp_path / "proof", **options, **rules)


@pytest.mark.slow
@both
@pytest.mark.parametrize("strategy", ["shifted", "spectral"])
def test_each_relaxation_without_heuristics_or_enumeration(objective, strategy, tmp_path, monkeypatch):
    use_only(monkeypatch, OBJECTIVES[objective].all_strategies[strategy])
    without_heuristics(monkeypatch)
    kinds = set()
    for number, kind in enumerate(WELL_POSED * (4 if strategy == "shifted" else 1)):
        C, s, options, subsets, values = prediction_problem(objective, kind, seed := 12 + number)
        values, rules = with_rows(C, s, subsets, values, seed)
        assert_proven_best(C, s, values, tmp_path / "proof", **options, **rules)
        kinds |= {step.kind for step in read_proof(tmp_path / "proof")[1]}
    assert kinds & {"trace", "envelope"}
    assert "enumerate" not in kinds


@pytest.mark.slow
@pytest.mark.parametrize("kind", DEPENDENT)
@pytest.mark.parametrize("is_bare", [False, True])
def test_variance_of_dependent_variables(kind, is_bare, tmp_path, monkeypatch):
    if is_bare:
        never_enumerate(monkeypatch)
        without_heuristics(monkeypatch)
    for seed in range(10):
        C, s, options, subsets, values = prediction_problem("variance", kind, seed)
        values, rules = with_rows(C, s, subsets, values, seed)
        assert_proven_best(C, s, values, tmp_path / "proof", accuracy=1e-6, **options, **rules)
