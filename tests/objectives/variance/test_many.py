"""The cut from leading directions, forced on problems that can be enumerated."""

import itertools
import os

import numpy as np
import pytest
from computed_support import low_rank, matern, never_form
from prediction_support import assert_proven_best, explained, without_heuristics
from proof_support import read_proof
from small_problems import KINDS
from support import random_covariance

import mesp
from mesp.covariance.validation import make_problem
from mesp.model.node import Step
from mesp.objectives.registry import make_instance
from mesp.objectives.variance.bounds import variance_cut
from mesp.objectives.variance.large import leading, many, objective, relaxation
from mesp.proof.rules.protocol import Scope
from mesp.proof.rules.variance.rules import VarianceRules
from mesp.search.root import root_of

SEEDS = int(os.environ.get("MESP_SEEDS", 1))
NONE = np.empty(0, dtype=np.intp)


@pytest.fixture
def always_many(monkeypatch):
    monkeypatch.setattr(many, "_MANY_FOR_THE_ROOT", 0)
    monkeypatch.setattr(many, "MANY", 0)
    monkeypatch.setattr(leading, "_STEPS", 2)
    monkeypatch.setattr(leading, "_DIRECTIONS_A_PICK", (1,))


def root_cut(C, s, rounds, **options):
    instance = make_instance(make_problem(C, s, **options), "variance")
    own, root = leading.LeadingRelaxation(instance.objective._pool, s), root_of(instance)
    cut, x = own.first_cut(root, np.zeros(len(root.free)))
    for _ in range(rounds):
        cut, x = own.climb(root, x)
    return root, cut, x


@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_finds_the_optimum_and_its_proof_holds(kind, always_many, monkeypatch, tmp_path):
    without_heuristics(monkeypatch)
    for seed in range(SEEDS):
        rng = np.random.default_rng([seed, len(kind)])
        C, s = KINDS[kind](rng, 9)[0], int(rng.integers(3, 6))
        C = C + 10.0 ** -rng.integers(1, 5) * np.diag(C.diagonal())
        varying = np.flatnonzero(C.diagonal() > 0)
        options = {"targets": varying[:2] if seed % 2 else None, "weights": rng.random(len(C))}
        subsets = itertools.combinations(varying[2 * (seed % 2) :], s := min(s, len(varying) - 3))
        values = [explained(C, list(one), **options) for one in subsets]
        assert_proven_best(C, s, values, tmp_path / "proof", objective="variance", **options)
        assert read_proof(tmp_path / "proof")[1][0].kind == "leading"


@pytest.mark.parametrize("seed", range(4))
def test_no_witness_gives_a_cut_below_the_truth(seed):
    rng = np.random.default_rng(seed)
    C, weights = matern(rng, 12, nugget=10.0 ** -(seed + 1))[1], rng.random(12)
    root, cut, _ = root_cut(C, 4, 1, keep=[0], weights=weights)
    rules = VarianceRules(Scope(C, 4, root.taken, root.free, NONE, weights, 4))
    subsets = np.array(list(itertools.combinations(range(11), 3)))
    values = [explained(C, [0, *root.free[one]], weights=weights) for one in subsets]
    step, bounds = Step(root.taken, root.free, "leading"), []
    for spread in (0, 1e-5, 1e-3, 1e-2, 1):
        witness = cut.witness * (1 + spread * rng.standard_normal(len(cut.witness)))
        witness[1:12] = np.minimum(witness, cut.witness)[1:12]
        witness[0] *= 1 + 300 * spread  # so that the slack often stays semidefinite
        checked = rules.cut(step, witness, 0)
        bounds.append(checked.constant + checked.slopes[subsets].sum(axis=1))
        assert (bounds[-1] >= values).all()
    assert cut.bound - 1e-4 < bounds[0].max() <= cut.bound and np.isfinite(bounds[2]).all()
    halved = np.append(cut.witness[0] / 2, cut.witness[1:])
    assert rules.cut(step, halved, 0).constant == np.inf


def test_the_cut_is_that_of_the_plain_formula():
    C = matern(np.random.default_rng(0), 200, nugget=0.1)[1]
    _, cut, x = root_cut(C, 6, 4)
    level, d = cut.witness[0], cut.witness[1:201]
    constant, slopes = variance_cut(C, C / np.sqrt(C.trace()), 6, x=x, d=d, level=level)
    assert cut.bound == pytest.approx(constant + np.sort(slopes)[-6:].sum(), abs=1e-3)
    assert cut.bound < np.linalg.eigvalsh(C)[-6:].sum() / C.trace() - 0.03


@pytest.mark.parametrize("is_few_later", [False, True])
def test_a_search_is_resumed(is_few_later, always_many, monkeypatch, tmp_path):
    monkeypatch.setattr(many, "MANY", 99 * is_few_later)
    C, files = random_covariance(np.random.default_rng(1), 9), {"checkpoint": tmp_path / "state"}
    files |= {"objective": "variance", "proof": tmp_path / "proof", "threads": 1}
    assert mesp.solve(C, 3, node_limit=2, **files).status == "node_limit"
    best = max(explained(C, list(one)) for one in itertools.combinations(range(9), 3))
    assert mesp.solve(C, 3, **files).value == pytest.approx(best)
    assert mesp.verify(C, files["proof"]).status == "optimal"
    assert read_proof(files["proof"])[1][0].kind == "leading"


@pytest.mark.parametrize("make", [matern, low_rank])
def test_it_races_the_latent_cut_where_the_matrix_is_not_formed(make, monkeypatch, tmp_path):
    never_form(monkeypatch)
    monkeypatch.setattr(objective, "FEW", 0)
    monkeypatch.setattr(relaxation, "_STEPS", 3)
    monkeypatch.setattr(objective, "_FIRST_WORK", 1)
    C, plain = make(np.random.default_rng(0), 120)
    found = mesp.solve(C, 8, objective="variance", node_limit=5, threads=1, proof=tmp_path / "proof")
    assert found.bound <= root_cut(plain, 8, 1)[1].bound + 1e-3
    assert mesp.verify(C, tmp_path / "proof").bound == found.bound
