import mpmath
import numpy as np
import pytest
from small_problems import in_units, with_spectrum

from mesp.objectives.entropy.log_det import log_det


@pytest.mark.parametrize("condition", [1e1, 1e6, 1e8, 1e10, 1e12, 1e15])
@pytest.mark.parametrize("seed", range(3))
def test_value_matches_sixty_digit_arithmetic(condition, seed):
    rng = np.random.default_rng(seed)
    C = in_units(rng, with_spectrum(rng, np.geomspace(1, 1 / condition, 9)), 3)
    C = np.triu(C) + np.triu(C, 1).T
    with mpmath.workdps(60):
        expected = float(mpmath.log(mpmath.det(mpmath.matrix(C.tolist()))))
    assert log_det(C, np.arange(9)) == pytest.approx(expected, abs=2e-10)


def test_a_singular_or_indefinite_block_has_no_value():
    assert log_det(np.full((2, 2), 3.0), np.arange(2)) == -np.inf
    assert log_det(2 * np.ones((3, 3)) - np.eye(3), np.arange(3)) == -np.inf
