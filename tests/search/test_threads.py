import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from proof_support import never_enumerate
from small_problems import KINDS, exact_values, kernel, small_problem
from support import random_covariance
from threadpoolctl import threadpool_info, threadpool_limits

import mesp
from mesp.cores import usable_cores
from mesp.search.parallel import explorer

HOPELESS = kernel(np.random.default_rng(0).random((150, 2)), 1.0), 40
MODERATE = random_covariance(np.random.default_rng(0), 28), 14


@pytest.fixture
def explorers(monkeypatch):
    """The names of the threads that explored a subtree."""
    names, explore = set(), explorer.explore

    def noting(*arguments):
        names.add(threading.current_thread().name)
        time.sleep(0.002)  # on a single core, lets another thread have a turn
        return explore(*arguments)

    monkeypatch.setattr(explorer, "explore", noting)
    return names


@pytest.fixture
def eager_threads(monkeypatch):
    never_enumerate(monkeypatch)
    monkeypatch.setattr(explorer, "_WORK_BEFORE_THREADS", -1)
    monkeypatch.setattr(explorer, "_SHORT_WORK", 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_many_threads_equal_enumeration(kind, eager_threads):
    for seed in range(6, 9):
        C, s = small_problem(kind, seed)
        top = 1 if seed % 2 or np.linalg.cond(C) > 1e6 else 3
        solution = mesp.solve(C, s, threads=4, top=top)
        assert solution.status == "optimal"
        expected = np.sort(exact_values(C, s)[1])[::-1][:top]
        assert [choice.value for choice in solution.alternatives] == pytest.approx(expected, abs=1e-6)


def test_any_number_of_threads_gives_the_same_value(explorers, eager_threads):
    alone = mesp.solve(*MODERATE, threads=1)
    assert len(explorers) == 1
    for threads in (2, 7):
        explorers.clear()
        solution = mesp.solve(*MODERATE, threads=threads)
        assert (solution.status, solution.value) == ("optimal", alone.value)
        assert 1 < len(explorers) <= threads


def test_a_small_solve_starts_no_thread(explorers):
    mesp.solve(random_covariance(np.random.default_rng(0), 12), 6, threads=8)
    assert explorers == {"mesp-search"}


def test_threads_share_the_node_limit(eager_threads):
    assert mesp.solve(*HOPELESS, threads=5, node_limit=43).nodes == 43


def test_an_error_in_a_worker_reaches_the_caller(monkeypatch, eager_threads):
    explore = explorer.explore

    def failing(*arguments):
        if threading.current_thread().name != "mesp-search":
            raise MemoryError
        time.sleep(0.002)
        return explore(*arguments)

    monkeypatch.setattr(explorer, "explore", failing)
    with pytest.raises(MemoryError):
        mesp.solve(*HOPELESS, threads=3)


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_even_within_the_callers_own_limit(monkeypatch):
    seen, explore = set(), explorer.explore
    monkeypatch.setattr(explorer, "explore", lambda *given: seen.update(blas_threads()) or explore(*given))
    with threadpool_limits(2):
        mesp.solve(*MODERATE, node_limit=3)
        assert (seen, blas_threads()) == ({1}, {2})


def test_two_solves_at_once_repeat_their_lone_runs_and_restore_blas():
    first_is_running, second_is_running, first_is_done = (threading.Event() for _ in range(3))

    def run(callback=None):
        solution = mesp.solve(*HOPELESS, threads=1, node_limit=100, callback=callback)
        return solution.labels, solution.bound, solution.nodes

    def first(now):
        first_is_running.set()
        second_is_running.wait(60)

    def second(now):
        second_is_running.set()
        first_is_done.wait(60)

    def set_blas_from_a_passing_thread(count):
        with ThreadPoolExecutor() as pool:
            pool.submit(threadpool_limits, count).result()

    alone, (before,) = run(), blas_threads()
    set_blas_from_a_passing_thread(2)
    try:
        with ThreadPoolExecutor(2) as pool:
            early = pool.submit(run, first)
            first_is_running.wait(60)
            late = pool.submit(run, second)
            assert early.result() == alone
            first_is_done.set()
            assert late.result() == alone
            assert blas_threads() == {2}
    finally:
        set_blas_from_a_passing_thread(before)


@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("max 100000", 6), ("900 100", 6)])
def test_the_default_follows_affinity_and_quota(monkeypatch, quota, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(6), raising=False)
    monkeypatch.setattr("mesp.cores._cgroup_file", lambda name: quota if name == "cpu.max" else "-1")
    assert usable_cores() == cores


@pytest.mark.parametrize("threads", [0, 1.5, "2"])
def test_a_bad_number_of_threads_is_named(threads):
    with pytest.raises(mesp.InputError, match="threads"):
        mesp.solve(np.eye(3), 2, threads=threads)
