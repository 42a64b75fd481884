"""On a real cluster of processes, on loopback."""

import os
import signal
import socket
import time
from concurrent.futures import wait

import numpy as np
import pytest
from computed_support import COMPUTED, never_form
from plan_support import call
from proof_support import use_only, wishart
from scipy.optimize import LinearConstraint

import mesp
from mesp.objectives.entropy.strategies import STRATEGIES
from mesp.objectives.enumeration_policy import EnumerationPolicy
from mesp.objectives.registry import OBJECTIVES
from mesp.objectives.variance.large.objective import LATENT
from mesp.search.parallel import cluster as dispatch
from mesp.search.parallel import remote, vetting

distributed = pytest.importorskip("distributed")
PROBLEM = wishart(33), 16


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, protocol="tcp",
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address=None, memory_limit=0, silence_logs=100, **options,
    )  # fmt: skip


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        client.run(lambda: setattr(EnumerationPolicy, "finishes", lambda *arguments: False))
        yield client


@pytest.fixture(scope="module")
def best():
    return mesp.solve(*PROBLEM, threads=1)


@pytest.fixture(autouse=True)
def received(monkeypatch):
    """The worker of each outcome. There is no race, and subtrees are tiny, so that many go to workers."""

    def noting(dispatcher, future, result):
        addresses.append(dispatcher._away[future][1])
        receive(dispatcher, future, result)

    addresses, receive = [], dispatch._Dispatcher._receive
    use_only(monkeypatch, STRATEGIES["linx"])
    monkeypatch.setattr(dispatch._Dispatcher, "_receive", noting)
    monkeypatch.setattr(remote, "_SHORTEST_WORK", 1e3)
    monkeypatch.setattr(remote, "_USUAL_WORK", 1e3)
    monkeypatch.setattr(remote, "_WORK_PER_WORKER", 2e3)
    return addresses


@pytest.fixture
def prompt_answers(monkeypatch):
    """Versions are known as soon as they are asked for, so that a short search cannot end first."""

    def waiting(*arguments, **whom):
        wait([answer := ask(*arguments, **whom)])
        return answer

    ask = vetting.Vetting._ask
    monkeypatch.setattr(vetting.Vetting, "_ask", waiting)


def after_outcomes(monkeypatch, received, count, action):
    """Act once in the middle of the search, at a point that does not depend on the machine's speed."""
    turn, pending = dispatch._Dispatcher.turn, [action]

    def acting(dispatcher):
        turn(dispatcher)
        if pending and len(received) >= count:
            dispatcher._send()
            pending.pop()()

    monkeypatch.setattr(dispatch._Dispatcher, "turn", acting)
    return pending


def assert_proven(best, path, notes=0, **options):
    solution = mesp.solve(*PROBLEM, proof=path, time_limit=200, **options)
    assert (solution.status, solution.labels, len(solution.notes)) == ("optimal", best.labels, notes)
    assert mesp.verify(PROBLEM[0], path).status == "optimal"
    return solution


