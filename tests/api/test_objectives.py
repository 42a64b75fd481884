"""`objective`, `targets` and `weights` through each public function."""

import itertools

import numpy as np
import pandas as pd
import pytest
from prediction_support import FORMULAS, explained
from proof_support import wishart
from scipy.optimize import LinearConstraint
from sklearn.base import clone

import mesp
from mesp.selector import MaxEntropySelector

NAMES = list("ABCDEFGHIJ")
C = pd.DataFrame(wishart(10), NAMES, NAMES)
AIMS = [
    {"objective": "variance", "targets": None, "weights": None},
    {"objective": "variance", "targets": [8, 9], "weights": np.arange(10.0)},
    {"objective": "information", "targets": [8, 9], "weights": None},
]
every_aim = pytest.mark.parametrize("aim", AIMS)


def worth(aim, choice, matrix=C):
    return FORMULAS[aim["objective"]](matrix, list(choice), aim["targets"], aim["weights"])


def best(aim, s, allowed=lambda choice: True, matrix=C):
    candidates = np.setdiff1d(np.arange(len(matrix)), aim["targets"] or [])
    return max(worth(aim, one, matrix) for one in itertools.combinations(candidates, s) if allowed(one))


@every_aim
def test_keep_exclude_and_start(aim):
    solution = mesp.solve(C, 4, keep="A", exclude=["B"], start=["C", "J"], **aim)
    assert solution.value == pytest.approx(best(aim, 4, lambda one: 0 in one and 1 not in one), abs=1e-9)
    assert (solution.objective, solution.labels[0]) == (aim["objective"], "A")


@every_aim
def test_sweep(aim):
    result = mesp.sweep(C, [1, 3, 8], **aim)
    assert [one.value for one in result] == pytest.approx([best(aim, s) for s in (1, 3, 8)], abs=1e-9)
    shares = [explained(C, one.indices, aim["targets"], aim["weights"]) for one in result]
    assert result.variance_explained == pytest.approx(shares)
    assert result.objective == aim["objective"]


@every_aim
def test_assess_takes_the_solution_s_objective(aim):
    solution = mesp.solve(C, 3, **aim)
    result = mesp.assess(C, solution, present=["A", "B"])
    assert (result.objective, result.value) == (aim["objective"], pytest.approx(solution.value))
    assert result.present.value == pytest.approx(worth(aim, [0, 1]))
    assert mesp.assess(C, solution.labels, **aim).swaps == result.swaps
    for swap in result.swaps:
        rest = set(solution.indices) - {swap.index}
        replaced = best(aim, 3, lambda one: rest < set(one) and swap.index not in one)  # noqa: B023
        assert swap.loss == pytest.approx(solution.value - replaced, abs=1e-9)
    taken = []
    for size in (1, 2, 3):
        others = set(range(10)) - {*taken, *(aim["targets"] or [])}
        taken.append(max(others, key=lambda new: worth(aim, [*taken, new])))
        assert mesp.assess(C, taken, **aim).greedy.indices.tolist() == sorted(taken), size


def test_a_checkpoint_states_its_targets(tmp_path):
    mesp.solve(C, 3, checkpoint=tmp_path / "saved", **AIMS[1])
    with pytest.raises(mesp.InputError, match="another set of targets"):
        mesp.solve(C, 3, checkpoint=tmp_path / "saved", **AIMS[1] | {"targets": [7]})


def test_a_proof_states_its_objective(tmp_path):
    mesp.solve(C, 3, proof=(path := tmp_path / "proof"), **AIMS[1])
    result = mesp.verify(C, path)
    assert (result.objective, result.targets, result.weights.tolist()) == (
        "variance",
        ("I", "J"),
        [*range(10)],
    )
    assert "choose 3 for variance" in str(result)
    for other in ({"objective": "entropy"}, {"targets": []}, {"targets": "J"}, {"weights": []}):
        assert next(iter(other)) in mesp.verify(C, path, **other).reason


