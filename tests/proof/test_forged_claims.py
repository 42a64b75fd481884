"""Whatever a proof's statement and claim say, the verdict is a rejection or is true."""

import numpy as np
import pytest
from plan_support import call
from proof_support import read_proof, wishart, write_proof
from scipy.optimize import LinearConstraint
from support import enumerate_values

import mesp
from mesp.proof.format import Claim, Statement

STEPS = np.diag([100.0, 99, 98, 2, 1])


def without_steps(path, choices):
    mesp.solve(STEPS, 1, top=len(choices), proof=path)
    values = [float(np.log(STEPS[i, i])) for (i,) in choices]
    return write_proof(path, read_proof(path)[0], [], Claim("optimal", choices, values, np.log(100), 1e300))


@pytest.mark.parametrize("choices", [[[4]], [[0], [3], [4]]])
def test_the_verdict_gives_the_gap_that_was_shown(choices, tmp_path):
    path = without_steps(tmp_path / "proof", choices)
    result = mesp.verify(STEPS, path)
    assert result.gap == pytest.approx(np.log(100))
    assert "within 4.61 of the best" in str(result)
    assert "optimal" not in str(result)
    assert mesp.verify(STEPS, path, gap=4.61, top=len(choices))
    assert "only a gap of 4.61" in mesp.verify(STEPS, path, gap=4.6).reason
    assert "top = " in mesp.verify(STEPS, path, top=2).reason


def test_the_command_insists_on_gap_and_top(tmp_path, capsys):
    np.save(matrix := tmp_path / "C.npy", STEPS)
    path = without_steps(tmp_path / "proof", [[0], [3], [4]])
    options = [], ["--gap", 5, "--top", 3], ["--gap", 1e-6], ["--top", 1], ["--gap", -1]
    assert [call(capsys, "verify", matrix, path, *own).code for own in options] == [0, 0, 1, 1, 2]


def test_a_wide_gap_is_proven_and_both_sides_say_what_it_leaves_open(tmp_path):
    C = np.diag([100.0, 50, 40, 2, 1])
    solution = mesp.solve(C, 2, top=2, gap=9, proof=tmp_path / "proof")
    result = mesp.verify(C, tmp_path / "proof", gap=9)
    assert (solution.status, result.status) == ("optimal", "optimal")
    assert "are the 2 best" not in str(solution) or result.gap <= 1e-6
    assert ("may beat the last" in " ".join(str(solution).split())) == (result.gap > 1e-6)


def test_a_top_that_no_proof_can_state_is_refused(tmp_path):
    with pytest.raises(mesp.InputError, match="top must be at most"):
        mesp.solve(STEPS, 1, top=10**20)
    mesp.solve(STEPS, 1, top=2**63 - 1, proof=tmp_path / "proof")
    assert "no choice exists but the 5 listed" in str(mesp.verify(STEPS, tmp_path / "proof"))


def changes(statement, claim, rng):
    """Other values for every field."""
    n = statement.rows.shape[1]
    others = [
        [sorted(rng.permutation(n)[: statement.size].tolist()) for _ in claim.choices] for _ in range(3)
    ]
    return {
        "matrix_sha256": ["0" * 64],
        "matrix_sketch": [statement.matrix_sketch + 1],
        "size": [statement.size - 1, statement.size + 1],
        "top": [1, 2, 4, 999],
        "keep": [[], *([i] for i in range(n))],
        "exclude": [[], *([i] for i in range(n))],
        "rows": [-statement.rows, 0 * statement.rows, rng.random(statement.rows.shape)],
        "limits": [statement.limits + step for step in (-0.3, -0.01, 0.3, 5)],
        "row_names": [["another"]],
        "objective": ["variance", "information", "unknown"],
        "targets": [[i] for i in range(n)],
        "weights": [np.ones(n), np.ones(2)],
        "noise": [1e-13, 1e-3, 1.0],
        "noisy": [[0], [n]],
        "trend": [np.ones((n, 1))],
        "groups": [[0] * n],
        "group_labels": [["A"]],
        "sensor_std": [np.ones(n)],
        "free_size": [True],
        "covariance": ["low-rank"],
        "status": ["optimal", "infeasible", "time_limit", "proven"],
        "choices": [[], claim.choices[::-1], claim.choices[1:], claim.choices[:-1], *others],
        "values": [[value + step for value in claim.values] for step in (-1, 1e-7, 1)],
        "bound": [claim.bound + step for step in (-1e300, -0.1, -1e-7, 1e-3, 9, 1e300)],
        "gap": [-1.0, 0.0, 1e300],
    }


def assert_true(result, C, statement):
    subsets, values = enumerate_values(C, statement.size)
    allowed = np.isin(subsets, statement.keep).sum(axis=1) == len(statement.keep)
    allowed &= ~np.isin(subsets, statement.exclude).any(axis=1)
    allowed &= (statement.rows[:, subsets].sum(axis=2) <= statement.limits[:, None]).all(axis=0)
    unlisted = dict(zip(map(tuple, subsets[allowed].tolist()), values[allowed], strict=True))
    assert (result.size, result.top, result.keep) == (statement.size, statement.top, statement.keep)
    for one in result.alternatives:
        assert unlisted.pop(tuple(one.labels)) == pytest.approx(one.value, abs=1e-9)
    best_other = max(unlisted.values(), default=-np.inf)
    assert best_other <= result.bound + result.allowance
    assert result.status != "infeasible" or not unlisted
    if result.status == "optimal":
        assert len(result.alternatives) == result.top or not unlisted
        shortfall = best_other - result.alternatives[-1].value
        assert shortfall <= result.gap + result.allowance
        assert shortfall <= 1.01e-6 or "is within" in str(result) or "are within" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_each_changed_field_is_rejected_or_leaves_the_verdict_true(seed, tmp_path):
    rng, C, path = np.random.default_rng(seed), wishart(10, seed), tmp_path / "proof"
    limits = [{}, {"gap": 0.5}, {"node_limit": 1}][seed % 3]
    budget = LinearConstraint(rng.random(10), ub=2)
    mesp.solve(C, 4, keep=[1], exclude=[2], constraints=budget, top=1 + seed % 2 * 2, proof=path, **limits)
    statement, steps, claim = read_proof(path)
    table, verdicts = changes(statement, claim, rng), []
    assert set(table) == {*Statement._fields, *Claim._fields}
    for field, value in [(field, value) for field, values in table.items() for value in values]:
        stated = statement._replace(**{field: value}) if field in Statement._fields else statement
        claimed = claim._replace(**{field: value}) if field in Claim._fields else claim
        if field == "choices":  # with their true values, or the first check would catch them all
            claimed = claimed._replace(values=[np.linalg.slogdet(C[np.ix_(one, one)])[1] for one in value])
        for forged in (claimed, claimed._replace(gap=1e300, status="optimal", bound=99.0)):
            verdicts.append(result := mesp.verify(C, write_proof(path, stated, steps, forged)))
            if result:
                assert_true(result, C, stated)
    assert 10 < sum(map(bool, verdicts)) < len(verdicts) - 10
