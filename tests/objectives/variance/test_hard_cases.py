"""Ill-conditioned matrices against rational arithmetic, and forged proofs."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from prediction_support import assert_proven_best
from proof_support import never_enumerate, read_proof, wishart, write_proof
from small_problems import in_units, kernel, with_spectrum

import mesp

both = pytest.mark.parametrize("objective", ["variance", "information"])


def rational_value(objective, C, choice, targets):
    order = [*choice, *targets]
    rest = np.vectorize(Fraction, otypes=[object])(C[np.ix_(order, order)])
    before = rest[len(choice) :, len(choice) :]
    for _ in choice:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    if objective == "variance":
        return float(1 - rest.trace() / before.trace())
    return math.log(
        (before[0, 0] * before[1, 1] - before[0, 1] ** 2) / (rest[0, 0] * rest[1, 1] - rest[0, 1] ** 2)
    )


def ill_conditioned(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        C = in_units(rng, with_spectrum(rng, np.geomspace(1, 1e-11, 9)), 2)
    else:  # only the tiny difference between the first two tells of the last
        factor = rng.standard_normal((9, 14))
        factor[1] = factor[0] + 1e-5 * (factor[8] + 0.3 * factor[1])
        C = factor @ factor.T
    return C / 2 + C.T / 2


@pytest.mark.slow
@both
@pytest.mark.parametrize("is_bare", [False, True])
def test_ill_conditioned_matrices_equal_rational_arithmetic(objective, is_bare, tmp_path, monkeypatch):
    if is_bare:
        never_enumerate(monkeypatch)
    for seed in range(8):
        C, s = ill_conditioned(seed), 2 + seed // 2
        values = [rational_value(objective, C, one, [7, 8]) for one in itertools.combinations(range(7), s)]
        assert_proven_best(C, s, values, tmp_path / "proof", objective=objective, targets=[7, 8], top=2)


def test_beyond_the_rank_everything_is_explained_at_once():
    factor = np.random.default_rng(0).standard_normal((60, 5))
    solution = mesp.solve(factor @ factor.T, 8, objective="variance", node_limit=5)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1, abs=1e-9))


def test_copies_among_candidates_and_targets_add_no_information(tmp_path):
    C, copies = wishart(8), [0, 1, 2, 3, 4, 5, 0, 1, 6, 7, 7]
    plain = mesp.solve(C, 3, objective="information", targets=[6, 7])
    options = {"objective": "information", "targets": [8, 9, 10]}
    assert_proven_best(C[np.ix_(copies, copies)], 3, [plain.value], tmp_path / "proof", **options)
    assert "raised by a share" in mesp.verify(C[np.ix_(copies, copies)], tmp_path / "proof").notes[0]


@both
@pytest.mark.parametrize("enumerates", [False, True])
def test_forged_proofs_are_rejected(objective, enumerates, tmp_path, monkeypatch):
    if not enumerates:
        never_enumerate(monkeypatch)
    C, path = kernel(np.random.default_rng(0).random((20, 2)), 0.6), tmp_path / "proof"
    aim = {"objective": objective, "targets": range(15, 20)}
    second = mesp.solve(C, 5, top=2, **aim).alternatives[1]
    mesp.solve(C, 5, proof=path, **aim)
    statement, steps, claim = read_proof(path)
    assert mesp.verify(C, write_proof(path, statement, steps, claim))

    other = "information" if objective == "variance" else "variance"
    worse = claim._replace(choices=[second.indices.tolist()], values=[second.value], bound=second.value)
    forgeries = [
        (statement, steps, worse),
        (statement, [], claim),
        (statement._replace(objective=other), steps, claim),
        (statement._replace(objective="entropy"), steps, claim),
        (statement._replace(targets=statement.targets[1:]), steps, claim),
        (statement._replace(weights=np.arange(20.0)), steps, claim),
        (statement._replace(noise=1e-12), steps, claim),
    ]
    rng = np.random.default_rng(1)
    for spoil in (
        lambda w: 50 * w,
        lambda w: -w,
        lambda w: w * rng.uniform(0, 2, len(w)),
        lambda w: 1e300 * w,
    ):
        forgeries.append((statement, [step._replace(witness=spoil(step.witness)) for step in steps], worse))
    for parts in forgeries:
        assert not mesp.verify(C, write_proof(path, *parts))
