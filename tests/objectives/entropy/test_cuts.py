"""The plain definitions of the cuts, against enumeration and the formulas they come from."""

import numpy as np
import pytest
from support import enumerate_values, random_covariance

from mesp.objectives.entropy.bounds.aug_fact import aug_fact_cut
from mesp.objectives.entropy.bounds.cut import Cut, mix
from mesp.objectives.entropy.bounds.linx_double import linx_double_cut


def draw(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    s = int(rng.integers(1, n))
    x = np.mean([rng.permutation(n) < s for _ in range(3)], axis=0) * 0.9 + 0.1 * s / n
    return rng, random_covariance(rng, n), s, x


def shifts(rng, C):
    smallest = np.linalg.eigvalsh(C)[0]
    d = rng.uniform(0.2, 1, len(C))
    return [0.0, smallest / 3, smallest, d * np.linalg.eigvalsh(C / np.sqrt(np.outer(d, d)))[0]]


@pytest.mark.parametrize("seed", range(20))
def test_every_cut_lies_above_every_subset(seed):
    rng, C, s, x = draw(seed)
    n = len(C)
    cuts = [aug_fact_cut(C, s, x, shift) for shift in shifts(rng, C)]
    cuts.append(linx_double_cut(C, *rng.uniform(0.1, 2, (2, n))))
    cuts.append(aug_fact_cut(np.linalg.inv(C), n - s, 1 - x, 0.0).complemented(np.linalg.slogdet(C)[1]))
    cuts.append(mix(cuts, rng.random(len(cuts))))
    subsets, values = enumerate_values(C, s)
    for cut in cuts:
        allowed = cut.constant + cut.gradient[subsets].sum(axis=1)
        assert np.all(allowed >= values - 1e-10)
        assert cut.bound(s) == pytest.approx(allowed.max())


@pytest.mark.parametrize("seed", range(10))
def test_aug_fact_gradient_matches_finite_differences(seed):
    rng, C, s, x = draw(seed)
    for shift in shifts(rng, C):
        steps = 1e-6 * np.eye(len(C))
        ahead, behind = ([aug_fact_cut(C, s, y, shift).at(y) for y in ys] for ys in (x + steps, x - steps))
        slopes = np.subtract(ahead, behind) / 2e-6
        assert aug_fact_cut(C, s, x, shift).gradient == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_aug_fact_is_exact_at_subsets(seed):
    rng, C, s, _ = draw(seed)
    subsets, values = enumerate_values(C, s)
    x = np.isin(np.arange(len(C)), subsets[-1]).astype(float)
    for shift in shifts(rng, C):
        assert aug_fact_cut(C, s, x, shift).at(x) == pytest.approx(values[-1], abs=1e-10)


def test_linx_double_cut_matches_the_cholesky_formula():
    rng, C, _, _ = draw(0)
    a, b = rng.uniform(0.1, 2, (2, len(C)))
    T = np.linalg.inv(np.linalg.cholesky(C * a @ C + np.diag(b)))
    p, q = ((T @ C) ** 2).sum(axis=0), (T**2).sum(axis=0)
    cut = linx_double_cut(C, 7 * a, 7 * b)
    assert cut.gradient == pytest.approx(np.log(p / q) / 2)
    assert cut.constant == pytest.approx(np.log(q).sum() / 2 - np.log(T.diagonal()).sum())


def test_fixing_needs_a_strict_excess():
    cut = Cut(0.0, np.array([5.0, 3.0, 2.0, 1.0, 0.0]))
    assert [part.tolist() for part in cut.fixed(2, 6.0)] == [[0], [4]]
    assert [part.tolist() for part in cut.fixed(5, 11.0)] == [[0, 1, 2, 3, 4], []]
