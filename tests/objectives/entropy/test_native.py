"""The compiled relaxations against their NumPy definitions, and the trees they grow against enumeration."""

import dataclasses

import numpy as np
import pytest
from entropy_support import at_the_root, solve_repeatedly, within
from scipy.optimize import LinearConstraint
from small_problems import KINDS, exact_values, indicators, kernel, meets, random_rows, small_problem
from support import random_covariance

import mesp
from mesp.objectives import cut_solver
from mesp.objectives.entropy.bounds.aug_fact import aug_fact_cut, raised_cut
from mesp.objectives.entropy.bounds.linx_double import linx_double_cut
from mesp.objectives.entropy.native.enumeration import Enumeration
from mesp.objectives.entropy.strategies import STRATEGIES

every_strategy = pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)


@every_strategy
@pytest.mark.parametrize("seed", range(6))
def test_the_cut_is_that_of_the_numpy_formula(strategy, seed):
    rng = np.random.default_rng(seed)
    n, kept = int(rng.integers(20, 70)), seed % 3 * 2
    s, m = int(rng.integers(n // 2, n - 2)), n - kept
    C = 37 * random_covariance(rng, n, n + 8)
    solver, root = at_the_root(C, s, strategy, keep=range(kept))
    solve_repeatedly(solver, root, 8 if strategy.tunes_shift else 1)
    constant, slopes = solver.node_problem.cut()

    scale = solver.instance.objective.scale[kept:]
    schur = C[kept:, kept:] - C[kept:, :kept] @ np.linalg.solve(C[:kept, :kept], C[:kept, kept:])
    scaled = schur * np.outer(scale, scale)
    first, second, *shifts = solver.relaxation.witness(3)[: 3 * m - m * (strategy.name == "linx")].reshape(
        -1, m
    )
    side, picks = (np.linalg.inv(scaled), n - s) if strategy.complement else (scaled, s - kept)
    if strategy.name == "linx":
        cut = linx_double_cut(scaled, first, second)
    elif strategy.relaxation == "fact":
        cut = aug_fact_cut(side / np.sqrt(np.outer(second, second)), picks, first, 0.0)
        cut = dataclasses.replace(cut, gradient=cut.gradient + np.log(second))
    elif strategy.tunes_shift:
        cut = raised_cut(side, picks, first, second, np.abs(shifts[0]))
    else:
        cut = aug_fact_cut(side, picks, first, second)
    if strategy.complement:
        cut = cut.complemented(np.linalg.slogdet(scaled)[1])
    assert slopes == pytest.approx(cut.gradient - 2 * np.log(scale), abs=1e-7)
    assert constant == pytest.approx(cut.constant + np.linalg.slogdet(C[:kept, :kept])[1], abs=1e-7)


def test_the_shift_rises_to_the_smallest_eigenvalue_of_the_node():
    C = random_covariance(np.random.default_rng(0), 30)
    solver, root = at_the_root(C, 10, STRATEGIES["aug-fact"])
    free = root.free[:20]
    solver.node_problem.load(root.taken, free)
    solver.relaxation.solve(root.start.reshape(3, 30)[:, :20].ravel(), -np.inf, 1, 0, 0)
    shift = solver.relaxation.next_state()[20:40] / solver.instance.objective.scale[free] ** 2
    smallest = np.linalg.eigvalsh(C[:20, :20])[0]
    assert smallest > 10 * np.linalg.eigvalsh(C)[0]
    assert ((shift > 0.6 * smallest) & (shift <= smallest)).all()


def network(seed, n=60):
    """Unequal variances and noise, so that some sites have slack to spare."""
    rng = np.random.default_rng(seed)
    deviations = rng.uniform(0.7, 1.4, n)
    return (kernel(rng.random((n, 2)), 0.3) + np.diag(rng.uniform(0.02, 0.3, n))) * np.outer(
        deviations, deviations
    )


@pytest.mark.parametrize("seed", range(3))
def test_raising_the_diagonal_gives_a_shift_and_a_bound_that_the_plain_cut_cannot_have(seed):
    C = network(seed)
    solver, root = at_the_root(C, 12, STRATEGIES["diagonal"])
    bound = solve_repeatedly(solver, root, 15)
    _, d, shifts = solver.relaxation.witness(3)[:180].reshape(3, -1) / solver.instance.objective.scale**2
    assert np.linalg.eigvalsh(C - np.diag(d))[0] < 0 < np.linalg.eigvalsh(C - np.diag(np.abs(shifts)))[0]
    assert mesp.solve(C, 12).value <= bound < mesp.bound(C, 12).value - 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_a_shift_that_is_passed_on_untested_fits_the_node_that_gets_it(kind, monkeypatch):
    monkeypatch.setattr(cut_solver.EnumerationPolicy, "finishes", lambda self, *arguments: False)
    checked = 0
    for C, s in [small_problem(kind, 4), small_problem(kind, 5), (network(len(kind), 25), 7)]:
        solver, root = at_the_root(C, s, STRATEGIES["diagonal"])
        problem, stack = solver.instance.problem, [root]
        while stack:
            node = stack.pop()
            stack += solver.expand(node)
            shifts = node.start[2 * len(node.free) :]
            if len(shifts) and (shifts < 0).all():
                both = np.concatenate([node.taken, node.free])
                scale = solver.instance.objective.scale[both]
                block = problem.matrix[np.ix_(both, both)] * np.outer(scale, scale)
                block += np.diag(problem.padding * block.diagonal() + np.append(0 * node.taken, shifts))
                np.linalg.cholesky(block)
                checked += 1
    assert checked


def test_a_shift_from_outside_is_tested_before_it_is_used():
    C = network(0, 14)
    solver, root = at_the_root(C, 5, STRATEGIES["diagonal"])
    too_large = np.concatenate([root.start[:14], np.full(28, 0.9)])
    solver.node_problem.load(root.taken, root.free)
    assert solver.relaxation.solve(too_large, -np.inf, 8, 0, 0) >= exact_values(C, 5)[1].max()
    shifts = np.abs(solver.relaxation.witness(3)[28:42]) / solver.instance.objective.scale**2
    assert np.linalg.eigvalsh(C - np.diag(shifts))[0] > 0


@pytest.mark.slow
@every_strategy
@pytest.mark.parametrize("kind", KINDS)
def test_every_cut_and_bound_in_a_tree_holds_by_enumeration(strategy, kind, monkeypatch):
    # Without heuristics or enumeration, the optimum is found only if no cut or fixing removes it.
    monkeypatch.setattr(cut_solver.CutSolver, "_round", lambda self: None)
    monkeypatch.setattr(cut_solver.EnumerationPolicy, "finishes", lambda self, *arguments: False)
    for seed in range(3, 9):
        C, s = small_problem(kind, seed)
        subsets, values = exact_values(C, s)
        constraints = None
        if seed % 2:
            rows = random_rows(np.random.default_rng(seed), len(C), s)
            constraints, values = LinearConstraint(*rows), np.where(meets(*rows, subsets), values, -np.inf)
        members = indicators(subsets, len(C))
        solver, root = at_the_root(C, s, strategy, constraints)
        stack, best = [root], values.max()
        while stack:
            node = stack.pop()
            inside = within(node, members)
            assert node.bound >= values[inside].max(initial=-np.inf)
            evaluations = solver.relaxation.evaluations
            stack += solver.expand(node)
            if solver.relaxation.evaluations > evaluations and solver.node_problem.bound > -np.inf:
                constant, slopes = solver.node_problem.cut()
                node = solver.steps[-1]  # as the rows left it
                inside = within(node, members)
                assert (constant + members[inside][:, node.free] @ slopes >= values[inside]).all()
        if best > solver.instance.floor:
            assert best - 1e-6 <= solver.incumbents.best_value <= best + 1e-9
            assert max(solver.pruned_bound, solver.incumbents.best_value) >= best - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_enumeration_finds_every_choice_above_the_threshold(kind):
    for seed in range(3, 12):
        C, s = small_problem(kind, seed)
        solver, root = at_the_root(C, s, STRATEGIES["fact"])
        subsets, values = exact_values(C, s)
        threshold = np.sort(values)[::-1][:4].min() - 1e-3
        if s == len(root.free):
            continue
        solver.node_problem.load(root.taken, root.free)
        enumeration = Enumeration(solver.node_problem, s, 2000)
        finished, choices = enumeration.run(threshold, 1e6)
        found = {tuple(sorted(choice)) for choice in choices}
        assert finished
        assert found >= set(map(tuple, subsets[values > threshold]))
        others = [value for subset, value in zip(subsets, values, strict=True) if tuple(subset) not in found]
        assert max(others, default=-np.inf) <= enumeration.pruned_bound <= threshold


@pytest.mark.parametrize("left_out", [1, 2])
def test_leaving_a_few_out_of_many_is_solved_on_the_inverse(left_out):
    C = random_covariance(np.random.default_rng(0), 650, 900)
    inverse = np.linalg.inv(C)
    pairs = np.outer(inverse.diagonal(), inverse.diagonal()) - inverse**2
    best = np.linalg.slogdet(C)[1] + np.log((inverse.diagonal() if left_out == 1 else pairs).max())
    solution = mesp.solve(C, 650 - left_out, node_limit=50)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, abs=1e-6))


