"""Groups, errors of sensors and a free size, alone and together."""

import os

import numpy as np
import pytest
from group_support import grouped_case, plain_value, ranked
from prediction_support import without_heuristics
from proof_support import never_enumerate, use_only, wishart
from scipy.optimize import LinearConstraint

import mesp
from mesp.objectives.entropy.strategies import STRATEGIES

# Every 21 seeds hold each mix of the mechanisms with each objective.
SEEDS = range(21 * int(os.environ.get("MESP_SEEDS", 2)))


def assert_proven(C, s, path, **options):
    expected = ranked(C, s, **options)[: options.get("top", 1)]
    solution = mesp.solve(C, s, proof=path, threads=1, **options)
    assert solution.status == ("optimal" if expected else "infeasible")
    assert [one.value for one in solution.alternatives] == pytest.approx([v for v, _ in expected], abs=2e-6)
    values = {choice: value for value, choice in ranked(C, s, **options)} if expected else {}
    assert all(values[tuple(one.labels)] == pytest.approx(one.value) for one in solution.alternatives)
    result = mesp.verify(C, path, s=s, **options)
    assert result, result.reason
    assert (result.status, result.labels, result.free_size) == (solution.status, solution.labels, s is None)
    return solution


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_that_of_enumeration(seed, tmp_path, monkeypatch):
    """Half of the searches have only their cuts to find the optimum by."""
    if seed // 21 % 2:
        without_heuristics(monkeypatch)
        never_enumerate(monkeypatch)
    C, s, options = grouped_case(seed, count=7)
    assert_proven(C, s, tmp_path / "proof", **options)


@pytest.mark.parametrize("strategy", sorted(STRATEGIES.keys() - {"linx"}))
def test_each_relaxation_of_entropy_grows_a_tree_of_groups(strategy, tmp_path, monkeypatch):
    use_only(monkeypatch, STRATEGIES[strategy])
    without_heuristics(monkeypatch)
    row = LinearConstraint(np.arange(9) % 4, 5, 7)
    options = {"objective": "entropy", "groups": np.arange(24) % 9, "constraints": row, "top": 2}
    assert assert_proven(wishart(24), 4, tmp_path / "proof", **options).nodes > 3


@pytest.mark.parametrize("objective", ["entropy", "variance", "information"])
def test_enumerating_several_groups_misses_none(objective, tmp_path, monkeypatch):
    without_heuristics(monkeypatch)
    monkeypatch.setattr("mesp.objectives.enumeration_policy._CAUTION", 1e9)
    options = {"objective": objective, "groups": np.arange(21) % 9, "top": 3}
    options |= {"targets": [8, 17]} if objective == "information" else {}
    assert_proven(wishart(21, 1), 4, tmp_path / "proof", **options)


@pytest.mark.parametrize("seed", [0, 1, 2, 6, 7, 14, 16])
def test_an_assessment_has_the_plain_values(seed):
    C, s, options = grouped_case(seed)
    options = {name: own for name, own in options.items() if name not in ("top", "constraints")}
    solution = mesp.solve(C, s or 2, **options)
    rules = {name: options[name] for name in ("keep", "exclude") if name in options}
    found = mesp.assess(C, solution, present=[0, 1, 2], **rules)
    values = {choice: value for value, choice in ranked(C, s or 2, **options)}
    for swap in found.swaps:
        rest = set(solution.labels) - {swap.label}
        best = max(
            (v for one, v in values.items() if rest < set(one) != set(solution.labels)), default=-np.inf
        )
        assert solution.value - swap.loss == pytest.approx(best)
    aim = {name: options[name] for name in ("sensor_std", "targets", "weights") if name in options}
    groups = options.get("groups", np.arange(len(C)))
    for one in (found, found.present):
        read = np.flatnonzero(np.isin(groups, one.labels))
        assert one.variance_explained == pytest.approx(plain_value(C, read, "variance", **aim))


def test_a_sweep_takes_groups_and_errors():
    C, options = (
        wishart(14),
        {"objective": "variance", "groups": np.arange(14) % 6, "sensor_std": np.ones(14)},
    )
    sweep = mesp.sweep(C, [1, 2, 3], **options)
    expected = [ranked(C, s, **options)[0][0] for s in sweep.sizes]
    assert [one.value for one in sweep] == pytest.approx(expected) == sweep.variance_explained


