"""What every objective must do on every kind of covariance. Registering one adds its cases."""

import itertools
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytest
from computed_support import LARGE_OBJECTIVES, low_rank, matern, never_form
from prediction_support import explained, information, without_heuristics
from proof_support import never_enumerate, read_proof, wishart, write_proof
from scipy.optimize import LinearConstraint

import mesp
from mesp.native import formulas
from mesp.objectives.registry import OBJECTIVES
from mesp.search.parallel import explorer

N, SIZE = 11, 4
# The value of a choice, and the arguments without which the objective has none.
FORMULAS = {
    "entropy": lambda C, S: np.linalg.slogdet(C[np.ix_(S, S)])[1],
    "variance": explained,
    "information": information,
    "a-optimal": lambda C, S: -np.linalg.inv(C[np.ix_(S, S)]).trace(),
    "sparse-pca": lambda C, S: np.linalg.eigvalsh(C[np.ix_(S, S)])[-1],
}
NEEDS = {"information": {"targets": [9, 10]}}
# A covariance, and its matrix by the plain formula.
BUILDERS = {
    "dense": lambda rng, n: (wishart(n), wishart(n)),
    "low-rank": low_rank,
    "kernel": matern,
}
COMPUTED_KINDS = list(formulas.FORMULAS)
# Problems as small as these are formed, so the code for large ones needs cases of its own.
CASES = [
    *itertools.product(OBJECTIVES, ["dense", *COMPUTED_KINDS], ["small"]),
    *itertools.product(LARGE_OBJECTIVES, COMPUTED_KINDS, ["never-formed"]),
]


class Case(NamedTuple):
    objective: str
    C: Any
    values: dict[tuple[int, ...], float]  # of every choice
    proof: Any

    @property
    def best(self):
        return max(self.values.values())

    def solve(self, **options):
        """With a proof, which must confirm the answer."""
        aim = {"objective": self.objective} | NEEDS.get(self.objective, {})
        solution = mesp.solve(self.C, SIZE, proof=self.proof, **{"threads": 1} | aim | options)
        stated = {name: options.get(name, []) for name in ("keep", "exclude", "constraints")}
        verdict = mesp.verify(self.C, self.proof, s=SIZE, **aim, **stated)
        assert verdict, verdict.reason
        assert (verdict.status, verdict.labels) == (solution.status, solution.labels)
        for one in solution.alternatives:
            assert one.value == pytest.approx(self.values[tuple(one.indices)], rel=1e-9)
        return solution

    def assert_best(self, solution, top=1, allowed=lambda choice: True):
        ranked = sorted((value for choice, value in self.values.items() if allowed(choice)), reverse=True)
        assert solution.status == "optimal"
        assert [one.value for one in solution.alternatives] == pytest.approx(ranked[:top], rel=1e-9)
        assert len({tuple(one.indices) for one in solution.alternatives if allowed(one.indices)}) == top
        assert solution.bound >= ranked[0] - 1e-9

    def assert_stopped(self, solution, status):
        assert (solution.status, len(solution.indices)) == (status, SIZE)
        assert self.best - 1e-9 <= solution.bound < np.inf


@cache
def enumerated(objective, kind):
    (C, plain), needs = BUILDERS[kind](np.random.default_rng(0), N), NEEDS.get(objective, {})
    choices = itertools.combinations(sorted(set(range(N)) - set(needs.get("targets", []))), SIZE)
    return C, {choice: FORMULAS[objective](plain, list(choice), **needs) for choice in choices}


@pytest.fixture(params=CASES, ids="-".join)
def case(request, tmp_path, monkeypatch):
    objective, kind, form = request.param
    if form == "never-formed":
        never_form(monkeypatch)
    yield Case(objective, *enumerated(objective, kind), tmp_path / "proof")
    assert (read_proof(tmp_path / "proof")[0].covariance in COMPUTED_KINDS) == (form == "never-formed")


def test_all_that_is_registered_is_known_here():
    assert FORMULAS.keys() == OBJECTIVES.keys()
    assert BUILDERS.keys() == {"dense", *COMPUTED_KINDS}


@pytest.mark.slow
def test_the_choice_is_the_best(case):
    case.assert_best(case.solve())


def test_the_tree_alone_finds_the_best(case, monkeypatch):
    without_heuristics(monkeypatch)
    never_enumerate(monkeypatch)
    case.assert_best(case.solve())


def test_top_lists_the_best_in_order(case):
    case.assert_best(case.solve(top=5), top=5)


def test_constraints_kept_and_excluded_variables_are_respected(case):
    first, second, *others = max(case.values, key=case.values.get)
    kept, costs = min(set(range(N)) - {first, second, *others}), np.arange(N) % 3
    rules = [LinearConstraint(costs, 3, 5), LinearConstraint(np.isin(range(N), others), ub=1)]

    def allowed(choice):
        is_within = all(rule.lb <= rule.A[0, list(choice)].sum() <= rule.ub for rule in rules)
        return is_within and kept in choice and first not in choice

    case.assert_best(case.solve(keep=[kept], exclude=[first], constraints=rules, top=2), 2, allowed)


def test_impossible_constraints_are_proven_so(case):
    solution = case.solve(constraints=LinearConstraint(np.arange(N) < 2, lb=3))
    assert (solution.status, solution.labels) == ("infeasible", [])


def test_a_proof_of_the_second_best_is_rejected(case):
    case.solve()
    statement, steps, claim = read_proof(case.proof)
    choice, value = sorted(case.values.items(), key=lambda item: item[1])[-2]
    forged = claim._replace(choices=[list(choice)], values=[value], bound=value)
    assert not mesp.verify(case.C, write_proof(case.proof, statement, steps, forged))


def test_no_time_leaves_a_choice_and_a_valid_bound(case):
    case.assert_stopped(case.solve(time_limit=0), "time_limit")


def test_no_nodes_leave_a_choice_and_a_valid_bound(case):
    case.assert_stopped(case.solve(node_limit=0), "node_limit")


@pytest.mark.slow
def test_a_checkpoint_is_resumed_in_threads_and_leads_to_a_proof(case, tmp_path, monkeypatch):
    never_enumerate(monkeypatch)
    monkeypatch.setattr(explorer, "_WORK_BEFORE_THREADS", -1)
    options = {"checkpoint": tmp_path / "saved", "top": 9}
    first, second = (case.solve(node_limit=2, **options) for _ in range(2))
    case.assert_stopped(second, "node_limit")
    assert (first.nodes, second.nodes) == (2, 4) and second.bound <= first.bound
    case.assert_best(case.solve(threads=3, **options), top=9)
