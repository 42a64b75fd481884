"""`mesp.sweep` and `mesp sweep`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from plan_support import call, network, ranked
from scipy.optimize import LinearConstraint
from support import random_covariance

import mesp
from mesp.api import sweep as sweep_module
from mesp.search.clock import Clock


@pytest.mark.parametrize("seed", range(6))
def test_each_size_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    C, cost = random_covariance(rng, 10), rng.integers(1, 9, 10)
    result = mesp.sweep(
        C, range(9, 0, -1), keep=iter([3]), exclude=[5], constraints=LinearConstraint(cost, ub=22)
    )
    assert (result.status, result.sizes) == ("optimal", list(range(1, 10)))
    for size, solution, share in zip(result.sizes, result, result.variance_explained, strict=True):
        if best := ranked(C, size, lambda S: 3 in S and 5 not in S and cost[S].sum() <= 22):
            S, value = best[0]
            assert (solution.status, solution.labels, solution.value) == ("optimal", S, pytest.approx(value))
            assert share == pytest.approx(
                np.trace(C[:, S] @ np.linalg.solve(C[np.ix_(S, S)], C[S])) / np.trace(C)
            )
        else:
            assert solution.status == "infeasible"
            assert np.isnan(share)


def test_sizes_start_from_their_neighbours_and_searches_are_merged(monkeypatch):
    C, calls = random_covariance(np.random.default_rng(0), 40), []

    def watched(C, s, **options):
        calls.append((s, options["start"], mesp.solve(C, s, **options)))
        return calls[-1][2]

    monkeypatch.setattr(sweep_module, "solve", watched)
    result = mesp.sweep(C, [18, 19, 20], node_limit=0, time_limit=None)
    assert [size for size, _, _ in calls] == [18, 19, 20, 19, 18]
    assert [start for _, start, _ in calls[:4]] == [None, *(found.labels for _, _, found in calls[:3])]
    assert result.status == "node_limit"
    for size in result.sizes:
        own = [found for s, _, found in calls if s == size]
        assert result[size].value == max(found.value for found in own)
        assert result[size].bound == min(found.bound for found in own)


def test_one_time_limit_is_shared_and_bounds_stay_valid(monkeypatch):
    """On a clock that each search advances by all that it was given."""
    C, now, given = random_covariance(np.random.default_rng(1), 14), [0.0], []

    def slow(C, s, *, time_limit, node_limit, **options):
        now[0] += time_limit
        given.append(time_limit)
        return mesp.solve(C, s, time_limit=60 if time_limit > 20 else 0, **options)

    monkeypatch.setattr(sweep_module, "solve", slow)
    frozen = type("Frozen", (Clock,), {"seconds": property(lambda self: now[0])})
    monkeypatch.setattr(sweep_module, "Clock", frozen)
    result = mesp.sweep(C, range(5, 10), time_limit=100)
    assert 90 < sum(given) <= 100
    assert (result.status, {solution.status for solution in result}) == (
        "time_limit",
        {"optimal", "time_limit"},
    )
    for size, solution in zip(result.sizes, result, strict=True):
        assert solution.value - 1e-9 <= ranked(C, size)[0][1] <= solution.bound + 1e-9
        assert (solution.gap <= 1e-6) == (solution.status == "optimal")


def test_a_stop_keeps_what_is_known():
    C = random_covariance(np.random.default_rng(2), 10)
    result = mesp.sweep(C, range(2, 7), callback=lambda size, progress: size == 4)
    assert result.status == "interrupted"
    assert [len(solution.labels) for solution in result] == [2, 3, 4, 0, 0]
    assert "interrupted" in str(result)
    assert result.to_frame().loc[6, "bound"] == np.inf
    assert len(result.plot().axes) == 2


@pytest.mark.parametrize(
    ("sizes", "message"),
    [(3, "several"), ([], "empty"), ([0, 1], "at least 1"), ([1.5], "whole"), ([1, 3], "rank 2")],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.sweep(np.diag([1.0, 2, 0]), sizes)


@pytest.mark.slow
def test_the_command_prints_a_table_and_writes_files(tmp_path, capsys):
    net = network(tmp_path)
    files = ["--output", tmp_path / "sweep.csv", "--plot", tmp_path / "sweep.svg"]
    rules = ["--sites", net.table, "--cost", "price", "--quota", "region=:2", "--present", "A,B,C"]
    run = call(capsys, "sweep", net.path, "-s", "2:6:2,7", *rules, *files)
    assert run.code == 0
    assert "3 of 4 sizes proven" in run.words
    assert 'No choice of 7 meets "quota' in run.words
    assert "The present network of 3 explains" in run.words
    table = pd.read_csv(tmp_path / "sweep.csv", index_col="size")
    S, value = ranked(net.C, 4, lambda S: net.sites.region[S].value_counts().max() <= 2)[0]
    assert table.index.tolist() == [2, 4, 6, 7]
    assert table.loc[4, ["value", "cost"]].tolist() == pytest.approx([value, net.sites.price[S].sum()])
    assert table.loc[4, "labels"] == "; ".join(net.sites.station[S])
    assert all(title in (tmp_path / "sweep.svg").read_text() for title in ("Entropy", "Variance explained"))
    assert call(capsys, "sweep", net.path, "-s", "7:8", *rules).code == 1


@pytest.mark.parametrize("sizes", ["5:2", "0:3", "a", "2:", "2:4:0", "2:999999999"])
def test_the_command_refuses_bad_sizes(tmp_path, capsys, sizes):
    run = call(capsys, "sweep", network(tmp_path).path, "-s", sizes)
    assert (run.code, run.out) == (2, "")
    assert "error: -s" in run.err


@pytest.mark.parametrize("sizes", [range(1, 10**9), itertools.count(1), itertools.repeat(2)])
def test_sizes_without_end_are_refused(sizes):
    with pytest.raises(mesp.InputError, match="size"):
        mesp.sweep(np.eye(5), sizes)


def test_ctrl_c_in_the_last_report_of_a_search_keeps_its_answer():
    def interrupt(size, now):
        raise KeyboardInterrupt

    result = mesp.sweep([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], [1, 2], callback=interrupt)
    assert (result.status, result[1].labels, result[2].labels) == ("interrupted", [1], [])
