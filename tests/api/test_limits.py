import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from small_problems import KINDS, exact_values, kernel, small_problem
from support import random_covariance
from threadpoolctl import threadpool_info, threadpool_limits

import mesp
from mesp.model.node import Node
from mesp.search import frontier

HOPELESS = kernel(np.random.default_rng(0).random((150, 2)), 1.0), 40
MODERATE = random_covariance(np.random.default_rng(0), 44), 26


def assert_is_an_answer(solution, C, s):
    assert len(set(solution.indices)) == s
    assert solution.value == pytest.approx(
        np.linalg.slogdet(C[np.ix_(solution.indices, solution.indices)])[1]
    )
    assert solution.value < solution.bound < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_stopped_search_has_a_valid_bound(kind):
    for seed in range(4, 9):
        C, s = small_problem(kind, seed)
        best = exact_values(C, s)[1].max()
        for options in (
            {"node_limit": 0},
            {"node_limit": 1},
            {"node_limit": 3},
            {"time_limit": 0},
            {"gap": 0.5},
        ):
            solution = mesp.solve(C, s, **options)
            assert solution.value - 1e-9 <= best <= solution.bound + 1e-9
            assert solution.status != "optimal" or solution.gap <= options.get("gap", 1e-6)


def test_bounds_stay_valid_through_the_race():
    best = mesp.solve(*MODERATE, threads=1)
    stops = [
        mesp.solve(*MODERATE, threads=1, node_limit=int(share * best.nodes))
        for share in (0.01, 0.1, 0.3, 0.9)
    ]
    assert [stop.status for stop in stops] == ["node_limit"] * 4
    assert stops[0].bound > stops[-1].bound >= best.value


@pytest.mark.parametrize(
    ("options", "status"), [({"time_limit": 0.2}, "time_limit"), ({"node_limit": 30}, "node_limit")]
)
def test_a_limit_returns_the_best_so_far(options, status):
    solution = mesp.solve(*HOPELESS, **options)
    assert solution.status == status
    assert solution.nodes <= options.get("node_limit", np.inf)
    assert_is_an_answer(solution, *HOPELESS)
    assert "Not proven optimal" in str(solution)


def test_a_limit_during_validation_still_gives_an_answer():
    C = kernel(np.random.default_rng(0).random((1300, 2)), 1.0)
    solution = mesp.solve(C, 10, time_limit=0)
    assert solution.status == "time_limit"
    assert "before C was fully checked" in solution.notes[0]
    assert_is_an_answer(solution, C, 10)


def test_ctrl_c_returns_the_best_so_far():
    presses = [signal.SIGINT]
    solution = mesp.solve(*HOPELESS, callback=lambda now: presses and os.kill(os.getpid(), presses.pop()))
    assert solution.status == "interrupted"
    assert_is_an_answer(solution, *HOPELESS)


def test_the_callback_sees_a_falling_bound_in_the_callers_thread_and_can_stop():
    seen = []

    def watch(now):
        seen.append((now, threading.get_ident()))
        return now.bound < seen[0][0].bound

    solution = mesp.solve(*HOPELESS, callback=watch)
    bounds = [now.bound for now, _ in seen]
    assert solution.status == "interrupted"
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[0] > bounds[-1] == solution.bound
    assert {thread for _, thread in seen} == {threading.get_ident()}


def test_an_error_in_the_callback_reaches_the_caller_and_blas_is_restored():
    with threadpool_limits(2):
        before = threadpool_info()
        with pytest.raises(ZeroDivisionError):
            mesp.solve(*HOPELESS, callback=lambda now: 1 / 0)
        assert threadpool_info() == before


def test_a_start_is_used_even_when_there_is_no_time_to_search():
    C, s = MODERATE
    best = mesp.solve(C, s)
    assert mesp.solve(C, s, time_limit=0).value < best.value - 1e-3
    assert mesp.solve(C, s, start=best.labels, node_limit=0).labels == best.labels
    assert mesp.solve(C, s - 2, start=best.labels, exclude=best.labels[:1]).status == "optimal"


@pytest.mark.slow
def test_a_seed_repeats_exactly():
    first, second = (mesp.solve(*HOPELESS, node_limit=150, seed=7, threads=1) for _ in range(2))
    assert (first.labels, first.bound) == (second.labels, second.bound)


def test_a_full_open_list_grows_only_with_the_depth():
    def node(depth):
        return Node(-depth, np.zeros(0), np.zeros(0), np.zeros(0))

    open_nodes, longest = frontier.Frontier([node(0)], memory=20_000), 0
    while open_nodes:
        depth = -open_nodes.pop().bound
        for _ in range(2 * (depth < 12)):
            open_nodes.push(node(depth + 1))
        longest = max(longest, len(open_nodes))
    assert longest < 50


def test_the_answer_is_the_same_with_no_memory_for_open_nodes(monkeypatch):
    expected = mesp.solve(*MODERATE)
    monkeypatch.setattr(frontier, "MEMORY", 3000)
    solution = mesp.solve(*MODERATE)
    assert (solution.status, solution.labels) == ("optimal", expected.labels)


@pytest.mark.slow
def test_solving_an_array_loads_no_heavy_library():
    code = "import sys, mesp; mesp.solve([[2, 1], [1, 2]], 1); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "mesp.search.driver" in loaded
    assert not {"pandas", "typer", "rich", "matplotlib", "sklearn", "distributed", "pypower"} & set(loaded)


@pytest.mark.slow
def test_ctrl_c_after_a_stop_ends_the_command_in_a_step_that_cannot_be_stopped(tmp_path):
    np.save(tmp_path / "C.npy", MODERATE[0])
    code = """
import os, signal, time, mesp.cli.app, mesp.search.driver as driver, mesp.search.control as control
def endless(explorer, tree):
    for _ in range(2):
        os.kill(os.getpid(), signal.SIGINT)
        while not explorer.control.reason:
            time.sleep(0.01)
        time.sleep(0.2)
    time.sleep(1000)
driver.race, control._GRACE = endless, 0
mesp.cli.app.main()
"""
    arguments = ["solve", tmp_path / "C.npy", "-s", str(MODERATE[1])]
    run = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=60)
    assert run.returncode == 130
    assert "Not proven optimal" in run.stdout