def test_groups_keep_their_labels_and_their_order(tmp_path):
    C, names = np.diag([1.0, 2, 3, 4, 5, 6]), ["b", "a", "b", "c", "a", "d"]
    row = LinearConstraint([0, 0, 0, 1], 0, 0)
    solution = mesp.solve(C, 2, groups=names, constraints=row, keep="b", proof=tmp_path / "proof")
    assert (solution.labels, solution.indices.tolist()) == (["b", "a"], [0, 1])
    checked = mesp.verify(C, tmp_path / "proof", keep=["b"])
    assert (checked.labels, checked.groups) == (["b", "a"], names) and "+1 [d]" in str(checked)
    assert mesp.solve(C, 1, groups=[2, 2, 1, 1, 0, 0]).indices.tolist() == [0]
    by_group = mesp.solve(C, 1, groups=names, objective="variance", targets="a", sensor_std=[1, 0, 9, 9])
    assert by_group._targets == (1, 4) and by_group._sensor_std.tolist() == [1, 0, 1, 9, 0, 9]


def test_a_cheap_sensor_is_weighed_against_a_good_one():
    site = np.repeat(np.arange(4), 2)
    C, options = np.eye(4)[np.ix_(site, site)], {"objective": "variance", "sensor_std": [1, 0.1] * 4}
    for price, labels in ((1.5, 2), (3, 3)):
        solution = mesp.solve(C, None, constraints=LinearConstraint([1, price] * 4, ub=3), **options)
        assert len(solution.labels) == labels and "of any size" in str(solution)
    assert mesp.solve(C, 1, sensor_std=options["sensor_std"]).value == pytest.approx(np.log(101))


def test_the_first_choice_does_not_spend_all_on_the_one_that_adds_most():
    budget = LinearConstraint([6, 1, 1, 1, 1, 1, 1], ub=6)
    solution = mesp.solve(
        np.diag([3.0, 1, 1, 1, 1, 1, 1]), None, objective="variance", constraints=budget, node_limit=0
    )
    assert solution.labels == [1, 2, 3, 4, 5, 6]


def test_a_kernel_is_formed(tmp_path):
    kernel = mesp.kernel_covariance(wishart(12)[:, :2], length_scale=0.3, nugget=0.1, dense=False)
    options = {"objective": "variance", "groups": np.arange(12) // 2}
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "saved"}
    for _ in range(2):
        value = mesp.solve(kernel, 2, **options, **files).value
    assert value == pytest.approx(ranked(np.asarray(kernel), 2, **options)[0][0])
    assert mesp.verify(kernel, files["proof"], **options)


def test_fusion_takes_groups():
    rows, groups = np.random.default_rng(0).normal(size=(9, 4)), 9 + np.arange(9) % 4  # as the state's
    for objective in ("entropy", "variance"):
        fused = mesp.fuse(np.eye(4), rows, 2, groups=groups, objective=objective, exclude=[10])
        gain = np.eye(4) + (read := rows[np.isin(groups, fused.labels)]).T @ read
        assert 10 not in fused.labels and fused.fused_log_det == pytest.approx(np.linalg.slogdet(gain)[1])
    assert fused.fused_trace == pytest.approx(np.linalg.inv(gain).trace())


BUDGET = LinearConstraint(np.ones(4), ub=2)


@pytest.mark.parametrize(
    ("s", "options", "message"),
    [
        (1, {"groups": [0, 0, None, 1]}, "2 is in no group"),
        (1, {"groups": [0, 0, np.nan, 1]}, "2 is in no group"),
        (1, {"groups": {0: "a", 1: "a", 3: "b"}}, "no entry for 2"),
        (1, {"groups": [[0, 1], [2, 3]]}, "a group for each of the 4 variables"),
        (1, {"groups": "abab"}, "must name the group"),
        (3, {"groups": [0, 0, 1, 1]}, "from 1 to 2"),
        (1, {"groups": [0, 0, 1, 1], "keep": [0, 1]}, "2 candidates are kept"),
        (1, {"groups": [0, 0, 1, 1], "keep": [0], "exclude": [0]}, "kept but excluded"),
        (1, {"groups": [0, 0, 1, 1], "objective": "variance", "targets": [3]}, "1 is only partly a target"),
        (1, {"groups": [0, 0, 1, 1], "objective": "sparse-pca"}, "takes no groups"),
        (1, {"groups": [0, 0, 1, 1], "weights": [1] * 4}, "takes no weights"),
        (1, {"sensor_std": 1, "objective": "a-optimal"}, "takes no sensor_std"),
        (1, {"sensor_std": [1, -1, 1, 1]}, "that of 1 is negative"),
        (1, {"sensor_std": [1, 0, 1, 1]}, "is 0 for 1"),
        (1, {"sensor_std": 1e-200}, "too extreme"),
        (1, {"sensor_std": "error"}, "names a column"),
        (None, {"constraints": BUDGET}, "different sizes cannot be compared"),
        (None, {"objective": "variance"}, "nothing limits the size"),
    ],
)
def test_a_refusal_names_its_cause(s, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.solve(wishart(4), s, **options)


def test_groups_without_an_entropy_are_refused_in_their_own_terms():
    with pytest.raises(mesp.InputError, match="no 2 groups"):
        mesp.solve(np.ones((6, 6)), 2, groups=np.arange(6) // 2)
