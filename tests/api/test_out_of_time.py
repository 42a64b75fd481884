"""What is still done, and what is no longer begun, when time is short. The machine's pace is faked."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist

import mesp
from mesp.covariance.kernel import KernelCovariance
from mesp.covariance.tabulated import TabulatedKernel
from mesp.covariance.validation import make_problem
from mesp.objectives.entropy.heuristics import EntropyHeuristics
from mesp.objectives.heuristics.local_search import local_search
from mesp.objectives.registry import OBJECTIVES, make_instance
from mesp.search import clock, driver
from mesp.search.improvement import CUT_SHORT

RNG = np.random.default_rng(0)
POINTS = RNG.random((60, 2))
C = np.exp(-cdist(POINTS, POINTS) / 0.4) + 0.02 * np.eye(60)
READINGS = RNG.multivariate_normal(np.zeros(60), C, 150)
TARGETS = [0, 1, 2, 3, 4, 5]


def value(matrix, choice, objective):
    block, cross = matrix[np.ix_(choice, choice)], matrix[choice]
    if objective == "variance":
        return np.trace(cross.T @ np.linalg.solve(block, cross)) / np.trace(matrix)
    if objective == "information":
        seen = cross[:, TARGETS] @ np.linalg.solve(matrix[np.ix_(TARGETS, TARGETS)], cross[:, TARGETS].T)
        return np.linalg.slogdet(block)[1] - np.linalg.slogdet(block - seen)[1]
    values = np.linalg.eigvalsh(block)
    return {"entropy": np.log(values).sum(), "a-optimal": -(1 / values).sum(), "sparse-pca": values[-1]}[
        objective
    ]


def candidates(objective):
    return range(len(TARGETS) * (objective == "information"), 60)


def greedy_value(matrix, size, objective):
    choice = []
    for _ in range(size):
        rest = [j for j in candidates(objective) if j not in choice]
        choice.append(max(rest, key=lambda j: value(matrix, [*choice, j], objective)))
    return value(matrix, choice, objective)


def asking(objective):
    return {"objective": objective, "targets": TARGETS if objective == "information" else None}


def search_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("mesp")]


@pytest.fixture
def dear_greedy(monkeypatch):
    monkeypatch.setattr("mesp.objectives.heuristics.greedy.CHEAP_WORK", 0)


@pytest.fixture
def slow_machine(monkeypatch):
    """Nothing but brief work fits into any limit."""
    monkeypatch.setattr(clock, "measure_pace", lambda: 1e3)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", ["dense", "low rank"])
def test_without_time_the_choice_is_still_greedy(objective, kind):
    factor = READINGS[:20].T
    given = np.cov(READINGS.T) if kind == "dense" else mesp.LowRank(factor, np.full(60, 0.5))
    solution = mesp.solve(given, 8, time_limit=0, **asking(objective))
    assert solution.value >= greedy_value(np.asarray(given), 8, objective) - 1e-6
    assert CUT_SHORT not in solution.notes


def test_without_time_a_sweep_has_a_greedy_choice_of_every_size(monkeypatch):
    monkeypatch.setattr("mesp.planning.schedule._GRACE", 0)
    for size, solution in enumerate(mesp.sweep(C, range(1, 7), objective="variance", time_limit=0), 1):
        assert solution.value >= greedy_value(C, size, "variance") - 1e-9


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_choice_that_is_cut_short_says_so_and_beats_a_random_one(objective, dear_greedy):
    solution, rng = mesp.solve(C, 8, time_limit=0, **asking(objective)), np.random.default_rng(1)
    draws = [rng.choice(candidates(objective), 8, replace=False) for _ in range(50)]
    assert solution.value > np.median([value(C, draw, objective) for draw in draws])
    assert CUT_SHORT in solution.notes


def test_a_choice_that_is_cut_short_meets_the_rows(dear_greedy):
    rows = LinearConstraint((POINTS[:, 0] > 0.3) * 1.0, ub=1)
    solution = mesp.solve(C, 8, objective="variance", constraints=rows, time_limit=0)
    assert len(solution.indices) == 8
    assert (POINTS[solution.indices, 0] > 0.3).sum() <= 1


def test_a_fold_without_time_has_the_greedy_choice():
    check = mesp.cross_validate(READINGS, 8, folds=2, time_limit=0, shrinkage=0)
    matrix = np.cov(READINGS[75:].T)
    assert value(matrix, check.folds[0].labels, "variance") >= greedy_value(matrix, 8, "variance") - 1e-9


def test_no_verdict_rests_on_a_choice_that_was_cut_short(dear_greedy):
    with pytest.raises(mesp.InputError, match="no fold the time"):
        mesp.cross_validate(READINGS, 8, time_limit=0)


def test_a_fold_that_was_cut_short_is_made_again_with_the_time_left(dear_greedy, monkeypatch):
    def starved(*given, time_limit, node_limit, **options):
        return mesp.sweep(*given, time_limit=time_limit * (node_limit == 0), node_limit=0, **options)

    expected = mesp.cross_validate(READINGS, 8, folds=2, node_limit=0)
    monkeypatch.setattr("mesp.api.cross_validate.sweep", starved)
    check = mesp.cross_validate(READINGS, 8, folds=2)
    assert [fold.labels for fold in check.folds] == [fold.labels for fold in expected.folds]
    assert check.baselines == expected.baselines


def test_a_call_waits_for_its_last_step(monkeypatch):
    overdue = threading.Event()

    def long_step(explorer):
        explorer.control.stop(mesp.Status.TIME_LIMIT)
        overdue.wait(60)
        return shrink_root(explorer)

    def watch(now):
        looks.append(now)
        if len(looks) == 4:
            overdue.set()

    looks, shrink_root = [], driver.shrink_root
    monkeypatch.setattr(driver, "shrink_root", long_step)
    monkeypatch.setattr("mesp.search.control._GRACE", 0)
    mesp.solve(C, 8, callback=watch)
    assert overdue.is_set()
    assert not search_threads()


@pytest.mark.parametrize("objective", ["entropy", "variance", "information", "a-optimal"])
def test_a_node_that_cannot_end_in_time_is_not_begun(objective, slow_machine, monkeypatch, tmp_path):
    for module in ("search.clock", "objectives.cut_solver"):
        monkeypatch.setattr(f"mesp.{module}.BRIEF_WORK", 0)
    monkeypatch.setattr("mesp.objectives.variance.strategies._first_shift", lambda *_: 1 / 0)
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "saved"}
    solution = mesp.solve(C, 3, **asking(objective), **files)
    assert (solution.status, solution.nodes, search_threads()) == ("time_limit", 0, [])
    assert solution.value >= greedy_value(C, 3, objective) - 1e-9
    assert mesp.verify(C, files["proof"])


@pytest.mark.parametrize("objective", ["entropy", "variance"])
def test_a_tree_that_is_halted_in_mid_search_resumes_to_the_optimum(objective, monkeypatch, tmp_path):
    files = {"proof": tmp_path / "proof", "checkpoint": tmp_path / "saved"}
    options, small = {"objective": objective, "threads": 1}, C[:24, :24]
    best = mesp.solve(small, 9, **options)
    for allowed in (1, 4, 12, 16):
        with monkeypatch.context() as patch:
            grants = iter(range(allowed))
            patch.setattr("mesp.objectives.cut_solver.BRIEF_WORK", 0)
            patch.setattr(
                "mesp.model.objective.affordable",
                lambda _, work, left=grants: work * (next(left, None) is not None),
            )
            patch.setattr("mesp.search.improvement.affordable_swaps", lambda *_: 0)
            stopped = mesp.solve(small, 9, **options, **files)
        assert stopped.bound >= best.value - 1e-9
        assert stopped.status == "time_limit" or allowed > 1
    assert mesp.solve(small, 9, **options, **files).value == pytest.approx(best.value)
    assert mesp.verify(small, files["proof"])


def test_a_walk_is_no_longer_than_the_time_allows(monkeypatch):
    lengths, walk = [], EntropyHeuristics.swap_walk
    monkeypatch.setattr(
        EntropyHeuristics, "swap_walk", lambda *given: lengths.append(len(given[-1])) or walk(*given)
    )
    instance = make_instance(make_problem(C, 8))
    reached = local_search(instance, np.arange(8), affordable=lambda work: work / 10)
    assert 0 < max(lengths) <= 5
    assert value(C, reached, "entropy") > value(C, np.arange(8), "entropy")


def test_a_set_up_without_time_does_without_its_decompositions(monkeypatch):
    problem = make_problem(C, 4, targets=range(40))
    exact = {name: make_instance(problem, name) for name in ("variance", "information")}
    factors = {name: instance.objective.signal.factor for name, instance in exact.items()}
    monkeypatch.setattr("mesp.objectives.variance.signal.qr", None)
    monkeypatch.setattr("mesp.objectives.information.strengths.svd", None)
    for name, factor in factors.items():
        hasty = make_instance(replace(problem, spare_work=0), name)
        own = hasty.objective.signal.factor
        assert own @ own.T == pytest.approx(factor @ factor.T)
        assert exact[name].value_range[1] <= hasty.value_range[1] < np.inf


@pytest.mark.parametrize("smoothness", [0.1, 0.8, 3.3, 20])
def test_a_tabulated_kernel_has_the_exact_entries_but_for_rounding(smoothness):
    points = np.append(0, np.geomspace(1e-9, 1e4, 300))[:, None]
    exact = KernelCovariance(points, length_scale=2.0, smoothness=smoothness, noise=0.1)
    assert np.abs(np.asarray(TabulatedKernel(exact)) - np.asarray(exact)).max() < 1e-12


def test_extend_tabulates_its_kernel_only_if_no_file_rests_on_it(slow_machine, monkeypatch, tmp_path):
    monkeypatch.setattr(clock, "BRIEF_WORK", 0)
    sites, new = (pd.DataFrame(own, columns=["x", "y"]) for own in (POINTS[:10], POINTS[10:]))
    exact, proven, hasty = (
        mesp.extend(READINGS[:, :10], sites, new, 4, smoothness=0.8, node_limit=0, **options)
        for options in ({"time_limit": None}, {"proof": tmp_path / "proof"}, {})
    )
    assert proven.covariance.equals(exact.covariance)
    assert 0 < np.abs(hasty.covariance - exact.covariance).max(axis=None) < 1e-12
    assert hasty.value == pytest.approx(proven.value)
