import numpy as np
import pandas as pd
import pytest
from support import random_covariance

from mesp import InputError
from mesp.covariance.elimination import require_rank
from mesp.covariance.validation import make_problem
from mesp.objectives.registry import make_instance

NAMES = ["DUB", "SHA", "VAL", "MAL"]


def frame(changes=()):
    matrix = np.eye(4) + 0.25
    for i, j, value in changes:
        matrix[i, j] = value
    return pd.DataFrame(matrix, index=NAMES, columns=NAMES)


TWINS = frame([(0, 1, 1.25), (1, 0, 1.25)])
CYCLE = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


@pytest.mark.parametrize(
    ("C", "s", "options", "message"),
    [
        (frame([(1, 2, np.nan)]), 2, {}, r"C\['SHA', 'VAL'\] is NaN"),
        (frame([(3, 3, -np.inf)]), 2, {}, r"C\['MAL', 'MAL'\] is infinite"),
        (np.ones((3, 4)), 2, {}, r"square.*\(3, 4\)"),
        (np.ones(3), 2, {}, "square"),
        ([[1, 2], [3]], 1, {}, "real numbers"),
        (np.eye(2) * 1j, 1, {}, "real numbers"),
        (np.empty((0, 0)), 1, {}, "empty"),
        ("C.csv", 1, {}, "not a file name"),
        (np.broadcast_to(1.0, (20_001, 20_001)), 2, {}, "limit of 20,000"),
        (frame([(0, 3, 0.3)]), 2, {}, r"not symmetric: C\['DUB', 'MAL'\] is 0.3"),
        (frame([(0, 3, 2), (3, 0, 2)]), 2, {}, "'DUB' and 'MAL' have a correlation of 1.6"),
        (CYCLE, 2, {}, "indefinite.*variance of 2 given"),
        (frame([(2, 2, -1)]), 2, {}, "variance of 'VAL' is negative"),
        (frame([(2, 2, 0)]), 2, {}, "'VAL' has no variance but a covariance"),
        (frame(), 0, {}, "from 1 to 4"),
        (frame(), 5, {}, "from 1 to 4"),
        (frame(), 2.5, {}, "whole number"),
        (TWINS, 4, {}, "rank 3"),
        (TWINS, 3, {"exclude": "MAL"}, "without the excluded variables has rank 2"),
        (np.zeros((3, 3)), 1, {}, "rank 0"),
        (frame(), 2, {"keep": ["dubb"]}, "did you mean 'DUB'"),
        (frame(), 2, {"exclude": [4]}, "index 4 is out of range"),
        (np.eye(3), 2, {"keep": [-1]}, "index -1 is out of range"),
        (frame(), 2, {"keep": [True, False]}, "labels or indices"),
        (frame(), 2, {"keep": ["SHA"], "exclude": [1]}, "'SHA' is both kept and excluded"),
        (frame(), 1, {"keep": [0, 1]}, "count toward s"),
        (frame(), 3, {"exclude": [0, 1]}, "only 2 variables"),
        (TWINS, 3, {"keep": ["DUB", "SHA"]}, "linearly dependent: 'SHA' is determined by 'DUB'"),
        (np.diag([1, 0, 1]), 2, {"keep": [1]}, "1 is constant"),
        (frame().rename(columns={"SHA": "DUB"}), 2, {}, "'DUB' occurs twice"),
        (frame().rename(index={"SHA": "X"}), 2, {}, "no row is named 'SHA'"),
    ],
)
def test_bad_input_names_its_cause(C, s, options, message):
    with pytest.raises(InputError, match=message):
        make_instance(make_problem(C, s, **options))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(40))
def test_rank_is_reported_whatever_the_units(seed, dtype):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 60))
    rank = int(rng.integers(1, n // 2 + 1))
    scale = 10 ** rng.uniform(-3, 3, n)
    C = (random_covariance(rng, n, rank) * np.outer(scale, scale)).astype(dtype)
    assert not make_instance(make_problem(C, rank)).problem.invertible
    with pytest.raises(InputError, match=f"rank {rank},"):
        require_rank(make_problem(C, rank + 1))


def test_indefiniteness_is_found_across_tiles():
    C = np.eye(900)
    C[np.ix_([3, 500, 880], [3, 500, 880])] = CYCLE
    with pytest.raises(InputError, match="variance of 880 given"):
        make_problem(C, 5)


def test_rounding_is_accepted_with_a_note_and_the_input_is_left_alone():
    C = random_covariance(np.random.default_rng(0), 6, rank=3) - 1e-11 * np.eye(6)
    C[1, 4] += 1e-13
    before = C.copy()
    problem = make_problem(C, 2)
    assert "C[1, 4]" in problem.notes[0]
    assert "negative eigenvalues" in problem.notes[1]
    assert np.array_equal(problem.matrix, problem.matrix.T)
    assert np.array_equal(C, before)
    assert C.flags.writeable


def test_rows_are_matched_to_columns_by_label():
    ordered = frame([(0, 0, 7)])
    assert np.array_equal(make_problem(ordered.iloc[::-1], 2).matrix, ordered)


def test_numbers_are_labels_where_labels_are_numbers():
    numbered = pd.DataFrame(np.eye(3), index=[2, 1, 7], columns=[2, 1, 7])
    assert make_problem(numbered, 2, keep=[2, "7"]).keep.tolist() == [0, 2]
    with pytest.raises(InputError, match="no variable is labelled 0"):
        make_problem(numbered, 2, keep=[0])
