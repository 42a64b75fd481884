import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from small_problems import KINDS, exact_values, kernel, meets, random_rows, small_problem, with_spectrum
from support import random_covariance

import mesp


def assert_right(solution, subsets, values):
    assert solution.status == "optimal"
    (place,) = np.flatnonzero((subsets == solution.indices).all(axis=1))
    assert solution.value == pytest.approx(values[place], abs=1e-9)
    assert solution.value >= values.max() - 1e-6
    assert solution.bound >= values.max() - 1e-9
    assert 0 <= solution.gap == solution.bound - solution.value <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_equals_enumeration(kind):
    for seed in range(27):
        C, s = small_problem(kind, seed)
        assert_right(mesp.solve(C, s), *exact_values(C, s))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wishart", "units", "ill-conditioned", "ring"])
def test_keep_and_exclude_equal_enumeration(kind):
    for seed in range(20):
        C, s = small_problem(kind, seed)
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(C))
        keep, exclude = order[: rng.integers(0, s + 1)], order[s:][: rng.integers(0, 4)]
        subsets, values = exact_values(C, s)
        allowed = (np.isin(subsets, keep).sum(axis=1) == len(keep)) & ~np.isin(subsets, exclude).any(axis=1)
        assert_right(mesp.solve(C, s, keep=keep, exclude=exclude), subsets[allowed], values[allowed])


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["wishart", "spatial", "units", "ill-conditioned", "integers", "ring", "equal"]
)
def test_constraints_and_alternatives_equal_enumeration(kind):
    infeasible = 0
    for seed in range(45):
        C, s = small_problem(kind, seed)
        rng = np.random.default_rng(seed)
        subsets, values = exact_values(C, s)
        constraints, top = None, int(rng.choice([1, 3, 40]))
        if seed % 4:
            rows = random_rows(rng, len(C), s)
            constraints, allowed = LinearConstraint(*rows), meets(*rows, subsets)
            subsets, values = subsets[allowed], values[allowed]
        solution = mesp.solve(C, s, constraints=constraints, top=top)
        if len(values) == 0:
            assert (solution.status, solution.labels, solution.alternatives) == ("infeasible", [], [])
            assert solution.conflicts
            infeasible += 1
            continue
        assert_right(solution, subsets, values)
        value_of = dict(zip(map(tuple, subsets), values, strict=True))
        found = {tuple(choice.indices): choice.value for choice in solution.alternatives}
        assert found == pytest.approx({choice: value_of[choice] for choice in found}, abs=1e-9)
        assert list(found.values()) == pytest.approx(np.sort(values)[::-1][:top], abs=1e-6)
    assert infeasible > 0


def test_only_the_constraints_that_conflict_are_named():
    first, second = np.eye(8)[:2]
    constraints = {f"spare {i}": LinearConstraint(np.eye(8)[i], ub=1) for i in range(8)} | {
        "both": LinearConstraint(first + second, lb=2),
        "budget": LinearConstraint(np.arange(8), ub=100),
        "apart": LinearConstraint(first - second, lb=1),
    }
    solution = mesp.solve(np.eye(8), 3, constraints=constraints)
    assert solution.conflicts == ("both", "apart")
    assert '"both" and "apart"' in str(solution)


def test_a_budget_is_met_despite_binary_fractions():
    costs = LinearConstraint([0.1, 0.1, 0.1, 0.100001], ub=0.3)
    assert mesp.solve(np.diag([1, 1, 1, 9]), 3, constraints=costs).labels == [0, 1, 2]


def test_constraints_that_allow_only_singular_choices_are_infeasible():
    C = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    solution = mesp.solve(C, 2, constraints=LinearConstraint([0, 0, 1], ub=0))
    assert solution.status == "infeasible"
    assert "singular" in solution.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_permuting_and_rescaling_change_the_answer_only_as_they_must(seed):
    rng = np.random.default_rng(seed)
    C, order, factor = random_covariance(rng, 36), rng.permutation(36), 10.0 ** rng.uniform(-12, 12)
    plain, changed = mesp.solve(C, 15), mesp.solve(factor * C[np.ix_(order, order)], 15)
    assert plain.status == changed.status == "optimal"
    assert sorted(order[changed.indices]) == plain.indices.tolist()
    assert changed.value == pytest.approx(plain.value + 15 * np.log(factor), abs=1e-8)


def test_the_complement_of_the_best_choice_is_best_for_the_inverse():
    C = kernel(np.random.default_rng(1).random((40, 2)), 0.4)
    direct, inverse = mesp.solve(C, 14), mesp.solve(np.linalg.inv(C), 26)
    assert sorted([*direct.indices, *inverse.indices]) == list(range(40))
    assert direct.value == pytest.approx(inverse.value + np.linalg.slogdet(C)[1], abs=1e-8)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_a_problem_of_nothing_but_ties_closes_at_once(correlation):
    solution = mesp.solve(np.eye(80) + correlation, 40, node_limit=5)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(np.log1p(40 * correlation))


def test_copies_of_every_variable_do_not_grow_the_tree():
    C = random_covariance(np.random.default_rng(0), 30)
    doubled, plain = mesp.solve(np.tile(C, (2, 2)), 15, node_limit=5000), mesp.solve(C, 15)
    assert doubled.status == "optimal"
    assert doubled.value == pytest.approx(plain.value)


def test_labels_come_from_the_frame():
    names = ["DUB", "SHA", "VAL", "MAL"]
    frame = pd.DataFrame(np.diag([1.0, 4, 3, 2]), index=names, columns=names)
    solution = mesp.solve(frame, 2, keep="DUB", exclude=[1])
    assert (solution.labels, solution.indices.tolist()) == (["DUB", "VAL"], [0, 2])
    assert "DUB, VAL" in str(solution)
    assert "Proven optimal" in str(solution)


def test_doubt_from_rounding_is_stated():
    C = with_spectrum(np.random.default_rng(0), np.geomspace(1, 1e-12, 8))
    assert any("rounding leaves doubt" in note for note in mesp.solve(C, 8).notes)
    assert not any("rounding leaves doubt" in note for note in mesp.solve(C, 2).notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"gap": "0.1"}, "gap"),
        ({"node_limit": 1.5}, "node_limit"),
        ({"seed": -1}, "seed"),
        ({"top": 0}, "top"),
        ({"callback": 3}, "callback"),
        ({"keep": ["x"]}, "no variable is labelled 'x'"),
        ({"constraints": np.ones(3)}, "LinearConstraint"),
        ({"constraints": LinearConstraint(np.ones(4), ub=1)}, "4 columns"),
        ({"constraints": [LinearConstraint([1, np.nan, 1], ub=1)]}, r"constraints\[0\]: A\[0, 1\] is nan"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.solve(np.eye(3), 2, **options)
