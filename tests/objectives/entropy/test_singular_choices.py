"""The solver and the checker agree with rational arithmetic on which choices are singular."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint

import mesp
from mesp.model.tolerances import SINGULAR_SHARE
from mesp.objectives.entropy.log_det import log_det
from mesp.proof.rules.entropy.values import value_of

DEPENDENT = np.array([[3.0, 1, 4], [1, 1, 2], [4, 2, 6]])


def rational_log_det(block):
    rest, total = np.vectorize(Fraction, otypes=[object])(block), 0.0
    while len(rest):
        if (pivot := rest[0, 0]) <= 0:
            return -math.inf
        total += math.log(pivot.numerator) - math.log(pivot.denominator)
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / pivot
    return total


def solved_and_verified(C, s, path, **options):
    solution = mesp.solve(C, s, proof=path, threads=1, **options)
    result = mesp.verify(C, path)
    assert result, result.reason
    assert result.status == solution.status
    return solution


def test_a_singular_choice_is_no_answer(tmp_path):
    C, without_last = block_diag(DEPENDENT, 1), LinearConstraint([0, 0, 0, 1], ub=0)
    assert solved_and_verified(C, 3, tmp_path / "p", constraints=without_last).status == "infeasible"
    listed = solved_and_verified(C, 3, tmp_path / "p", top=4).alternatives
    assert sorted(one.labels for one in listed) == [[0, 1, 3], [0, 2, 3], [1, 2, 3]]


@pytest.mark.parametrize("exponent", [110, 210, 900])
def test_a_singular_choice_of_large_variances_does_not_win(exponent, tmp_path):
    solution = solved_and_verified(block_diag(2.0**exponent * DEPENDENT, 1), 3, tmp_path / "p")
    assert solution.value == pytest.approx((2 * exponent + 1) * math.log(2), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_dependent_integer_matrices_agree_with_rational_arithmetic(first_seed, tmp_path):
    singular = 0
    for seed in range(first_seed, first_seed + 50):
        rng = np.random.default_rng(seed)
        rank = int(rng.integers(3, 6))
        factor = np.tril(rng.integers(-3, 4, (rank, rank)), -1) + np.diag(rng.integers(1, 4, rank))
        sums = [factor[rng.permutation(rank)[: rng.integers(2, 4)]].sum(axis=0) for _ in range(2)]
        factor = rng.permutation(np.vstack([factor, *sums]))
        n, s, top = rank + 2, int(rng.integers(3, rank + 1)), int(rng.choice([1, 2, 99]))
        scale = 2.0 ** rng.integers(-100, 101, n if seed % 2 else 1) * np.ones(n)
        C = factor @ factor.T * np.outer(scale, scale)
        barred = rng.permutation(n) < seed % 3
        choices = [one for one in itertools.combinations(range(n), s) if not barred[list(one)].any()]
        exact = {one: rational_log_det(C[np.ix_(one, one)]) for one in choices}
        values = sorted((value for value in exact.values() if value > -math.inf), reverse=True)
        singular += len(exact) - len(values)

        rule = LinearConstraint(barred, ub=0)
        solution = solved_and_verified(C, s, tmp_path / "p", top=top, constraints=rule)
        assert solution.status == ("optimal" if values else "infeasible")
        assert [one.value for one in solution.alternatives] == pytest.approx(values[:top], abs=1e-6)
        for one in solution.alternatives:
            assert one.value == pytest.approx(exact[tuple(one.labels)], abs=1e-9)
    assert singular > 50


@pytest.mark.parametrize(("length", "is_singular"), [(7, False), (8, True)])
def test_both_sides_draw_the_line_at_the_same_share_in_any_order(length, is_singular):
    # The determinant is 1 and every pivot is 1, yet the first member keeps a share of only 32^-2(length - 1).
    factor = np.eye(length) + 32 * np.eye(length, k=-1)
    for order in (np.arange(length), np.arange(length)[::-1]):
        values = log_det(factor @ factor.T, order), value_of(factor @ factor.T, order, SINGULAR_SHARE)
        assert values == pytest.approx([-np.inf if is_singular else 0] * 2, abs=1e-9)
