"""Variance on covariances that are computed on demand."""

import itertools

import numpy as np
import pytest
from computed_support import COMPUTED, low_rank, matern, never_form, with_a_strong_tail
from prediction_support import without_heuristics
from proof_support import read_proof, write_proof
from scipy.optimize import LinearConstraint

import mesp
from mesp.covariance import kernel
from mesp.covariance.validation import make_problem
from mesp.model.node import Step
from mesp.objectives.registry import make_instance
from mesp.objectives.variance.large import latent, objective, relaxation
from mesp.proof.rules.protocol import Scope
from mesp.proof.rules.variance.large import LargeVarianceRules
from mesp.search.improvement import Improver

NONE = np.empty(0, dtype=np.intp)


def explained(plain, choice, weights):
    rows = plain[list(choice)]
    return (
        weights
        @ (rows * np.linalg.solve(rows[:, list(choice)], rows)).sum(axis=0)
        / (weights @ plain.diagonal())
    )


@pytest.fixture(autouse=True)
def _never_formed(monkeypatch):
    never_form(monkeypatch)


@pytest.fixture
def never_dense(monkeypatch):
    """The tree grows on the latent cut alone, and a kernel's factor leaves much out."""
    monkeypatch.setattr(objective, "FEW", 0)
    monkeypatch.setattr(objective, "_FEW_FOR_PAIRS", 0)
    monkeypatch.setattr(relaxation, "_STEPS", 2)
    monkeypatch.setattr(Improver, "keep_up", lambda *arguments: None)
    monkeypatch.setattr(kernel, "_MOST_LANDMARKS", 6)


@pytest.mark.slow
@pytest.mark.parametrize("is_latent", [False, True])
@pytest.mark.parametrize("kind", COMPUTED)
def test_small_problems_have_the_optimum_of_their_matrix(kind, is_latent, request, tmp_path):
    if is_latent:
        request.getfixturevalue("never_dense")
    for size in (1, 3):
        rng = np.random.default_rng(size)
        (C, plain), weights = COMPUTED[kind](rng, 8), rng.random(8) * (np.arange(8) != 2)
        rule = LinearConstraint(np.arange(8) < 3, ub=1)
        found = mesp.solve(
            C,
            size,
            objective="variance",
            weights=weights,
            constraints=rule,
            threads=1,
            proof=tmp_path / "proof",
        )
        allowed = [one for one in itertools.combinations(range(8), size) if sum(i < 3 for i in one) < 2]
        assert found.value == pytest.approx(max(explained(plain, one, weights) for one in allowed), abs=1e-6)
        assert mesp.verify(C, tmp_path / "proof").status == found.status == "optimal"


@pytest.mark.parametrize("widest", [0, 30])
@pytest.mark.parametrize("size", [1, 3])
def test_a_narrowed_factor_has_the_optimum_of_its_matrix(size, widest, never_dense, tmp_path, monkeypatch):
    monkeypatch.setattr(objective, "_WIDEST_AT_FIRST", 0)
    monkeypatch.setattr(objective, "_WIDEST", widest)
    monkeypatch.setattr(latent, "_NARROW_WIDTH", (4, 4))
    rng = np.random.default_rng(size)
    (C, plain), weights = low_rank(rng, 9, rank=30, noise=0.3), rng.random(9)
    best = max(explained(plain, one, weights) for one in itertools.combinations(range(9), size))
    options = {"objective": "variance", "weights": weights, "threads": 1, "proof": tmp_path / "proof"}
    for limit in (0, 1):
        assert best <= mesp.solve(C, size, node_limit=limit, **options).bound
        assert mesp.verify(C, options["proof"])
    without_heuristics(monkeypatch)
    assert mesp.solve(C, size, **options).value == pytest.approx(best)
    assert mesp.verify(C, options["proof"]).status == "optimal"
    assert size == 1 or any(len(step.witness) for step in read_proof(options["proof"])[1])


