"""The A-optimal value, and its cut in NumPy, in compiled code and in the checker."""

import mpmath
import numpy as np
import pytest
import scipy.io
from proof_support import wishart
from small_problems import in_units, with_spectrum
from spectral_support import all_values, node_solver, random_node, values_in_node
from support import shared_file

import mesp
from mesp.model.node import Step
from mesp.objectives.a_optimal.bounds import factorization_cut
from mesp.objectives.a_optimal.strategies import AUG_FACT
from mesp.objectives.a_optimal.trace import inverse_trace
from mesp.proof.rules.a_optimal.rules import AOptimalRules
from mesp.proof.rules.protocol import Scope


def rules_for(C, s):
    nothing = np.empty(0, dtype=np.intp)
    return AOptimalRules(Scope(C, s, nothing, np.arange(len(C)), nothing, np.empty(0), 2))


@pytest.mark.parametrize("least", [1e-2, 1e-6, 1e-10, 1e-15])
def test_values_are_accurate_whatever_the_conditioning(least):
    rng = np.random.default_rng(0)
    C = in_units(rng, with_spectrum(rng, np.geomspace(1, least, 7)), 20)
    C, everyone = C / 2 + C.T / 2, np.arange(7)
    with mpmath.workdps(200):
        inverse = mpmath.matrix(C.tolist()) ** -1
        expected = float(sum(inverse[i, i] for i in range(7)))
    assert inverse_trace(C, everyone)[0] == pytest.approx(expected, rel=1e-10, abs=0)
    assert rules_for(C, 7).listed_value(everyone) == pytest.approx(-expected, rel=1e-10, abs=0)


def test_a_singular_choice_has_no_value():
    factor = np.array([[1.0, 2], [3, 1], [4, 3]])
    C = factor @ factor.T
    assert inverse_trace(C, np.arange(3))[0] == np.inf
    assert rules_for(C, 3).listed_value(np.arange(3)) == -np.inf
    with pytest.raises(mesp.InputError, match="rank 2"):
        mesp.solve(C, 3, objective="a-optimal")


def test_up_to_the_smallest_eigenvalue_the_relaxation_is_exact_at_choices_and_falls_with_the_shift():
    C = wishart(9, 2) + 0.3 * np.eye(9)
    subsets, values = all_values(C, 4, "a-optimal")
    x, heights = np.full(9, 4 / 9), []
    for shift in np.linspace(0, np.linalg.eigvalsh(C)[0], 4):
        constant, slopes = factorization_cut(C, 4, np.isin(np.arange(9), subsets[7]) * 1.0, shift)
        assert constant + slopes[subsets[7]].sum() == pytest.approx(values[7])
        constant, slopes = factorization_cut(C, 4, x, shift)
        heights.append(constant + slopes @ x)
    assert (np.diff(heights) < 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_three_cuts_agree_and_hold(seed):
    rng = np.random.default_rng(seed)
    C, s = wishart(11, seed) * 10.0 ** rng.integers(-100, 100), 5 + seed % 4
    taken, free, solver = np.arange(seed % 4), np.arange(4, 11), node_solver(C, s, "a-optimal", AUG_FACT)
    (picks, values), m = values_in_node(C, s, "a-optimal", taken, free), len(free)

    solver.node_problem.load(taken, free)
    constant, slopes = solver.node_problem.cut()
    checked = rules_for(C, s).cut(Step(taken, free, "reciprocals"), np.empty(0), 1e-14)
    np.testing.assert_allclose(checked.slopes, slopes, rtol=1e-9)
    assert (constant + slopes[picks].sum(axis=1) >= values).all()
    assert (checked.constant + checked.slopes[picks].sum(axis=1) >= values).all()

    start = np.concatenate([rng.random(m), rng.random(m), np.full(m, seed % 3 * 0.05 * C.diagonal().mean())])
    solver.relaxation.solve(start, -np.inf, 5, 0, 0)
    assert solver.relaxation.has_cut
    witness, both = solver.relaxation.witness(3), np.append(free, taken)
    x, weights = (np.append(part, np.ones(len(taken))) for part in (witness[:m], witness[m:-1]))
    defined = factorization_cut(C[np.ix_(both, both)], s, x, witness[-1], weights)
    checked = rules_for(C, s).cut(Step(taken, free, "aug-fact"), witness, 1e-14)
    for constant, slopes in (solver.node_problem.cut(), checked[:2]):
        np.testing.assert_allclose(slopes, defined[1][:m], rtol=1e-7)
        assert constant == pytest.approx(defined[0] + defined[1][m:].sum(), rel=1e-7, abs=0)
        assert (constant + slopes[picks].sum(axis=1) >= values).all()


def test_no_witness_gives_a_wrong_cut():
    rng, C, useful = np.random.default_rng(0), wishart(8), 0
    for _ in range(150):
        taken, free = random_node(rng, 8, 4)
        witness = rng.normal(0.5, 0.5, 2 * len(free) + 1) * 10.0 ** rng.choice([0, 0, 0, -300, 5, 300])
        with np.errstate(all="ignore"):
            cut = rules_for(C, 4).cut(Step(taken, free, "aug-fact"), witness, 1e-14)
            picks, values = values_in_node(C, 4, "a-optimal", taken, free)
            bounds = cut.constant + cut.slopes[picks].sum(axis=1)
        assert not (bounds < values).any()
        useful += (bounds < 0).any()
    assert useful > 30


@pytest.mark.parametrize(
    ("count", "s", "value"), [(63, 3, -15.658912), (20, 10, -97.39432), (63, 10, -68.247298)]
)
def test_optima_of_an_independent_prototype(count, s, value):
    C = scipy.io.loadmat(shared_file("data/benchmarks/data63.mat"))["C"][:count, :count]
    solution = mesp.solve(C, s, objective="a-optimal", threads=1)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=1e-5))