@pytest.mark.parametrize("strategy", ["fact", "aug-fact"])
def test_large_nodes_give_the_numpy_cut_too(strategy):
    # Past its limits the kernel forms no whole matrix, and leaves the eigenproblem to LAPACK.
    n, s = (700, 20) if strategy == "fact" else (300, 260)
    C = kernel(np.random.default_rng(0).random((n, 2)), 0.5)
    solver, root = at_the_root(C, s, STRATEGIES[strategy], keep=[0])
    solver.node_problem.load(root.taken, root.free)
    solver.relaxation.solve(root.start, -np.inf, 6, 0, 0)
    x, d = solver.relaxation.witness(2).reshape(2, -1)
    cut = aug_fact_cut(C[1:, 1:] - np.outer(C[0, 1:], C[0, 1:]), s - 1, x, 0.0 if strategy == "fact" else d)
    assert solver.node_problem.cut()[1] == pytest.approx(cut.gradient, abs=1e-7)


@pytest.mark.parametrize("n", [24, 35, 60, 90])
@pytest.mark.parametrize("correlation", [0.5, -0.01])
def test_a_cold_start_copes_with_many_equal_eigenvalues(n, correlation):
    for strategy in STRATEGIES.values():
        solver, root = at_the_root(np.eye(n) + correlation, n // 2, strategy)
        assert solve_repeatedly(solver, root, 1) >= np.log1p(n // 2 * correlation)
