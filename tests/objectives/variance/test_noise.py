"""The noise that dependent readings get: as little as possible, never without a word, and checked."""

import numpy as np
import pytest
from computed_support import never_form
from noise_support import exact_best, exact_share, telling_difference
from proof_support import read_proof, wishart, write_proof

import mesp
from mesp.model.node import Step
from mesp.proof.format import Claim

both = pytest.mark.parametrize("objective", ["variance", "information"])


def solved(C, s, objective, path, **options):
    solution = mesp.solve(C, s, objective=objective, targets=[len(C) - 1], proof=path, threads=1, **options)
    verdict = mesp.verify(C, path)
    assert verdict, verdict.reason
    assert (solution.status, verdict.status) == ("optimal", "optimal")
    return solution, verdict


def doubts_the_bound(solution):
    return any("might do better" in note for note in solution.notes)


@both
@pytest.mark.parametrize("copy_of", [None, 20, 2, 0, 1])
@pytest.mark.parametrize(("dtype", "step"), [(np.float64, 2.0**-19), (np.float32, 2.0**-8)])
def test_a_copy_does_not_hide_a_telling_difference(objective, copy_of, dtype, step, tmp_path):
    # For information the difference must stay above the threshold given the target too.
    factor = telling_difference(step * (1 if objective == "variance" else 8), copy_of=copy_of)
    C = (factor @ factor.T).astype(dtype)
    solution, verdict = solved(C, 2, objective, tmp_path / "proof")
    assert solution.labels == [0, 1]
    assert solution.value == pytest.approx(64 / 65 if objective == "variance" else np.log(65))
    assert verdict.noisy == (() if copy_of is None else (len(C) - 2,))
    assert ("noise" in str(verdict).splitlines()[0]) == (copy_of is not None) == (verdict.noise > 0)


@both
def test_a_difference_below_the_threshold_is_dropped_with_a_word(objective, tmp_path):
    factor = telling_difference(2.0**-23, unrelated=10)
    solution, _ = solved(factor @ factor.T, 2, objective, tmp_path / "proof")
    assert solution.labels == [2, 3]
    assert doubts_the_bound(solution)


@both
def test_plain_copies_and_totals_leave_no_doubt(objective, tmp_path):
    mixing = np.eye(9)[[0, 1, 2, 3, 4, 5, 6, 7, 0, 0, 1, 8]]
    mixing[10, 2:4] = 1
    solution, verdict = solved(mixing @ wishart(9) @ mixing.T, 3, objective, tmp_path / "proof")
    assert solution.notes == ()
    assert 0 < len(verdict.noisy) < 11 and not {4, 5, 6, 7, 11} & set(verdict.noisy)


@pytest.mark.slow
@both
def test_the_answer_is_the_exact_optimum_or_says_that_it_may_not_be(objective, tmp_path):
    """Small integers and powers of two make C exact, and its dependences too."""
    outcomes = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        factor = rng.integers(-2, 3, (8, 12)).astype(float)
        if seed % 4:
            factor[1] = factor[0] + 2.0 ** -rng.integers(8, 23) * (factor[7] + np.eye(12)[0])
        for row in rng.choice(range(2, 7), rng.integers(1, 4), replace=False):
            others = rng.choice(np.setdiff1d(range(7), [1, row]), rng.integers(1, 4), replace=False)
            factor[row] = rng.choice([-1, 1, 2], len(others)) @ factor[others]
        C, s = factor @ factor.T, 2 + seed % 2
        if not C.diagonal().all():
            continue
        solution, _ = solved(C, s, objective, tmp_path / "proof")
        is_exact = solution.value == pytest.approx(exact_best(C, s, objective), abs=2e-6)
        assert is_exact or doubts_the_bound(solution), seed
        outcomes.add((is_exact, doubts_the_bound(solution)))
    assert {(True, False), (False, True)} <= outcomes


@both
@pytest.mark.parametrize("with_copy", [False, True])
@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-8, 1e-12])
def test_a_proof_cannot_choose_its_noise(objective, with_copy, noise, tmp_path):
    rows = [[1, 0, 0, 0, 0], [1, 0.12, 0.01, 0, 0], [0, 1, 0, 1, 0], [0, 1, 0, 0, 1.5], [0, 1, 0, 0, 0]]
    factor = np.array(rows[:4] + rows[3:4] * with_copy + rows[4:])
    factor = np.column_stack([factor, np.eye(len(factor))[-1] / 100])
    C, path = factor @ factor.T, tmp_path / "proof"
    assert solved(C, 2, objective, path)[0].labels == [0, 1]
    noisy = C + noise * np.diag(C.diagonal() * ((np.arange(len(C)) < len(C) - 1) | (objective != "variance")))
    share = float(exact_share(noisy, choice := [2, 3] if noise > 1e-3 else [0, 1], len(C) - 1))
    value = share if objective == "variance" else -np.log1p(-share)
    steps = [Step(np.arange(0), np.arange(len(C) - 1), "enumerate")]
    statement = read_proof(path)[0]._replace(noise=noise, noisy=[])
    write_proof(path, statement, steps, Claim("optimal", [choice], [value], value, 1e-6))
    assert "it adds noise" in mesp.verify(C, path).reason


@both
@pytest.mark.parametrize("depth", [1e-13, 1e-11, 1e-9, 3e-8])
def test_noise_that_outweighs_negative_eigenvalues_is_accepted(objective, depth, tmp_path):
    copies = [0, 1, 2, 3, 4, 0, 5]
    C = wishart(6)[np.ix_(copies, copies)]
    C[5, 5] *= 1 - 2 * depth
    assert depth < solved(C, 2, objective, tmp_path / "proof")[1].noise <= 64 * depth


@pytest.mark.slow
@both
@pytest.mark.parametrize("diagonal", [0, *np.geomspace(1e-14, 1e-12, 9), 7e-14])
def test_solver_and_checker_agree_at_the_threshold(objective, diagonal, tmp_path, monkeypatch):
    factor = np.random.default_rng(0).standard_normal((12, 3))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    C = mesp.LowRank(factor, np.append(np.full(11, diagonal), 0.5))
    for given in (C, np.asarray(C)):
        solved(given, 2, objective, tmp_path / "proof")
    never_form(monkeypatch)
    solved(C, 2, objective, tmp_path / "proof")


def test_a_target_that_candidates_nearly_determine_is_not_refused_for_a_copy(tmp_path):
    factor = np.eye(5)[[0, 1, 2, 2, 0]]
    factor[4, 4] = 2.0**-12
    solution, _ = solved(factor @ factor.T, 1, "information", tmp_path / "proof")
    assert solution.value == pytest.approx(np.log1p(2.0**24))
    factor[4, 4] = 0
    with pytest.raises(mesp.InputError, match="infinite"):
        mesp.solve(factor @ factor.T, 1, objective="information", targets=[4])


def test_only_noisy_variables_and_a_formed_factor_need_version_3(tmp_path):
    solved(mesp.LowRank(wishart(4), 1), 2, "variance", tmp_path / "proof")
    assert (tmp_path / "proof").read_bytes().startswith(b"mesp-proof 3\n")
    for copies, line in ([0, 1, 2, 3], b"mesp-proof 2\n"), ([0, 1, 1, 3], b"mesp-proof 3\n"):
        solved(wishart(4)[np.ix_(copies, copies)], 2, "variance", tmp_path / "proof")
        assert (tmp_path / "proof").read_bytes().startswith(line)