def test_a_gap_is_put_in_the_user_s_terms():
    solution = mesp.solve(wishart(40), 12, objective="variance", node_limit=1)
    said = " ".join(str(solution).split())
    assert f"explains {solution.value:.1%} of the variance; no choice of 12 explains more than" in said
    assert 0 <= float(said.split("more than ")[1].split("%")[0]) - 100 * solution.bound < 0.1


def test_weights_are_matched_by_label():
    weights = pd.Series(np.arange(10.0), NAMES)
    expected = best({"objective": "variance", "targets": None, "weights": weights.to_numpy()}, 2)
    for given in (weights[::-1], weights.to_dict(), 1e300 * weights.to_numpy()):
        assert mesp.solve(C * 1e100, 2, objective="variance", weights=given).value == pytest.approx(expected)


DETERMINED = np.array([[1.0, 0, 1, 0], [0, 1, 1, 0], [1, 1, 2, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (C, {"objective": "varience"}, "did you mean 'variance'"),
        (C, {"weights": [1, -2, *[1] * 8]}, "'B' is negative"),
        (C, {"weights": [np.nan] * 10}, "'A' is not finite"),
        (C, {"weights": np.zeros(10)}, "zero for every target"),
        (C, {"weights": np.eye(10)[0], "targets": "B"}, "zero for every target"),
        (C, {"weights": np.ones(9)}, "each of the 10 variables"),
        (C, {"weights": "population"}, "real number"),
        (C, {"weights": pd.Series(np.ones(10))}, "no entry for 'A'"),
        (C, {"weights": dict.fromkeys([*NAMES, "K"], 1)}, "no variable with 'K'"),
        (C, {"targets": ["Z"]}, "no variable is labelled 'Z'"),
        (C, {"targets": "A", "keep": "A"}, "both kept and a target"),
        (C, {"targets": NAMES[1:]}, "only 1 variables are neither"),
        (C, {"objective": "entropy", "targets": "A"}, "entropy takes no targets"),
        (C, {"objective": "information"}, "name them with targets"),
        (C, {"objective": "information", "targets": "A", "weights": np.ones(10)}, "takes no weights"),
        (np.diag([1, 1, 0]), {"targets": [2]}, "every target is constant"),
        (np.diag([1, 0, 0]), {}, "only 1 of the candidates vary"),
        (DETERMINED, {"objective": "information", "targets": [2, 3]}, "determine the target 2.*infinite"),
    ],
)
def test_bad_input_names_its_cause(matrix, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.solve(matrix, 2, **{"objective": "variance"} | options)


def test_the_selector():
    X = np.random.default_rng(0).standard_normal((60, 10)) @ np.linalg.cholesky(C).T
    selector = clone(MaxEntropySelector(3, shrinkage=0, **AIMS[1])).fit(X)
    assert worth(AIMS[1], selector.get_support(True), np.cov(X.T)) == pytest.approx(
        best(AIMS[1], 3, matrix=np.cov(X.T))
    )
    assert MaxEntropySelector(objective="information", targets=[8, 9]).fit(X).support_.sum() == 4


@pytest.mark.parametrize("is_labelled", [False, True])
def test_fusion_minimises_the_trace_of_the_error_covariance(is_labelled):
    G, rows, weights = wishart(4), np.random.default_rng(1).standard_normal((9, 4)), np.array([1, 0, 5, 2])
    fused = {
        one: G + rows[[*one]].T @ rows[[*one]] for one in itertools.combinations(range(9), 3) if 0 in one
    }
    traces = {one: np.linalg.inv(own).diagonal() @ weights for one, own in fused.items() if 8 not in one}
    candidates = pd.DataFrame(rows, index=range(10, 19)) if is_labelled else rows
    options = {"keep": [10 * is_labelled], "constraints": LinearConstraint(np.eye(9)[8], ub=0)}
    result = mesp.fuse(G, candidates, 3, objective="variance", weights=weights, **options)
    assert tuple(result.indices) == min(traces, key=traces.get)
    assert result.fused_trace == pytest.approx(min(traces.values()))
    assert result.prior_trace == pytest.approx(np.linalg.inv(G).diagonal() @ weights)
    assert result.fused_log_det == pytest.approx(np.linalg.slogdet(fused[tuple(result.indices)])[1])
