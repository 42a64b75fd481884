"""Variance and the A-optimal objective on each other's relaxation, through the inverse."""

import itertools

import numpy as np
import pytest
from prediction_support import FORMULAS, without_heuristics
from proof_support import read_proof, use_only, wishart, write_proof
from scipy.optimize import LinearConstraint
from small_problems import meets, random_rows

import mesp
from mesp.covariance.validation import make_problem
from mesp.objectives.inverse.objectives import INVERSE, INVERSE_PAIRS
from mesp.objectives.registry import make_instance
from mesp.search import driver
from mesp.search.root import root_of
from mesp.search.tree import Tree

FORMULA = {
    "a-optimal": lambda C, S: -np.linalg.inv(C[np.ix_(S, S)]).trace(),
    "variance": FORMULAS["variance"],
}


@pytest.fixture
def only_through_the_inverse(monkeypatch):
    with pytest.MonkeyPatch.context() as patch:
        use_only(patch, INVERSE)
        no_race = driver.race  # and enumeration stays on
    monkeypatch.setattr(driver, "race", no_race)
    monkeypatch.setattr(driver, "shrink_root", lambda explorer: _unshrunk(explorer.instance))


def _unshrunk(instance):
    tree = Tree(INVERSE, [root_of(instance)])
    tree.node_count = 1
    return tree


@pytest.mark.slow
@pytest.mark.parametrize("objective", FORMULA)
def test_it_equals_enumeration_and_a_worse_claim_fails(
    objective, only_through_the_inverse, tmp_path, monkeypatch
):
    kinds, path = set(), tmp_path / "proof"
    for seed in range(12):
        if seed == 4:
            without_heuristics(monkeypatch)
        if seed == 8:
            use_only(monkeypatch, INVERSE)
        rng, s, top = np.random.default_rng(seed), 5 + seed % 3, 1 + seed % 3
        C, (A, lower, upper) = wishart(11, seed) * 10.0 ** rng.integers(-150, 150), random_rows(rng, 11, s)
        subsets = np.array([(0, *rest) for rest in itertools.combinations(range(1, 10), s - 1)])
        rows = LinearConstraint(A, lower, upper) if seed % 2 else None
        subsets = subsets[meets(A, lower, upper, subsets)] if rows else subsets
        values = np.array([FORMULA[objective](C, subset) for subset in subsets])
        options = {"keep": [0], "exclude": [10], "constraints": rows, "top": top, "proof": path, "threads": 1}
        solution = mesp.solve(C, s, objective=objective, **options)
        best = np.sort(values)[::-1][:top]
        assert [one.value for one in solution.alternatives] == pytest.approx(best, rel=2e-6, abs=0)
        assert mesp.verify(C, path).reason is None
        statement, steps, claim = read_proof(path)
        kinds |= {step.kind for step in steps}
        if top == 1 and len(values) > 1:
            second = np.argsort(values)[-2]
            claim = claim._replace(
                choices=[subsets[second].tolist()], values=[values[second]], bound=values[second]
            )
            assert not mesp.verify(C, write_proof(path, statement, steps, claim))
    assert kinds >= ({"inverse-trace", "enumerate"} if objective == "a-optimal" else {"inverse-aug-fact"})


def test_the_inverse_races_only_where_it_is_valid():
    def races(C, s, objective, **options):
        instance = make_instance(make_problem(C, s, **options), objective)
        return INVERSE in instance.objective.strategies(root_of(instance)).challengers

    C, ill = wishart(10), np.ones((10, 10)) + 1e-10 * np.eye(10)
    assert races(C, 8, "a-optimal") and races(C, 5, "variance")
    assert not (races(C, 2, "a-optimal") or races(ill, 8, "a-optimal") or races(ill, 5, "variance"))
    assert not (races(C, 5, "variance", targets=[0]) or races(C, 5, "variance", weights=np.arange(10)))


def test_the_checker_refuses_the_inverse_for_weighted_variance(only_through_the_inverse, tmp_path):
    C, path = wishart(10), tmp_path / "proof"
    mesp.solve(C, 5, objective="variance", proof=path, threads=1)
    statement, steps, claim = read_proof(path)
    verdict = mesp.verify(C, write_proof(path, statement._replace(weights=np.ones(10)), steps, claim))
    assert "without targets, weights or noise" in verdict.reason


@pytest.mark.slow
def test_a_optimal_by_the_pair_cut_equals_enumeration(only_through_the_inverse, tmp_path, monkeypatch):
    use_only(monkeypatch, INVERSE_PAIRS)
    without_heuristics(monkeypatch)
    for seed in range(8):
        rng, s, path = np.random.default_rng(seed), 3 + seed % 6, tmp_path / "proof"
        C, rows = wishart(11, seed) * 10.0 ** rng.integers(-150, 150), random_rows(rng, 11, s)
        subsets = np.array(list(itertools.combinations(range(11), s)))
        subsets, rows = (
            (subsets[meets(*rows, subsets)], LinearConstraint(*rows)) if seed % 2 else (subsets, None)
        )
        best = max((FORMULA["a-optimal"](C, subset) for subset in subsets), default=-np.inf)
        solution = mesp.solve(C, s, objective="a-optimal", constraints=rows, proof=path, threads=1)
        assert solution.value == pytest.approx(best, rel=1e-6, abs=0)
        assert (result := mesp.verify(C, path)), result.reason
        assert rows or "inverse-pairs" in {step.kind for step in read_proof(path)[1]}
