import pickle

import numpy as np
import pandas as pd
import pytest
from computed_support import COMPUTED, low_rank

import mesp
from mesp.native.entries import entries_of


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMPUTED)
def test_it_is_read_like_its_matrix(kind):
    C, plain = COMPUTED[kind](np.random.default_rng(1), 300)
    rows, columns = np.array([7, 299, 7, 0]), np.array([0, 5, 7])
    keys = [3, -1, rows, (4, 4), (4, 9), np.ix_(rows, columns), (rows[:, None], columns), (7, columns)]
    for key in [*keys, (slice(None), columns), (rows, slice(2, 9)), plain[0] > 0.5, rows[:0]]:
        assert np.shape(C[key]) == np.shape(plain[key])
        assert C[key] == pytest.approx(plain[key], abs=1e-12)
    whole = np.asarray(C)
    assert np.abs(whole - plain).max() < 1e-12 and np.array_equal(whole, whole.T)
    assert np.array_equal(C.diagonal(), whole.diagonal())
    with pytest.raises(IndexError):
        C[rows, rows]


@pytest.mark.parametrize("kind", COMPUTED)
def test_compiled_code_gathers_the_same_entries_within_the_stated_precision(kind):
    rng = np.random.default_rng(2)
    C = COMPUTED[kind](rng, 300)[0]
    entries, deviations = entries_of(C), np.sqrt(C.diagonal())
    for count, keeps in [(300, False), (20, True), (90, True), (5, False), (300, True)]:
        rows = rng.permutation(300)[:count]
        columns = rows[::-1][: 1 + count * 9 // 10]
        error = entries.block(rows, columns, keeps) - C[np.ix_(rows, columns)]
        assert np.abs(error / np.outer(deviations[rows], deviations[columns])).max() <= C.precision


def test_the_kept_square_starts_afresh_when_it_is_full():
    rng = np.random.default_rng(3)
    C = mesp.LowRank(rng.standard_normal((4000, 2)), 1)
    entries = entries_of(C)
    for _ in range(5):
        rows = rng.permutation(4000)[:700]
        assert np.allclose(entries.block(rows, rows[-9:], True), C[np.ix_(rows, rows[-9:])], atol=1e-13)


def test_a_low_rank_keeps_its_own_copy_and_the_labels_of_a_frame():
    factor = pd.DataFrame([[1.0, 0], [1, 1], [0, 3]], index=list("abc"))
    C = mesp.LowRank(factor, 0.5)
    before = C.fingerprint()
    factor.iloc[0, 0] = 100
    assert C.fingerprint() == before == pickle.loads(pickle.dumps(C)).fingerprint()
    assert before != mesp.LowRank(C.factor, 0.25).fingerprint()
    assert mesp.solve(C, 1).labels == ["c"]
    assert mesp.solve(C, 2, keep="a").labels == ["a", "c"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], 1), "a row for each variable"),
        ((np.ones((2, 3)), [1, 1, 1]), "transpose factor"),
        (([[1], [2]], [1, -1], "ab"), "labels must be a list"),
        (([[1], [2]], [1, -1], ["a", "b"]), "'b' has a negative diagonal"),
        (([[1], [np.nan]], 1), "1 has NaN"),
        (([[1], [1e200]], 1), "too extreme"),
        (([[1], [1e-200]], 0), "too extreme"),
        (([[1j], [1]], 1), "real numbers"),
        (([[1], [2]], 1, ["a", "a"]), "distinct"),
        (([[1], [2]], 1, ["a"]), "1 labels for 2"),
        ((np.broadcast_to(1.0, (500_001, 1)), 1), "limit of 500,000"),
        ((np.broadcast_to(1.0, (200_000, 501)), 1), "limit of 100,000,000"),
        ((pd.DataFrame([[1], [2]]), pd.Series([1, 2], [1, 0])), "same order"),
    ],
)
def test_bad_parts_are_refused(arguments, cause):
    with pytest.raises(mesp.InputError, match=cause):
        mesp.LowRank(*arguments)


def test_what_needs_the_whole_matrix_forms_a_small_one_and_refuses_a_large_one():
    C, plain = low_rank(np.random.default_rng(4), 12)
    assert mesp.bound(C, 4).value == pytest.approx(mesp.bound(plain, 4).value, abs=1e-5)
    large = mesp.LowRank(np.ones((30_000, 1)), 1)
    with pytest.raises(mesp.InputError, match="needs the whole matrix"):
        mesp.bound(large, 4)
    with pytest.raises(mesp.InputError, match="at most 833 can be chosen"):
        mesp.solve(large, 1000)
    with pytest.raises(mesp.InputError, match="dense=False"):
        mesp.kernel_covariance(np.zeros((30_000, 2)))
