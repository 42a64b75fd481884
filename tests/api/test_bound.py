"""`mesp.bound`: validity against exact enumeration, optimality against other solvers, and its arguments."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest
from bound_cases import KINDS, METHODS, exact_values
from scipy.optimize import minimize, minimize_scalar
from support import enumerate_values, random_covariance, run_mesp
from typer.testing import CliRunner

import mesp
from mesp.cli.app import app
from mesp.covariance.validation import make_problem
from mesp.objectives.entropy.bounds.linx import DoubleLinx, Linx
from mesp.objectives.entropy.bounds.problem import make_bound_problem
from mesp.objectives.entropy.bounds.spectral import Spectral


def assert_valid(result, subsets, values):
    possible = values > -np.inf
    assert np.all(result.constant + result.gradient[subsets[possible]].sum(axis=1) >= values[possible])
    assert result.value >= values.max()
    for optimum in subsets[values >= values.max() - 1e-9]:
        assert set(result.fixed_in) <= set(optimum)
        assert not set(result.fixed_out) & set(optimum)
    assert result.x.sum() == pytest.approx(subsets.shape[1])
    assert 0 <= result.x.min() <= result.x.max() <= 1


def every_bound(C, s, methods=METHODS, **options):
    invertible = make_problem(C, s).invertible
    for method in methods:
        if invertible or method not in ("ddf-r", "aug-fact-diagonal"):
            yield mesp.bound(C, s, method, **options)
        if invertible and method != "best":
            yield mesp.bound(C, s, method, complement=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_is_valid_and_best_is_lowest(kind):
    rng = np.random.default_rng(len(kind))
    C, s = KINDS[kind](rng, 6), int(rng.integers(2, 5))
    subsets, values = exact_values(C, s)
    results = list(every_bound(C, s, known_value=values.max(), max_iterations=15))
    for result in results:
        assert_valid(result, subsets, values)
    assert results[-1].method == "best"
    assert results[-1].value <= min(result.value for result in results) + 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_are_valid_when_stopped_early(kind):
    for seed, steps in enumerate([0, 2]):
        rng = np.random.default_rng(seed)
        C, s = KINDS[kind](rng, 8), int(rng.integers(1, 7))
        subsets, values = exact_values(C, s)
        for result in every_bound(C, s, METHODS[:-1], max_iterations=steps):
            assert_valid(result, subsets, values)
        for result in every_bound(C, s, METHODS[:4], algorithm="frank-wolfe", max_iterations=steps):
            assert_valid(result, subsets, values)


@pytest.mark.parametrize("kind", ["graded spectrum", "one large eigenvalue", "graded and singular", "huge"])
def test_aug_fact_converges_however_ill_conditioned(kind):
    rng = np.random.default_rng(1)
    for s in (1, 9, 20, 27):
        assert mesp.bound(KINDS[kind](rng, 30), s).status == "converged"


def test_variances_beyond_the_range_of_linx_still_give_a_bound():
    scale = np.logspace(-70, 70, 6)
    C = random_covariance(np.random.default_rng(0), 6) * np.outer(scale, scale)
    for result in every_bound(C, 3, METHODS[:6], max_iterations=10):
        assert_valid(result, *exact_values(C, 3))


def test_fixing_settles_a_clear_case_and_names_it():
    names = list("abcde")
    C = pd.DataFrame(np.diag([9.0, 8, 1, 1, 0]), index=names, columns=names)
    result = mesp.bound(C, 2)
    assert (result.fixed_in_labels, result.fixed_out_labels) == (["a", "b"], ["c", "d", "e"])
    assert result.value == pytest.approx(np.log(72))


@pytest.mark.parametrize("method", METHODS)
def test_extreme_sizes(method):
    C = random_covariance(np.random.default_rng(2), 5)
    for matrix, s in [(C, 1), (C, 4), (C[:2, :2], 1)]:
        assert_valid(mesp.bound(matrix, s, method), *exact_values(matrix, s))
    assert mesp.bound(C, 5, method).value == pytest.approx(np.linalg.slogdet(C)[1], abs=1e-8)
    assert mesp.bound([[2]], 1, method, complement=True).fixed_in.tolist() == [0]


def maximum(objective, n, s):
    found = minimize(
        lambda x: -objective(np.clip(x, 0, 1)),
        np.full(n, s / n),
        method="SLSQP",
        bounds=[(1e-9, 1 - 1e-9)] * n,
        constraints={"type": "eq", "fun": lambda x: x.sum() - s},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return -found.fun


def linx(C, s, x, gamma):
    return (np.linalg.slogdet(gamma * C * x @ C + np.diag(1 - x))[1] - s * np.log(gamma)) / 2


@pytest.mark.parametrize("seed", range(3))
def test_values_match_a_general_solver_on_the_textbook_formulas(seed):
    n, s = 7, 2 + seed
    C = random_covariance(np.random.default_rng(seed), n) + 0.2 * np.eye(n)
    t = 0.7 * np.linalg.eigvalsh(C)[0]
    A, root = np.linalg.cholesky(C - t * np.eye(n)).T, np.linalg.cholesky(C).T
    by_linx, mixed = mesp.bound(C, s, "linx"), mesp.bound(C, s, "mix-lf")
    objectives = [
        (mesp.bound(C, s, shift=t), lambda x: mesp.phi_envelope(A * x @ A.T, s, t)),
        (
            mesp.bound(C, s, "ddf-r", shift=t),
            lambda x: np.linalg.slogdet(A * x @ A.T + t * np.eye(n))[1] - (n - s) * np.log(t),
        ),
        (by_linx, lambda x: linx(C, s, x, by_linx.gamma)),
        (
            mixed,
            lambda x: (
                mixed.weights["linx"] * linx(C, s, x, mixed.gamma)
                + mixed.weights["fact"] * mesp.phi_envelope(root * x @ root.T, s)
            ),
        ),
    ]
    for result, objective in objectives:
        assert result.status == "converged"
        assert result.value == pytest.approx(maximum(objective, n, s), abs=1e-5)
        assert objective(result.x) == pytest.approx(result.value, abs=1e-5)
    # No other γ is better: at this x, each already gives as much.
    assert (
        minimize_scalar(lambda u: linx(C, s, by_linx.x, np.exp(u)), bounds=(-9, 9)).fun > by_linx.value - 1e-5
    )


def test_complement_is_the_bound_of_the_inverse():
    C = random_covariance(np.random.default_rng(3), 9)
    for method in METHODS[:6]:
        inverse, result = mesp.bound(np.linalg.inv(C), 6, method), mesp.bound(C, 3, method, complement=True)
        assert result.value == pytest.approx(inverse.value + np.linalg.slogdet(C)[1], abs=2e-6)
        assert result.x == pytest.approx(1 - inverse.x, abs=1e-2)


def test_the_tuned_diagonal_is_feasible_and_beats_the_scalar_shift():
    rng = np.random.default_rng(4)
    C = random_covariance(rng, 14, 3) + np.diag(rng.uniform(0.1, 2, 14))
    tuned, best = mesp.bound(C, 6, "aug-fact-diagonal"), mesp.bound(C, 6, "best")
    assert np.linalg.eigvalsh(C - np.diag(tuned.shift))[0] > -1e-10
    assert enumerate_values(C, 6)[1].max() <= best.value <= tuned.value < mesp.bound(C, 6).value - 0.02
    assert sum(best.weights.values()) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[:4])
def test_frank_wolfe_agrees_with_the_default(method):
    C = random_covariance(np.random.default_rng(5), 10)
    slow, fast = mesp.bound(C, 4, method, algorithm="frank-wolfe", tolerance=1e-3), mesp.bound(C, 4, method)
    assert slow.status == "converged"
    assert -1e-6 <= slow.value - fast.value <= slow.convergence_gap <= 1e-3


def relaxations(C, s):
    t = np.linalg.eigvalsh(C)[0] / 2
    d = np.linspace(0.5, 1.5, len(C)) * t
    return [
        Spectral(C, s, t),
        Spectral(C, s, d),
        Spectral(C, s, t, levelled=False),
        Linx(C, s),
        DoubleLinx(C, s),
    ]


@pytest.mark.parametrize("which", range(5))
def test_gradients_and_hessians_match_finite_differences(which):
    rng = np.random.default_rng(which)
    n, s, h = 8, 4, 1e-5
    x = 0.5 + 0.4 * np.linspace(-1, 1, n)
    relaxation = relaxations(random_covariance(rng, n), s)[which]
    point = relaxation.at(x)
    assert point.cut().gradient == pytest.approx(point.gradient)
    for step in np.eye(n)[1:] - np.eye(n)[0]:
        ahead, behind = relaxation.at(x + h * step), relaxation.at(x - h * step)
        assert (ahead.value - behind.value) / (2 * h) == pytest.approx(point.gradient @ step, abs=1e-6)
        bend = np.diff(behind.gradient - ahead.gradient) / (2 * h)
        assert bend == pytest.approx(np.diff(point.curvature(np.arange(n)) @ step), abs=0.02)


def test_the_gradient_in_the_shift_matches_finite_differences():
    C = random_covariance(np.random.default_rng(6), 7)
    d, x = np.linalg.eigvalsh(C)[0] * np.linspace(0.3, 0.9, 7), np.linspace(0, 1, 7) * 6 / 7
    values = [[Spectral(C, 3, d * np.exp(h * e)).at(x).value for e in np.eye(7)] for h in (1e-6, -1e-6)]
    assert Spectral(C, 3, d).at(x).shift_gradient() == pytest.approx(np.subtract(*values) / 2e-6, abs=1e-7)


def test_the_smallest_eigenvalue_is_accurate_when_variances_differ():
    C = np.array([[1e12, 0.5e6, 0], [0.5e6, 1, 0], [0, 0, 1]])
    instance = make_bound_problem(make_problem(C, 1), np.array([0]))
    assert instance.smallest_eigenvalue * instance.unit == pytest.approx(0.75, rel=1e-11)


def test_the_smallest_eigenvalue_of_a_large_matrix():
    n, correlation = 1000, 0.4  # I + correlation·11ᵀ, with one pair that is closer than the rest
    C = np.eye(n) + correlation
    C[0, 1] = C[1, 0] = correlation + 0.75
    assert mesp.bound(C, 2, max_iterations=0).shift == pytest.approx(0.25, rel=1e-9)


def test_limits_give_their_status():
    C = random_covariance(np.random.default_rng(7), 20)
    converged = mesp.bound(C, 8)
    for options, status in [({"max_iterations": 1}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]:
        result = mesp.bound(C, 8, **options)
        assert result.status == status
        assert result.value - result.convergence_gap <= converged.value <= result.value
    assert mesp.bound(C, 8, "best", time_limit=0).status == "time_limit"


def test_ctrl_c_still_returns_a_bound(monkeypatch):
    evaluate = Spectral.at
    monkeypatch.setattr(
        Spectral, "at", lambda *given: os.kill(os.getpid(), signal.SIGINT) or evaluate(*given)
    )
    C = random_covariance(np.random.default_rng(7), 10)
    result = mesp.bound(C, 4, algorithm="frank-wolfe")
    assert result.status == "interrupted"
    assert result.value >= enumerate_values(C, 4)[1].max()


GOOD, SINGULAR = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 4]]), np.ones((3, 3))


@pytest.mark.parametrize(
    ("C", "options", "message"),
    [
        (GOOD, {"shift": 1.01}, "at most 1, the smallest eigenvalue of C,"),
        (GOOD, {"shift": -0.1}, "at least 0"),
        (GOOD, {"shift": np.nan}, "finite number"),
        (GOOD, {"shift": 0.5, "complement": True}, "at most 0.25, the smallest eigenvalue of C⁻¹"),
        (GOOD, {"method": "ddf-r", "shift": 0}, "above 0"),
        (GOOD, {"method": "linx", "shift": 0.5}, "takes no shift"),
        (GOOD, {"method": "augfact"}, "did you mean 'aug-fact'"),
        (GOOD, {"algorithm": "simplex"}, "auto, frank-wolfe"),
        (GOOD, {"method": "best", "algorithm": "frank-wolfe"}, "leave the algorithm out"),
        (GOOD, {"tolerance": -1}, "negative"),
        (GOOD, {"time_limit": -1}, "time_limit"),
        (GOOD, {"known_value": 5}, "no choice is worth more"),
        (SINGULAR, {"shift": 0.1}, "at most 0,"),
        (SINGULAR, {"method": "ddf-r"}, "ddf-r needs an invertible C"),
        (SINGULAR, {"method": "aug-fact-diagonal"}, "needs an invertible C"),
        (SINGULAR, {"complement": True}, "the complement needs an invertible C"),
    ],
)
def test_bad_arguments_are_explained(C, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.bound(C, 1, **options)


def test_the_callers_own_smallest_eigenvalue_is_accepted():
    for kind in ("plain", "graded spectrum", "singular", "float32"):
        C = KINDS[kind](np.random.default_rng(8), 8)
        assert mesp.bound(C, 3, shift=np.linalg.eigvalsh(C)[0]).value == pytest.approx(mesp.bound(C, 3).value)


@pytest.mark.slow
def test_the_command(tmp_path):
    np.save(tmp_path / "C.npy", GOOD)
    answer = json.loads(run_mesp("bound", tmp_path / "C.npy", "-s", 2, "--method", "best", "--json").stdout)
    assert answer["value"] == pytest.approx(np.log(8), abs=1e-5)
    assert answer["fixed_in"] == [2]
    text = CliRunner().invoke(app, ["bound", str(tmp_path / "C.npy"), "-s", "2"]).stdout
    assert "In every best choice (1): 2" in text
