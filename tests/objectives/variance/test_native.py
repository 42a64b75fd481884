"""The compiled parts of variance and information against their NumPy definitions, and against enumeration."""

import numpy as np
import pytest
from prediction_support import FORMULAS, WELL_POSED, prediction_problem, without_heuristics
from proof_support import never_enumerate, wishart
from small_problems import indicators, kernel

from mesp.covariance.elimination import unit_scale
from mesp.covariance.validation import make_problem
from mesp.model.node import Node, Step
from mesp.objectives.heuristics.local_search import local_search
from mesp.objectives.information.bounds import information_cut
from mesp.objectives.registry import make_instance
from mesp.objectives.variance.bounds import variance_cut
from mesp.proof.rules.protocol import Scope
from mesp.proof.rules.registry import RULES

both = pytest.mark.parametrize("objective", ["variance", "information"])


def at_the_root(C, s, objective, keep=None, **aim):
    instance = make_instance(problem := make_problem(C, s, keep, **aim), objective)
    strategy, halt = instance.objective.all_strategies["shifted"], np.zeros(1, dtype=np.intc)
    solver = instance.objective.node_solver(instance, strategy, instance.new_incumbents(), halt, True)
    root = Node(np.inf, problem.keep, problem.free, None)
    return solver, root._replace(start=solver.warm_up(root, np.zeros(len(root.free))))


@both
@pytest.mark.parametrize("seed", range(6))
def test_the_cut_is_that_of_the_numpy_formula(objective, seed):
    rng, kept = np.random.default_rng(seed), seed % 3
    n, s = int(rng.integers(25, 50)), int(rng.integers(5, 9))
    C = 37 * kernel(rng.random((n, 2)), 0.5) + np.diag(rng.uniform(1, 5, n))
    targets = [] if objective == "variance" and seed % 2 else list(range(n - 3 * seed - 2, n))
    solver, root = at_the_root(C, s, objective, range(kept), targets=targets)
    solver.node_problem.load(root.taken, root.free)
    solver.relaxation.solve(root.start, -np.inf, 5, 0, 0)
    x, d, (level, *_) = solver.relaxation.witness(3).reshape(3, -1)

    given, free = C - C[:, :kept] @ np.linalg.solve(C[:kept, :kept], C[:kept]), root.free
    matrix, d = given[np.ix_(free, free)], d / unit_scale(C)[free] ** 2
    if objective == "variance":
        signal = given[np.ix_(free, targets or range(n))] / np.sqrt(
            C.diagonal()[targets or slice(None)].sum()
        )
        constant, slopes = variance_cut(matrix, signal, s - kept, x=x, d=d, level=level)
    else:
        root_of_targets = np.linalg.cholesky(given[np.ix_(targets, targets)])
        signal = np.linalg.solve(root_of_targets, given[np.ix_(targets, free)]).T
        constant, slopes = information_cut(matrix - signal @ signal.T, signal, s - kept, x=x, d=d)
    constant += FORMULAS[objective](C, list(range(kept)), targets or None) if kept else 0
    assert solver.node_problem.cut()[0] == pytest.approx(constant, abs=1e-7)
    assert solver.node_problem.cut()[1] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.slow
@both
@pytest.mark.parametrize("kind", [*WELL_POSED, "ill-conditioned", "two-levels"])
def test_every_cut_in_a_tree_holds_for_every_choice(objective, kind, monkeypatch):
    never_enumerate(monkeypatch)
    without_heuristics(monkeypatch)
    for seed in range(6, 9):
        C, s, aim, subsets, values = prediction_problem(objective, kind, seed)
        solver, root = at_the_root(C, s, **aim)
        if kind not in WELL_POSED:  # there the value is held to rational arithmetic, in another test
            values = np.array([solver.instance.value(subset) for subset in subsets])
        members, stack = indicators(subsets, len(C)), [root]
        while stack:
            node, evaluations = stack.pop(), solver.relaxation.evaluations
            inside = members[:, node.taken].all(axis=1) & (
                members[:, [*node.taken, *node.free]].sum(axis=1) == s
            )
            assert node.bound >= values[inside].max(initial=-np.inf) - 1e-12
            stack += solver.expand(node)
            if solver.relaxation.evaluations > evaluations:
                constant, slopes = solver.node_problem.cut()
                assert (constant + members[inside][:, node.free] @ slopes >= values[inside] - 1e-12).all()
        assert solver.incumbents.best_value >= values.max() - 1e-6


