"""Entropy on covariances that are computed on demand."""

import numpy as np
import pytest
from computed_support import COMPUTED, low_rank, matern, never_form, with_a_strong_tail
from proof_support import never_enumerate, read_proof, write_proof
from scipy.optimize import LinearConstraint
from support import enumerate_values

import mesp
from mesp.proof.rules.entropy.large import support_cut
from mesp.proof.rules.subproblem import Subproblem


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMPUTED)
def test_small_problems_have_the_optimum_of_their_matrix(kind, tmp_path, monkeypatch):
    never_form(monkeypatch)
    never_enumerate(monkeypatch)
    for seed in range(3):
        C, plain = COMPUTED[kind](np.random.default_rng(seed), 14)
        found = mesp.solve(C, 3 + seed, top=2, threads=1, proof=tmp_path / "proof")
        best = np.sort(enumerate_values(plain, 3 + seed)[1])[::-1]
        assert [one.value for one in found.alternatives] == pytest.approx(best[:2], abs=1e-6)
        assert mesp.verify(C, tmp_path / "proof").status == found.status == "optimal"
    assert "another kind" in mesp.verify(plain, tmp_path / "proof").reason


@pytest.mark.parametrize("noise", [0.05, 0])
def test_a_root_that_is_never_formed_leads_to_the_optimum_of_the_matrix(noise, tmp_path):
    C, plain = low_rank(np.random.default_rng(0), 1300, noise=noise)
    rule = LinearConstraint(np.arange(1300) < 400, ub=0)
    found = mesp.solve(C, 4, keep=[650], constraints=rule, threads=1, proof=tmp_path / "proof")
    assert found.value == pytest.approx(mesp.solve(plain, 4, keep=[650], constraints=rule).value, abs=1e-6)
    assert mesp.verify(C, tmp_path / "proof").status == "optimal"
    first = read_proof(tmp_path / "proof")[1]
    assert ("aug-fact" if noise else "fact") in {step.kind for step in first if len(step.free) > 600}


@pytest.mark.slow
def test_a_proof_with_high_indices_verifies_and_only_for_its_matrix(tmp_path):
    C, path = with_a_strong_tail(70_000), tmp_path / "proof"
    found = mesp.solve(C, 3, threads=1, proof=path)
    tail = np.arange(69_960, 70_000)
    assert found.value == pytest.approx(enumerate_values(C[np.ix_(tail, tail)], 3)[1].max())
    assert found.indices.min() > 65_535 and mesp.verify(C, path).status == "optimal"
    assert "another matrix" in mesp.verify(mesp.LowRank(C.factor, 0.11), path).reason
    close = mesp.LowRank(C.factor * (1 + 2e-16), 0.1)
    assert not mesp.verify(close, path) and mesp.verify(close, path, recomputed=True)

    statement, steps, claim = read_proof(path)
    worse = claim._replace(choices=[[0, 1, 2]], values=[np.linalg.slogdet(C[:3, :3])[1]])
    assert not mesp.verify(C, write_proof(path, statement, steps, worse._replace(bound=worse.values[0])))


def test_a_hard_kernel_gets_a_swap_optimal_choice_and_a_bound_and_is_resumed(tmp_path):
    sites = np.random.default_rng(0).random((2500, 2))
    C = mesp.kernel_covariance(sites, length_scale=0.5, nugget=0.01, dense=False)
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "state", "threads": 1}
    first = mesp.solve(C, 12, node_limit=1, **files)
    assert min(swap.loss for swap in mesp.assess(C, first).swaps) > -1e-9
    second = mesp.solve(C, 12, node_limit=3, **files)
    assert first.value <= second.value < second.bound <= first.bound < 12 * np.log(1.01) - 5
    assert second.nodes == 4 and mesp.verify(C, files["proof"]).bound == pytest.approx(second.bound)
    with pytest.raises(mesp.InputError, match="another matrix"):
        mesp.solve(mesp.kernel_covariance(sites, length_scale=0.6, dense=False), 12, **files)


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_the_checkers_cut_holds_for_any_witness(shift):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        C, plain = (low_rank, matern)[seed % 2](rng, 10)
        node = Subproblem(C, np.array([9]), np.arange(9), 3, 1e-13)
        x = rng.random(9) * (rng.permutation(9) < 6) * rng.choice([0.5, 1, 5])
        cut = support_cut(node, x, node.noise * rng.uniform(0.1, 1, 9), shift)
        subsets, values = enumerate_values(plain, 4)
        slopes, inside = np.append(cut.slopes + node.gains, 0), subsets[:, -1] == 9
        slack = node.offset + cut.constant + slopes[subsets[inside]].sum(axis=1) - values[inside]
        assert 0 <= slack.min() < np.inf


def test_sweep_and_assess_agree_with_the_matrix(monkeypatch):
    never_form(monkeypatch)
    C, plain = matern(np.random.default_rng(1), 25)
    ours, theirs = (mesp.sweep(one, [2, 4], threads=1) for one in (C, plain))
    assert ours.variance_explained == pytest.approx(theirs.variance_explained)
    assert mesp.assess(C, ours[4]).explained == pytest.approx(mesp.assess(plain, ours[4]).explained)
