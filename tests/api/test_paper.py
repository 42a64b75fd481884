"""The paper's statements, each on seeded random problems."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest
from bound_cases import KINDS, exact_values
from scipy.stats import chisquare
from support import enumerate_values, random_covariance
from typer.testing import CliRunner

import mesp
from mesp.cli.app import app
from mesp.objectives.entropy.sampling import sample_subsets

SLACK = 2e-6  # two bounds, each converged to 1e-6


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.n = n = int(rng.integers(5, 10))
        self.s = s = int(rng.integers(2, n - 1))
        covariance = random_covariance(rng, n, 3 + seed % n) + rng.uniform(0.05, 0.5) * np.eye(n)
        deviations = np.sqrt(covariance.diagonal()) * rng.uniform(0.9, 1.1, n)
        self.C = covariance / np.outer(deviations, deviations)
        self.smallest = np.linalg.eigvalsh(self.C)[0]
        self.shifts = self.smallest * np.array([0, *np.sort(rng.uniform(0.05, 1, 2)), 1])
        self.x = self.point()
        self.subsets, self.values = enumerate_values(self.C, s)

    def point(self):
        return self.rng.dirichlet(np.ones(4)) @ [self.rng.permutation(self.n) < self.s for _ in range(4)]

    def indicator(self, subset):
        return np.bincount(subset, minlength=self.n)

    def spectrum(self, x, t):
        """That of M_t(x), from the matrix X^½ (C − tI) X^½, which shares it."""
        return np.linalg.eigvalsh((self.C - t * np.eye(self.n)) * np.sqrt(np.outer(x, x)))[::-1]

    def envelope(self, x, t):
        return mesp.phi_envelope(mesp.relaxation_matrix(self.C, x, t), self.s, t)

    def ddf(self, x, t):
        M = mesp.relaxation_matrix(self.C, x, t)
        return np.linalg.slogdet(M + t * np.eye(self.n))[1] - (self.n - self.s) * np.log(t)

    def bound(self, method="aug-fact", shift=None):
        return mesp.bound(self.C, self.s, method, shift=shift).value


@pytest.fixture(params=range(12))
def case(request):
    return Case(request.param)


def test_definition_1(case):
    for t in case.shifts:
        M = mesp.relaxation_matrix(case.C, case.x, t)
        assert np.linalg.eigvalsh(M)[::-1] == pytest.approx(case.spectrum(case.x, t), abs=1e-10)


def test_definition_3_by_hand():
    assert mesp.psi([1, 10, 2, 3], 3) == pytest.approx(np.log(10 * 3 * 3))
    assert mesp.psi([1, 1, 1, 1], 2) == pytest.approx(np.log(2 * 2))
    assert mesp.psi([4, 0, 0], 2) == -np.inf
    assert mesp.psi_subgradient([1, 10, 2, 3], 3) == pytest.approx([1 / 3, 1 / 10, 1 / 3, 1 / 3])


def test_remark_2(case):
    y, other = case.rng.lognormal(0, 1.5, (2, case.n))
    gradient = mesp.psi_subgradient(y, case.s)
    slopes = [
        (mesp.psi(y + step, case.s) - mesp.psi(y - step, case.s)) / 2e-6 for step in 1e-6 * np.eye(case.n)
    ]
    assert gradient == pytest.approx(slopes, rel=1e-5)
    assert mesp.psi(other, case.s) <= mesp.psi(y, case.s) + gradient @ (other - y)


def test_observation_1(case):
    y = case.rng.lognormal(0, 1.5, case.n)
    assert mesp.psi(0.7 * y + 0.3 * case.rng.permutation(y), case.s) >= mesp.psi(y, case.s) - 1e-12


def test_proposition_1_and_corollaries_1_and_3(case):
    for t, row in zip(case.shifts, case.rng.integers(len(case.values), size=4), strict=True):
        x, value = case.indicator(case.subsets[row]), pytest.approx(case.values[row], abs=1e-9)
        assert mesp.phi(mesp.relaxation_matrix(case.C, x, t), case.s, t) == value
        assert case.envelope(x, t) == value
        assert t == 0 or case.ddf(x, t) == value


def test_proposition_2(case):
    s, t = case.s, case.shifts[2]
    X, Y = random_covariance(case.rng, case.n), random_covariance(case.rng, case.n, s)
    assert mesp.phi_envelope(X, s, t) >= mesp.phi(X, s, t)
    middle = mesp.phi_envelope((X + Y) / 2, s, t)
    assert middle >= (mesp.phi_envelope(X, s, t) + mesp.phi_envelope(Y, s, t)) / 2
    # No concave function above Φ is lower: X is an average of matrices at which Φ takes the envelope's value.
    values = np.linalg.eigvalsh(X)[::-1]
    levelled = 1 / mesp.psi_subgradient(values, s)[:s]
    assert np.all(np.cumsum(levelled) >= np.cumsum(values)[:s] - 1e-12)
    assert levelled.sum() == pytest.approx(values.sum())
    assert mesp.phi(np.diag(levelled), s, t) == pytest.approx(mesp.phi_envelope(X, s, t))


def test_lemma_1(case):
    s, first_s = case.s, np.arange(case.n) < case.s
    for t1, t2 in itertools.combinations(case.shifts, 2):
        nu, mu = (np.linalg.eigvalsh(mesp.relaxation_matrix(case.C, case.x, t))[::-1] for t in (t1, t2))
        excess = np.cumsum(mu + t2 * first_s) - np.cumsum(nu + t1 * first_s)
        assert excess.min() >= -1e-10
        assert excess[-1] == pytest.approx(0, abs=1e-10)
        assert np.all(np.cumsum(mu + (t2 - t1) * np.sort(case.x)[::-1] - nu)[:s] >= -1e-10)
        assert np.all((mu + t2 - t1 - nu)[:s] >= -1e-10)


def test_theorems_1_and_2(case):
    bounds = [case.bound(shift=t) for t in case.shifts]
    assert np.all(np.diff(bounds) <= SLACK)
    assert np.all(np.diff([case.envelope(case.x, t) for t in case.shifts]) <= 1e-10)
    assert bounds[0] == pytest.approx(case.bound("fact"), abs=SLACK)
    assert bounds[-1] >= case.values.max()


def test_theorem_3(case):
    improvement = mesp.delta_lb(case.C, case.s)
    assert case.bound("fact") - case.bound() + SLACK >= float(improvement) >= 0
    assert improvement.strict == (improvement.value > 1e-7)
    at_x = mesp.delta_lb(case.C, case.s, case.x)
    assert case.envelope(case.x, 0) - case.envelope(case.x, case.smallest) >= at_x.value - 1e-10


def test_theorem_3_by_hand():
    C, x = np.diag([20.0, 1, 1, 1]), [0.5] * 4  # β = (10, ½, ½, ½), so k = 1 and δ = 1.5
    improvement = mesp.delta_lb(C, 2, x)
    assert (improvement.k, improvement.strict) == (1, True)
    assert improvement.value == pytest.approx(0.5 * (1 / 1.5 - 1 / 10))
    assert mesp.delta_lb(np.eye(4), 2, x) == mesp.Improvement(0.0, 0, False)
    assert not mesp.delta_lb(C, 2).strict


def test_theorem_4(case):
    for t in case.shifts[1:]:
        aug_fact, ddf_r = case.bound(shift=t), case.bound("ddf-r", t)
        assert aug_fact <= ddf_r + SLACK
        if aug_fact > case.values.max() + 1e-2:
            assert aug_fact < ddf_r - SLACK


def test_theorem_4_part_3_and_corollary_4(case):
    case.C = random_covariance(case.rng, case.n, int(case.rng.integers(1, case.s + 1))) + 0.3 * np.eye(case.n)
    assert case.bound("ddf-r") == pytest.approx(case.bound(), abs=SLACK)
    assert case.bound("ddf-r") <= case.bound("fact") + SLACK


def test_proposition_3(case):
    assert np.all(np.diff([case.bound("ddf-r", t) for t in case.shifts[1:]]) <= SLACK)


def test_theorem_5(case):
    assert case.bound("ddf-r") - case.bound() + SLACK >= mesp.theta_lb(case.C, case.s) >= 0
    s, t, values = case.s, case.smallest, case.spectrum(case.x, case.smallest)
    at_x = mesp.theta_lb(case.C, s, case.x)
    assert at_x == pytest.approx((1 / (values[s] + t) - 1 / (values[s - 1] + t)) * values[s:].sum(), abs=1e-9)
    assert case.ddf(case.x, t) - case.envelope(case.x, t) >= at_x - 1e-9


def test_remark_3_needs_the_shift(case):
    result = mesp.bound(case.C, case.s, shift=(t := case.shifts[2]), tolerance=1e-10)
    A = np.linalg.cholesky(case.C - t * np.eye(case.n)).T
    values, Q = np.linalg.eigh(A * result.x @ A.T)
    weights = mesp.psi_subgradient(values + t * (np.arange(case.n) >= case.n - case.s), case.s)
    assert weights @ (Q.T @ A) ** 2 == pytest.approx(result.gradient, abs=1e-5)


@pytest.mark.parametrize("kind", ["plain", "repeated", "diagonal", "twin blocks", "graded variances"])
def test_theorem_6_keeps_every_optimum(kind):
    fixed = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        C, s = KINDS[kind](rng, 8), int(rng.integers(1, 6))
        subsets, values = exact_values(C, s)
        result = mesp.bound(C, s, known_value=values.max())
        fixed += len(result.fixed_in) + len(result.fixed_out)
        for optimum in subsets[values >= values.max() - 1e-9]:
            assert set(result.fixed_in) <= set(optimum) <= set(range(8)) - set(result.fixed_out)
    assert fixed > 20


def test_corollary_2(case):
    n, s, improvement = case.n, case.s, mesp.delta_lb(case.C, case.s).value
    searched, sampled = mesp.approximate(case.C, s), mesp.approximate(case.C, s, "sampling", draws=5)
    assert searched.guarantee == pytest.approx(s * np.log(min(s, n - s - n / s + 2)) - improvement, abs=1e-4)
    assert sampled.guarantee == pytest.approx(
        s * np.log(s / n) + np.log(len(case.values)) - improvement, abs=1e-4
    )
    assert searched.gap <= searched.guarantee
    law = mesp.bound(case.C, s, "fact").x[case.subsets].prod(axis=1)
    assert sampled.bound - np.log(law @ np.exp(case.values) / law.sum()) <= sampled.guarantee


def test_the_sampler_follows_its_law():
    x, draws = np.array([1, 0.8, 0, 0.5, 0.4, 0.2, 0.1]), 40_000
    counts = Counter(map(tuple, sample_subsets(x, 3, draws, np.random.default_rng(0)).tolist()))
    subsets = list(itertools.combinations([0, 1, 3, 4, 5, 6], 3))
    law = x[subsets].prod(axis=1)
    assert counts.keys() == set(subsets)
    assert chisquare([counts[subset] for subset in subsets], draws * law / law.sum()).pvalue > 0.01


def test_the_sampler_survives_products_that_underflow():
    drawn = sample_subsets(np.full(3000, 1e-9), 400, 3, np.random.default_rng(0))
    assert np.all(np.diff(drawn) > 0)
    assert drawn.mean() == pytest.approx(1500, abs=100)


@pytest.mark.parametrize("kind", KINDS)
def test_approximations_report_their_true_value_and_a_valid_bound(kind):
    C = KINDS[kind](np.random.default_rng(0), 6)
    subsets, values = exact_values(C, 3)
    results = [mesp.approximate(C, 3, method, draws=50) for method in ("greedy", "local-search", "sampling")]
    for result in results:
        assert result.value == pytest.approx(values[(subsets == result.indices).all(axis=1)].item(), abs=1e-8)
        assert result.bound >= values.max()
        assert result.gap == result.bound - result.value
    assert results[0].guarantee is None
    assert results[1].value >= results[0].value


def test_sampling_is_seeded_and_more_draws_help():
    C = random_covariance(np.random.default_rng(0), 30)
    first, again, other = (mesp.approximate(C, 12, "sampling", draws=1, seed=seed) for seed in (1, 1, 2))
    assert first.labels == again.labels != other.labels
    assert mesp.approximate(C, 12, "sampling", draws=600).value > max(first.value, other.value)
    assert mesp.approximate(C, 30, "sampling").gap == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mesp.psi([1, -1], 1), "nonnegative"),
        (lambda: mesp.psi([1, 2], 3), "at most 2"),
        (lambda: mesp.psi([[1, 2]], 1), "one-dimensional"),
        (lambda: mesp.psi_subgradient([1, 0], 2), "no subgradient"),
        (lambda: mesp.phi(np.diag([1, -1]), 1), "semidefinite"),
        (lambda: mesp.phi_envelope(np.eye(2), 1, -1), "negative"),
        (lambda: mesp.relaxation_matrix(np.eye(2), [2, 0]), "from 0 to 1"),
        (lambda: mesp.delta_lb(np.eye(2), 1, [1, 1]), "must sum to s = 1"),
        (lambda: mesp.theta_lb(np.ones((2, 2)), 1), "invertible"),
        (lambda: mesp.approximate(np.eye(2), 1, "local_search"), "did you mean 'local-search'"),
        (lambda: mesp.approximate(np.eye(2), 1, draws=0), "draws"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(mesp.InputError, match=message):
        call()


def test_the_approximate_command(tmp_path):
    np.save(tmp_path / "C.npy", np.diag([1.0, 5, 2, 4]))
    command = ["approximate", str(tmp_path / "C.npy"), "-s", "2"]
    answer = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert answer["indices"] == [1, 3]
    assert answer["gap"] == pytest.approx(0, abs=1e-6)
    assert "expected determinant" in CliRunner().invoke(app, [*command, "--method", "sampling"]).stdout