@pytest.mark.parametrize("targets", [3, 9])
@pytest.mark.parametrize("kind", ["low-rank", "matern-1.5", "gaussian"])
def test_the_checkers_cuts_hold_for_any_witness(kind, targets, never_dense):
    for seed in range(6):
        rng, size = np.random.default_rng(seed), 1 + seed % 3
        (C, plain), weights = COMPUTED[kind](rng, 9), rng.random(9) * (np.arange(9) < targets)
        rank = 6 if kind == "low-rank" else min(targets, 6)
        scope = Scope(C, size, NONE, np.arange(9), NONE, weights, version=2, noise=0.0)
        rules, basis = LargeVarianceRules(scope), np.linalg.qr(rng.standard_normal((rank, 3)))[0]
        values = {one: explained(plain, one, weights) for one in itertools.combinations(range(9), size)}
        assert max(values.values()) <= rules.first_bound
        for share in (0.01, 0.1, 1):
            step = Step(NONE, np.arange(9), "single" if size == share else "latent")
            cut = rules.cut(
                step, np.append(share * (basis + 0.2 * rng.standard_normal((rank, 3))), basis), 0.0
            )
            assert all(
                value <= cut.constant + cut.slopes[list(one)].sum() < 1e4 for one, value in values.items()
            )


@pytest.mark.parametrize(("make", "is_stored"), [(low_rank, True), (matern, True), (matern, False)])
def test_the_heuristics_tell_the_true_gains(make, is_stored, monkeypatch):
    monkeypatch.setattr(objective, "MOST_STORED", 10**6 if is_stored else 1000)
    rng = np.random.default_rng(0)
    (C, plain), weights = make(rng, 40), rng.random(40)
    instance = make_instance(make_problem(C, 4, weights=weights, computed=True), "variance")
    choice, outside = np.array([3, 11, 20, 38]), np.array([0, 12, 30])
    value = explained(plain, choice, weights)
    swapped = [[explained(plain, [*np.delete(choice, i), j], weights) for j in outside] for i in range(4)]
    assert instance.heuristics.swap_gains(choice, outside) == pytest.approx(
        np.array(swapped) - value, abs=1e-7
    )
    growth = instance.heuristics.growth()
    for member in choice:
        growth.add(member)
    added = [explained(plain, [*choice, j], weights) - value for j in outside]
    assert growth.scores[outside] == pytest.approx(added, abs=1e-7 if is_stored else 1e-4)


@pytest.mark.slow
def test_fixing_leaves_a_dense_search_whose_proof_has_high_indices(tmp_path):
    C, path = mesp.LowRank(with_a_strong_tail(66_000, strong=20).factor, 30), tmp_path / "proof"
    found = mesp.solve(C, 3, objective="variance", node_limit=20, threads=1, proof=path)
    assert found.indices.min() > 65_535 and mesp.verify(C, path).status == found.status == "optimal"
    assert {step.kind for step in read_proof(path)[1]} > {"latent"}


@pytest.mark.slow
def test_a_hard_field_gets_a_swap_optimal_choice_and_a_bound_and_is_resumed(tmp_path):
    C, plain = low_rank(np.random.default_rng(0), 500, rank=20)
    options = {"objective": "variance", "proof": tmp_path / "proof", "checkpoint": tmp_path / "state"}
    first = mesp.solve(C, 5, keep=[7], node_limit=1, threads=1, **options)
    assert first.value == pytest.approx(explained(plain, first.indices, np.ones(500)))
    assert min(swap.loss for swap in mesp.assess(plain, first, keep=[7]).swaps) > -1e-8
    second = mesp.solve(C, 5, keep=[7], node_limit=3, threads=1, **options)
    spectral = np.linalg.eigvalsh(plain)[-5:].sum() / plain.trace()
    assert first.value <= second.value < second.bound <= first.bound < spectral - 0.01
    assert second.nodes == 4 and mesp.verify(C, options["proof"]).bound == pytest.approx(second.bound)

    statement, steps, claim = read_proof(options["proof"])
    for forged in (claim._replace(bound=claim.bound - 1e-3), claim._replace(bound=claim.values[0])):
        assert not mesp.verify(C, write_proof(tmp_path / "forged", statement, steps, forged))
    noisy = write_proof(tmp_path / "forged", statement._replace(noise=1e-9), steps, claim)
    assert "adds noise" in mesp.verify(C, noisy).reason


def test_a_search_without_time_still_has_the_spectral_bound(tmp_path):
    C = matern(np.random.default_rng(0), 500)[0]
    found = mesp.solve(C, 3, objective="variance", node_limit=0, proof=tmp_path / "proof")
    assert found.value < found.bound < 0.9 and mesp.verify(C, tmp_path / "proof")


def test_few_candidates_and_many_targets_are_proven_as_with_the_matrix():
    C, plain = matern(np.random.default_rng(2), 500)
    ours, theirs = (mesp.solve(one, 4, objective="variance", targets=range(20, 500)) for one in (C, plain))
    assert ours.status == "optimal" and ours.value == pytest.approx(theirs.value, abs=1e-6)
