"""Sparse PCA's tests of a level in NumPy, in compiled code and in the checker; and its component."""

import numpy as np
import pandas as pd
import pytest
from proof_support import wishart
from spectral_support import all_values, node_solver, random_node, values_in_node
from support import shared_file

import mesp
from mesp.model.node import Step
from mesp.objectives.sparse_pca import strategies
from mesp.objectives.sparse_pca.bounds import factorization_cut, given, loading_limits
from mesp.proof.rules.protocol import Scope
from mesp.proof.rules.sparse_pca.rules import SparsePcaRules


def rules_for(C, s):
    nothing = np.empty(0, dtype=np.intp)
    return SparsePcaRules(Scope(C, s, nothing, np.arange(len(C)), nothing, np.empty(0), 2))


@pytest.mark.parametrize("seed", range(24))
def test_the_three_cuts_agree_and_hold(seed, monkeypatch):
    monkeypatch.setattr(strategies, "_DENSE_LIMIT", 3 if seed % 4 < 2 else 100)
    rng, strategy = np.random.default_rng(seed), (strategies.LOADINGS, strategies.SHIFTED)[seed % 2]
    C, s = np.corrcoef(rng.standard_normal((12, 9))) * 10.0 ** rng.integers(-100, 100), 7
    taken, free = np.arange(seed % 3), np.arange(3, 12)
    (picks, values), solver = (
        values_in_node(C, s, "sparse-pca", taken, free),
        node_solver(C, s, "sparse-pca", strategy),
    )
    level = values.max() * 0.99
    solver.node_problem.load(taken, free)
    assert solver.relaxation.solve(np.zeros(9), level, 4, 0, 0) > level

    witness, matrix = solver.relaxation.witness(1), given(C, taken, free, level) / level
    limits = loading_limits(matrix, s - len(taken), 1, int(witness[1]))
    constant, slopes = -1.0, limits**2
    (own_constant, own_slopes), checked = (
        solver.node_problem.cut(),
        rules_for(C, s).cut(Step(taken, free, "level"), witness, 0),
    )
    left = own_slopes >= 0
    if strategy.shifted_limit:
        constant, slopes[left] = factorization_cut(matrix[left][:, left], witness[2])
        constant -= 1
    for cut in ((own_constant, own_slopes), checked):
        assert cut[0] == pytest.approx(constant, abs=1e-6)
        np.testing.assert_allclose(cut[1][left], slopes[left], atol=1e-6)
        assert (cut[0] + cut[1][picks[values > level]].sum(axis=1) >= 0).all()


def test_no_witness_gives_a_wrong_cut_even_for_an_indefinite_matrix():
    rng, useful = np.random.default_rng(0), 0
    for trial in range(200):
        noise = rng.standard_normal((8, 8))
        C = wishart(8, trial) + trial % 2 * 0.3 * (noise + noise.T) * (1 - np.eye(8))
        taken, free = random_node(rng, 8, 4)
        picks, values = values_in_node(C, 4, "sparse-pca", taken, free)
        level = rng.choice([*values[:3], values.max(), values.max(), 1e-300]) * (1 - 1e-8)
        shifted = [rng.normal(0.5, 0.5) * rng.choice([1, 1, 1e300]), *rng.integers(-1, 9, 3)][: trial % 3 * 4]
        witness = np.array([level, rng.integers(-1, 9), *shifted])
        with np.errstate(all="ignore"):
            cut = rules_for(C, 4).cut(Step(taken, free, "level"), witness, 0)
            is_dropped = cut.constant + cut.slopes[picks].sum(axis=1) < 0
        assert not is_dropped.any() or values[is_dropped].max() <= cut.level
        assert values.max() <= rules_for(C, 4).first_bound
        useful += is_dropped.any()
    assert useful > 50


def test_the_result_gives_the_loadings_and_their_share():
    pattern, names = np.array([0.0, 3, 0, -4, 0]), list("abcde")
    C = pd.DataFrame(np.outer(pattern, pattern) + np.eye(5), names, names)
    solution = mesp.solve(C, 2, objective="sparse-pca")
    assert (solution.labels, solution.value) == (["b", "d"], pytest.approx(26))
    assert solution.loadings == pytest.approx([-0.6, 0.8])
    assert solution.variance_share == pytest.approx(26 / 30)
    for text in (str(solution), solution._repr_html_()):
        assert "86.7% of the total variance" in text
        assert text.index("0.8000") < text.index("-0.6000")
    assert mesp.solve(C, 2).loadings is None


def test_twins_are_chosen_together_beyond_the_rank():
    which = [0, 1, 1, 2, 1, 1]
    C = np.diag([2.0, 1, 3])[np.ix_(which, which)]
    solution = mesp.solve(C, 4, objective="sparse-pca")
    assert (solution.labels, solution.value) == ([1, 2, 4, 5], pytest.approx(4))
    assert mesp.solve(C, 6, objective="sparse-pca").value == pytest.approx(
        all_values(C, 6, "sparse-pca")[1][0]
    )


@pytest.mark.parametrize(("name", "s", "value"), [("pitprops", 7, 3.99619), ("communities_cor", 10, 8.8236)])
def test_published_optima(name, s, value):
    solution = mesp.solve(np.load(shared_file(f"data/sparse-pca/{name}.npy")), s, objective="sparse-pca")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=2e-5))