@pytest.mark.slow
@both
@pytest.mark.parametrize("kind", WELL_POSED)
def test_enumeration_finds_exactly_the_choices_above_the_threshold(objective, kind):
    for seed in range(3, 9):
        C, s, aim, subsets, values = prediction_problem(objective, kind, seed)
        threshold = np.sort(values)[::-1][:4].min() - 1e-7
        if len(subsets) > 1 and (values > threshold).sum() <= 32:
            solver, root = at_the_root(C, s, **aim)
            solver.node_problem.load(root.taken, root.free)
            finished, choices = solver.enumerator.run(threshold, 1e6)
            assert finished
            assert sorted(sorted(one) for one in choices) == subsets[values > threshold].tolist()
            assert values[values <= threshold].max(initial=-1) <= solver.enumerator.pruned_bound <= threshold


@both
def test_local_search_ends_where_no_swap_helps(objective):
    C, targets = wishart(25), [22, 23, 24]
    instance = make_instance(make_problem(C, 6, keep=[0], targets=targets), objective)
    choice = local_search(instance, np.arange(6))
    outside = np.setdiff1d(np.arange(22), choice)
    value = FORMULAS[objective](C, choice, targets)
    swapped = [
        [FORMULAS[objective](C, np.where(choice == i, j, choice), targets) for j in outside] for i in choice
    ]
    assert instance.heuristics.swap_gains(choice, outside) == pytest.approx(np.array(swapped) - value)
    assert choice[0] == 0
    assert np.max(swapped[1:]) <= value > FORMULAS[objective](C, range(6), targets)


@pytest.mark.slow
@both
def test_no_witness_gives_the_checker_a_cut_that_is_too_low(objective):
    rng, finite = np.random.default_rng(0), 0
    for seed, kind in enumerate(WELL_POSED * 2):
        C, s, aim, subsets, values = prediction_problem(objective, kind, seed)
        solver, root = at_the_root(C, s, **aim)
        stated, m = solver.instance.objective.fingerprint(), len(root.free)
        scope = Scope(
            np.asarray(C, float), s, root.taken, root.free, np.array(stated.targets, int), stated.weights, 2
        )
        rules, members = RULES[objective](scope), indicators(subsets, len(C))[:, root.free]
        for spread in (0, 0.3, 0.3, 3, 30):
            witness = root.start * np.exp(spread * rng.uniform(-1, 0.3, 3 * m))
            witness[2 * m] = rng.choice([-1, 0, *rng.uniform(0, 0.2, 4)])
            with np.errstate(all="ignore"):
                cut = rules.cut(Step(root.taken, root.free, rules.kind), witness, 0.0)
            assert not (cut.constant + members @ cut.slopes < values - 1e-12).any()
            finite += cut.constant < np.inf
    assert finite > 50


@both
def test_a_walk_by_updates_takes_the_steepest_swaps(objective):
    C, targets, choice = wishart(32, seed=5), list(range(26, 32)), list(range(10))
    instance = make_instance(problem := make_problem(C, 10, targets=targets), objective)
    for steps in range(1, 6):
        swaps = [{*choice} ^ {out, into} for out in choice for into in range(26) if into not in choice]
        choice = max([choice, *map(sorted, swaps)], key=lambda one: FORMULAS[objective](C, one, targets))
        ascent = np.zeros((steps, 2), dtype=np.intp)
        walked = instance.heuristics.swap_walk(problem.keep, problem.free, np.arange(10), ascent)
        assert walked.tolist() == choice
    assert len(set(choice) - set(range(10))) >= 4