@pytest.mark.slow
@pytest.mark.usefixtures("prompt_answers")
def test_workers_share_the_search_and_the_matrix_is_sent_once(client, best, received, tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(dispatch, "WorkerState", lambda *given: made.append(1) or remote.WorkerState(*given))
    assert_proven(best, tmp_path / "proof", client=client)
    assert (len(set(received)), len(made)) == (2, 1)
    deadline = time.monotonic() + 60
    while client.who_has():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.usefixtures("prompt_answers")
def test_constraints_and_alternatives_are_the_same_as_on_one_thread(client, received):
    C, options = (
        wishart(26),
        {"constraints": LinearConstraint(np.arange(26) % 7, ub=30), "top": 6, "keep": [3]},
    )
    alone, spread = mesp.solve(C, 13, threads=1, **options), mesp.solve(C, 13, client=client, **options)
    assert [one.labels for one in spread.alternatives] == [one.labels for one in alone.alternatives]
    assert received


@pytest.mark.usefixtures("prompt_answers")
def test_a_run_moves_between_cluster_and_threads_by_its_checkpoint(client, best, received, tmp_path, capsys):
    np.save(tmp_path / "C.npy", PROBLEM[0])
    files = ["--proof", tmp_path / "proof", "--checkpoint", tmp_path / "saved"]
    command = ["solve", tmp_path / "C.npy", "-s", 16, "--node-limit", 25, "--json", *files]
    assert call(capsys, *command).json["nodes"] == 25
    assert call(capsys, *command, "--scheduler", client.scheduler.address).json["nodes"] == 50
    assert received
    assert_proven(best, tmp_path / "proof", checkpoint=tmp_path / "saved")


def test_a_scheduler_of_another_release_is_not_used(client, best, tmp_path, monkeypatch):
    monkeypatch.setattr(vetting, "release", lambda: "0.0")
    (note,) = assert_proven(best, tmp_path / "proof", notes=1, client=client).notes
    assert "its scheduler has mesp" in note
    assert "not 0.0" in note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoiler", "fault", "joins_late"),
    [
        (
            "import sys; sys.modules['mesp'] = sys.modules['mesp.search.parallel.remote'] = None",
            "cannot load",
            False,
        ),
        ("import numpy, mesp.search.parallel.remote; numpy.__version__ = '0.26.4'", "has NumPy 0.26.4", True),
    ],
)
@pytest.mark.usefixtures("prompt_answers")
def test_an_unfit_worker_is_named_and_gets_no_task(best, received, monkeypatch, spoiler, fault, joins_late):
    monkeypatch.setattr(dispatch, "_CENSUS_INTERVAL", 0.0)
    with local_cluster(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        client.run(lambda: setattr(EnumerationPolicy, "finishes", lambda *arguments: False))
        fit, unfit = set(client.nthreads()), []

        def join():
            cluster.scale(2)
            client.wait_for_workers(2)
            unfit.extend(set(client.nthreads()) - fit)
            client.run(exec, spoiler, {}, workers=unfit)

        if joins_late:
            after_outcomes(monkeypatch, received, 1, join)
        else:
            join()
        solution = mesp.solve(*PROBLEM, client=client, time_limit=200)
        log = client.run(eval, "len(next(iter(__import__('distributed').Worker._instances)).state.log)", {})
    assert (solution.status, solution.labels, set(received)) == ("optimal", best.labels, fit)
    assert [fault in note and unfit[0] in note for note in solution.notes] == [True]
    assert log[unfit[0]] == 0


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.usefixtures("prompt_answers")
def test_killing_a_worker_changes_nothing_but_the_time(client, best, received, tmp_path, monkeypatch):
    victim = min(client.run(os.getpid).values())
    pending = after_outcomes(monkeypatch, received, 4, lambda: os.kill(victim, signal.SIGKILL))
    assert_proven(best, tmp_path / "proof", client=client)
    assert not pending


def test_the_search_goes_on_without_workers_and_uses_one_that_joins(best, received, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "_WORK_WITHOUT_WORKERS", 1e3)
    monkeypatch.setattr(dispatch, "_CENSUS_INTERVAL", 0.0)
    with local_cluster(0, processes=False) as cluster:
        after_outcomes(monkeypatch, received, 0, lambda: (cluster.scale(1), cluster.wait_for_workers(1)))
        assert_proven(best, tmp_path / "proof", client=cluster.scheduler_address)
    assert received


@pytest.mark.slow
def test_losing_the_scheduler_does_not_lose_the_answer(best, received, tmp_path, monkeypatch):
    monkeypatch.setattr(vetting, "PATIENCE", 2.0)
    with local_cluster(1, processes=False) as cluster:
        after_outcomes(monkeypatch, received, 2, cluster.close)
        solution = mesp.solve(*PROBLEM, client=cluster.scheduler_address, proof=tmp_path / "proof")
    assert (solution.status, solution.labels) == ("optimal", best.labels)
    assert mesp.verify(PROBLEM[0], tmp_path / "proof")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(vetting, "PATIENCE", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(mesp.InputError, match="no Dask scheduler answers"):
            mesp.solve(np.eye(3), 2, client=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    with pytest.raises(mesp.InputError, match="client must be"):
        mesp.solve(np.eye(3), 2, client=4)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["variance", "information"])
@pytest.mark.usefixtures("prompt_answers")
def test_workers_take_targets(client, received, objective, monkeypatch, tmp_path):
    C, aim = wishart(18), {"objective": objective, "targets": [0, 1, 2]}
    use_only(monkeypatch, OBJECTIVES[objective].all_strategies["shifted"])
    alone = mesp.solve(C, 6, threads=1, **aim)
    found = mesp.solve(C, 6, client=client, proof=tmp_path / "proof", **aim)
    assert received
    assert (found.labels, mesp.verify(C, tmp_path / "proof").status) == (alone.labels, "optimal")


@pytest.mark.usefixtures("prompt_answers")
def test_workers_take_variance_on_a_factor(client, received, monkeypatch, tmp_path):
    never_form(monkeypatch)
    use_only(monkeypatch, LATENT)
    C = COMPUTED["low-rank"](np.random.default_rng(0), 10)[0]
    found = mesp.solve(C, 3, objective="variance", client=client, proof=tmp_path / "proof")
    assert received and mesp.verify(C, tmp_path / "proof").status == found.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["low-rank", "matern-1.5"])
@pytest.mark.usefixtures("prompt_answers")
def test_workers_take_a_covariance_that_is_computed_on_demand(client, received, kind, tmp_path, monkeypatch):
    never_form(monkeypatch)
    C, plain = COMPUTED[kind](np.random.default_rng(0), 24)
    found = mesp.solve(C, 7, client=client, proof=tmp_path / "proof")
    assert received and mesp.verify(C, tmp_path / "proof").status == "optimal"
    assert found.value == pytest.approx(mesp.solve(plain, 7, threads=1).value, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "strategy"),
    [("a-optimal", "aug-fact"), ("a-optimal", "inverse"), ("sparse-pca", "loadings")],
)
def test_objectives_with_a_relative_gap(
    objective, strategy, client, received, prompt_answers, monkeypatch, tmp_path
):
    C = np.corrcoef(np.random.default_rng(0).standard_normal((17, 26))) * 1e100
    use_only(monkeypatch, OBJECTIVES[objective].all_strategies[strategy])
    best = mesp.solve(C, 9, objective=objective, threads=1, top=2)
    options = {"client": client, "threads": 1, "top": 2, "proof": tmp_path / "proof"}
    solution = mesp.solve(C, 9, objective=objective, **options)
    assert (solution.status, solution.labels) == ("optimal", best.labels)
    assert received
    assert mesp.verify(C, tmp_path / "proof")
