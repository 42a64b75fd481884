"""PMUs that also measure their branches' flows, against a gain matrix that is built by hand."""

import itertools

import numpy as np
import pytest
from plan_support import call
from pypower.case9 import case9
from pypower.case118 import case118

METER, PMU = 0.02, 0.01


def gain_by_hand(case, pmus):
    """With a meter on each branch and at each bus. Buses are numbered from 1."""
    count = len(case["bus"])
    flows, injections = np.zeros((len(case["branch"]), count)), np.zeros((count, count))
    gain = np.zeros((count, count))
    for flow, branch in zip(flows, case["branch"], strict=True):
        i, j = branch[:2].astype(int) - 1
        flow[[i, j]] = np.array([1, -1]) / (branch[3] * (branch[8] or 1))
        injections[i] += flow
        injections[j] -= flow
        gain += np.outer(flow, flow) * ((i + 1 in pmus) + (j + 1 in pmus)) / PMU**2
    gain += (flows.T @ flows + injections.T @ injections) / METER**2
    gain += np.diag([bus + 1 in pmus for bus in range(count)]) / PMU**2
    is_state = case["bus"][:, 1] != 3
    return gain[np.ix_(is_state, is_state)]


def rise(case, pmus, installed=(), objective="entropy"):
    before, after = gain_by_hand(case, installed), gain_by_hand(case, [*installed, *pmus])
    if objective == "entropy":
        return np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]
    return 1 - np.linalg.inv(after).trace() / np.linalg.inv(before).trace()


@pytest.mark.parametrize("objective", ["entropy", "variance"])
def test_every_bus_is_tried_with_its_branches(objective, tmp_path, capsys):
    options = ["--currents", "--pmu-deviation", PMU, "--installed", 4, "--objective", objective]
    files = ["--proof", tmp_path / "proof", "--output", tmp_path / "answer.csv"]
    run = call(capsys, "pmu", "case9", "-s", 2, "--top", 28, "--json", *options, *files)
    pairs = itertools.combinations([1, 2, 3, 5, 6, 7, 8, 9], 2)  # the reference has flows too
    expected = {pair: pytest.approx(rise(case9(), pair, [4], objective)) for pair in pairs}
    assert {tuple(one["labels"]): one["value"] for one in run.json["alternatives"]} == expected
    assert call(capsys, "verify", "case9", tmp_path / "proof", *options).code == 0
    assert call(capsys, "verify", "case9", tmp_path / "proof", *options[1:]).code == 1


def test_parallel_branches_and_taps_count(capsys):
    options = ["--currents", "--pmu-deviation", PMU, "--keep", "49,89,8", "--json"]
    run = call(capsys, "pmu", "case118", "-s", 3, *options)
    assert run.json["value"] == pytest.approx(rise(case118(), [8, 49, 89]))


def test_a_gain_matrix_has_no_branches(tmp_path, capsys):
    np.save(tmp_path / "gain.npy", np.eye(3))
    assert "--currents needs" in call(capsys, "pmu", tmp_path / "gain.npy", "-s", 1, "--currents").err
