"""Variance with an unknown trend, against the kriging equations."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from computed_support import COMPUTED, matern
from plan_support import call
from prediction_support import assert_proven_best, without_heuristics
from proof_support import never_enumerate, read_proof, use_only, write_proof
from scipy.optimize import LinearConstraint
from small_problems import KINDS

import mesp
from mesp.objectives.variance.large import many
from mesp.objectives.variance.strategies import PAIRS

SEEDS = int(os.environ.get("MESP_SEEDS", 1))


def kriging_variances(C, F, choice):
    """By the bordered system, with Lagrange's multipliers."""
    choice, terms = list(choice), F.shape[1]
    if np.linalg.matrix_rank(F[choice]) < terms:
        return np.full(len(C), np.inf)
    system = np.block([[C[np.ix_(choice, choice)], F[choice]], [F[choice].T, np.zeros((terms, terms))]])
    right = np.vstack([C[choice], F.T])
    return C.diagonal() - (right * np.linalg.solve(system, right)).sum(axis=0)


def value_of(C, F, choice, weights):
    counts = weights > 0
    return 1 - weights[counts] @ kriging_variances(C, F, choice)[counts] / (weights @ C.diagonal())


def field(seed, n=10):
    rng = np.random.default_rng(seed)
    C = matern(rng, n, smoothness=(0.5, 1.5, 2.5)[seed % 3], nugget=10.0 ** -rng.integers(1, 4))[1]
    terms = [np.ones(n), 5e4 + 100 * rng.random(n), rng.random(n) < 0.4 + np.eye(n)[0] - np.eye(n)[1]]
    return rng, C, np.column_stack(terms[: 1 + seed // 3 % 3])


@pytest.mark.parametrize("way", ["usual", "cuts alone", "leading", "pairs"])
def test_designs_equal_enumeration_and_their_proofs_hold(way, monkeypatch, tmp_path):
    if way != "usual":
        without_heuristics(monkeypatch)
        never_enumerate(monkeypatch)
    if way == "leading":
        monkeypatch.setattr(many, "_MANY_FOR_THE_ROOT", 0)
    if way == "pairs":
        use_only(monkeypatch, PAIRS)
    for seed in range(9 * SEEDS):
        rng, C, F = field(seed)
        s, weights, costs = int(rng.integers(F.shape[1], 6)), rng.random(10), rng.random(10)
        options = {"weights": weights, "top": 1 + seed % 2 * 2, "keep": [0] * (seed % 4 == 0)}
        options["targets"] = targets = [8, 9] * (seed % 5 == 0)
        options["constraints"] = LinearConstraint(costs, ub=(limit := s * (0.45 if seed % 2 else 1)))
        counted = weights * (np.isin(range(10), targets) if targets else 1)
        values = [
            value_of(C, F - np.append(0, F.mean(axis=0)[1:]), one, counted)
            for one in itertools.combinations(range(10 - len(targets)), s)
            if costs[list(one)].sum() <= limit and set(options["keep"]) <= set(one)
        ]
        if np.linalg.matrix_rank(F[: 1 if s == len(options["keep"]) else 10 - len(targets)]) == F.shape[1]:
            values = [value for value in values if value > -999]
            assert_proven_best(C, s, values, tmp_path / "p", objective="variance", trend=F, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_matrices_have_proofs(kind, tmp_path):
    for seed in range(SEEDS):
        rng = np.random.default_rng([seed, len(kind)])
        C = KINDS[kind](rng, 8)[0]
        F = rng.standard_normal((len(C), 1 + seed % 2)) * np.sqrt(C.diagonal().clip(0))[:, None]
        found = mesp.solve(C, 3, objective="variance", trend=F, proof=tmp_path / "p", threads=1)
        checked = mesp.verify(C, tmp_path / "p", trend=F)
        assert checked.status == found.status == "optimal", checked.reason
        assert found.value <= mesp.solve(C, 3, objective="variance", threads=1).bound + 1e-6


def test_the_answer_is_in_the_unit_of_the_matrix_and_is_assessed_with_its_trend():
    _, C, F = field(4)
    found = mesp.solve(7 * C, 4, objective="variance", trend=F)
    left = kriging_variances(7 * C, F, found.indices)
    assert found.kriging_variance == pytest.approx(left.mean())
    assert f"mean kriging variance is {left.mean():.5g}" in str(found)
    assessed = mesp.assess(7 * C, found)
    np.testing.assert_allclose(assessed.explained, 1 - left / (7 * C.diagonal()), atol=1e-7)
    for swap in assessed.swaps:
        other = np.where(found.indices == swap.index, swap.replacement_index, found.indices)
        assert found.value - swap.loss == pytest.approx(value_of(C, F, other, np.ones(10)))
    assert mesp.sweep(7 * C, [3, 4], objective="variance", trend=F).solutions[1].value == found.value


@pytest.mark.parametrize("kind", COMPUTED)
def test_a_factor_or_a_kernel_has_the_optimum_of_its_matrix(kind, tmp_path):
    (C, plain), F = COMPUTED[kind](np.random.default_rng(0), 9), np.vander(np.arange(9.0), 2)
    values = [value_of(plain, F, one, np.ones(9)) for one in itertools.combinations(range(9), 3)]
    assert_proven_best(C, 3, values, tmp_path / "p", objective="variance", trend=F)


def test_a_stored_file_is_about_its_own_trend(tmp_path):
    rng, C, F = field(4, 24)
    files = {"objective": "variance", "proof": tmp_path / "p", "checkpoint": tmp_path / "c"}
    assert mesp.solve(C, 7, trend=F, node_limit=1, **files).status == "node_limit"
    for other in (None, F[:, :1]):
        with pytest.raises(mesp.InputError, match="another trend"):
            mesp.solve(C, 7, trend=other, **files)
    assert mesp.solve(C, 7, trend=F, **files).status == "optimal"
    assert files["proof"].read_bytes().startswith(b"mesp-proof 4\n")
    assert "trend  unknown, of 2 terms" in str(mesp.verify(C, files["proof"], trend=F @ [[1, 2], [0, 4]]))
    for other in ([], F[:, :1], F + rng.random(F.shape)):
        assert "trend" in mesp.verify(C, files["proof"], trend=other).reason
    statement, steps, claim = read_proof(files["proof"])
    for other in (statement.trend[:, :1], statement.trend[::-1], 1e9 * statement.trend, np.empty((0, 0))):
        assert not mesp.verify(C, write_proof(tmp_path / "q", statement._replace(trend=other), steps, claim))


def test_the_command_takes_columns_and_places(tmp_path, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((16, 3)), columns=["x", "y", "depth"]).assign(soil=list("ab") * 8)
    table[:10].to_csv(sites := tmp_path / "sites.csv", index_label="site")
    table[10:].to_csv(places := tmp_path / "places.csv", index_label="site")
    line = sites, "--length-scale", 0.4, "--objective", "variance", "--targets", places, "--trend"
    printed = call(capsys, "solve", *line, "depth,soil", "-s", 4, "--proof", tmp_path / "p")
    C = mesp.kernel_covariance(table[["x", "y"]], length_scale=0.4).to_numpy()
    F = np.column_stack([np.ones(16), table.depth, table.soil == "b"])
    least = min(kriging_variances(C, F, one)[10:].mean() for one in itertools.combinations(range(10), 4))
    assert f"mean kriging variance is {least:.5g}" in printed.out
    assert call(capsys, "verify", line[0], tmp_path / "p", *line[1:], "depth,soil").code == 0
    assert "another trend" in call(capsys, "verify", line[0], tmp_path / "p", *line[1:], "1").out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "entropy"}, "takes no trend"),
        ({"s": 1}, "needs as many readings"),
        ({"trend": np.ones((10, 2))}, "term 2 is 0 or follows"),
        ({"trend": np.ones((9, 1))}, "a row of finite numbers"),
        ({"trend": np.full(10, np.nan)}, "a row of finite numbers"),
        ({"trend": "depth"}, "names columns"),
        ({"trend": np.eye(10)[:, :2], "exclude": [0]}, "no choice can tell"),
        ({"sensor_std": 1}, "does not go with"),
    ],
)
def test_what_cannot_be_is_refused(options, cause):
    _, C, F = field(4)
    with pytest.raises(mesp.InputError, match=cause):
        mesp.solve(C, **{"s": 3, "objective": "variance", "trend": F} | options)
