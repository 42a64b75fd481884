"""Data fusion and PMU placement, against enumeration and PYPOWER's own DC matrices."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from pypower.case14 import case14
from pypower.case300 import case300
from pypower.ext2int import ext2int
from pypower.makeBdc import makeBdc
from support import random_covariance, run_mesp, shared_file
from typer.testing import CliRunner

import mesp
from mesp.cli.app import app
from mesp.covariance.read_log import ReadLog
from mesp.io.power.cases import case_names, named_case, read_case

CASE = """function mpc = tiny
mpc.version = '2';  % [not a table];
mpc.bus = [
	10	1	0;
	20	3	0;  % the reference
	30	1	0;
	40	2	0;
];
mpc.branch = [
	10	20	0	0.5	0	0	0	0	0	0	1;
	20	30	0	0.25	0	0	0	0	2	0	1;
	30	40	0	0.1	0	0	0	0	0	0	1;
	10	40	0	0.1	0	0	0	0	0	0	0;
];
"""
FLOW_GAIN = np.array([[4, 0, 0], [0, 104, -100], [0, -100, 100]])


def pmu(*arguments):
    result = CliRunner().invoke(app, ["pmu", *map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def gain(network, where, deviation):
    return network.gain_matrix(network.metered(where, deviation))


def written(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return str(tmp_path / name)


def best_fusion(G, rows, s, allowed=None):
    subsets = map(list, itertools.combinations(range(len(rows)) if allowed is None else allowed, s))
    return max((np.linalg.slogdet(G + rows[S].T @ rows[S])[1], S) for S in subsets)


@pytest.mark.parametrize(("d", "m", "s"), [(3, 9, 5), (6, 8, 3), (10, 6, 2), (1, 4, 2)])
def test_fuse_equals_enumeration(d, m, s):
    rng = np.random.default_rng(d)
    G, rows = random_covariance(rng, d), rng.standard_normal((m, d))
    solution, (value, subset) = mesp.fuse(G, rows, s), best_fusion(G, rows, s)
    assert (solution.status, solution.labels) == ("optimal", subset)
    assert solution.fused_log_det == pytest.approx(value)
    assert solution.value == pytest.approx(value - np.linalg.slogdet(G)[1])


def test_fuse_matches_columns_by_name():
    G = pd.DataFrame(np.diag([1.0, 100]), index=["u", "v"], columns=["u", "v"])
    rows = pd.DataFrame({"v": [3, 0, 0], "u": [0, 2, 1]}, index=["far", "near", "weak"])
    assert mesp.fuse(G, rows, 1).labels == ["near"]
    assert mesp.fuse(G, rows, 1, exclude="near").labels == ["weak"]
    with pytest.raises(mesp.InputError, match="only one of them has 'u', 'w'"):
        mesp.fuse(G, rows.rename(columns={"u": "w"}), 1)


@pytest.mark.parametrize(
    ("G", "rows", "message"),
    [
        (np.ones((2, 2)), np.eye(2), "positive definite, but it leaves 1 undetermined"),
        ([[1, 2], [0, 1]], np.eye(2), "G is not symmetric"),
        (np.eye(2), np.eye(3), "2 columns"),
        (np.eye(2), [[1, np.nan]], r"candidates\[0, 1\]"),
        (np.eye(2), [["a", "b"]], "real numbers"),
        (np.eye(2), [[1e200, 0]], "units"),
    ],
)
def test_fuse_explains_bad_input(G, rows, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.fuse(G, rows, 1)


def pypower_gains(case):
    """The flow and injection meters' gain matrices for a unit deviation, and their bus numbers."""
    internal = ext2int(case)
    injections, flows = makeBdc(internal["baseMVA"], internal["bus"], internal["branch"])[:2]
    states = case["bus"][:, 1] != 3
    gains = [(H.T @ H).toarray()[states][:, states] for H in (flows, injections)]
    return *gains, case["bus"][states, 0].astype(int)


def test_the_gain_matrix_matches_pypower():
    flows, injections, _ = pypower_gains(case300())
    for meters, expected in [("flows", flows), ("injections", injections), ("both", flows + injections)]:
        np.testing.assert_allclose(gain(named_case("case300"), meters, 0.5), 4 * expected, atol=1e-6)


def test_every_case_has_a_definite_gain_matrix():
    assert {"case9", "case118", "case24_ieee_rts"} <= set(case_names())
    for name in case_names():
        assert np.linalg.eigvalsh(gain(named_case(name), "both", 1))[0] > 0


def test_placement_equals_enumeration_with_pmus_installed():
    flows, injections, buses = pypower_gains(case14())
    gain, rows = (flows + injections) / 0.02**2, np.eye(13) / 3.5e-4
    there = np.isin(buses, [8, 14])
    allowed = np.flatnonzero(~there & (buses != 12))
    value, subset = best_fusion(gain + rows[there].T @ rows[there], rows, 3, allowed)
    answer = pmu("case14", "-s", 3, "--installed", "1,8,14", "--exclude", 12)
    assert answer["labels"] == buses[subset].tolist()
    assert answer["fused_log_det"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("0\t", "0, ", "utf-8"),
        ("1;\n", "1; ", "utf-8"),
        ("0.25", "... more\n 2.5e-1", "utf-8"),
        ("mpc.bus", "%{\nmpc.bus = [1 1 1];\n%}\nmpc.bus", "utf-8"),
        ("mpc.branch", "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\nmpc.branch", "utf-8"),
    ],
)
def test_matpower_files(tmp_path, old, new, encoding):
    network = read_case(written(tmp_path, "tiny.m", CASE.replace(old, new), encoding), ReadLog())
    assert gain(network, "flows", 1) == pytest.approx(FLOW_GAIN)


def test_each_island_has_a_reference(tmp_path):
    network = read_case(written(tmp_path, "split.m", CASE.replace("2\t0\t1;", "2\t0\t0;")), ReadLog())
    assert [network.buses[place] for place in network.references] == [20, 30]
    assert gain(network, "flows", 1) == pytest.approx(np.diag([4, 100]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0", "from bus 20 to bus 30 has no reactance"),
        ("0.25", "1/4", "'1/4', which is no number"),
        ("0.25", "NaN", "row 2 of the branch table"),
        ("0.25\t0\t", "0.25\t", "row 2 of mpc.branch has 10 entries"),
        ("30\t40", "30\t50", "bus 50"),
        ("40\t2", "30\t2", "bus 30 is listed more than once"),
        ("mpc.branch", "branch", "no table mpc.branch"),
        ("mpc.version", "mpc.branch(:, [BR_R BR_X]) = 2;\nmpc.version", "code is never run"),
    ],
)
def test_bad_matpower_files(tmp_path, old, new, message):
    with pytest.raises(mesp.InputError, match=message):
        pmu(written(tmp_path, "bad.m", CASE.replace(old, new)), "-s", 1)


@pytest.mark.parametrize(
    "text",
    [
        "bus,sigma\n40,0.5\n20,9\n10,0.01\n30,0.2\n",
        "0.01\n0.2\n0.5\n",
        "Std,site,Bus\n0.01,a,10.0\n0.2,b,30.0\n0.5,c,40.0\n",
        "10;0,01\n30;0,2\n40;0,5\n",
    ],
)
def test_deviations_for_each_bus(tmp_path, text):
    files = written(tmp_path, "tiny.m", CASE), "--deviations", written(tmp_path, "sigma.csv", text)
    answer = pmu(*files, "-s", 2, "--meters", "flows", "--meter-deviation", 1)
    assert answer["labels"] == [10, 30]
    assert answer["fused_log_det"] == pytest.approx(np.linalg.slogdet(FLOW_GAIN + np.diag([1e4, 25, 0]))[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1\n0.2\n", "2 deviations for 3 buses"),
        ("10,0.1\n30,-1\n", "line 2 must be a positive"),
        ("10,0\n30,1\n", "line 1 must be a positive"),
        ("10,0.1\n30,high\n", "'high' is no number"),
        ("10,n/a\n30,0.1\n", "line 1: 'n/a' is no number"),
        ("10,0.1\n10,0.2\n", "more than once"),
        ("11,0.1\n10,0.1\n", "labelled '11'"),
        ("bus\n10\n30\n40\n", "two columns"),
        ("1,2,3\n", "two columns"),
    ],
)
def test_bad_deviations(tmp_path, text, message):
    with pytest.raises(mesp.InputError, match=message):
        pmu(written(tmp_path, "tiny.m", CASE), "-s", 1, "--deviations", written(tmp_path, "sigma.csv", text))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("case119 -s 1", "the cases are case4gs"),
        ("case9 -s 9", "from 1 to 8"),
        ("case9 -s 1 --keep 1", "reference"),
        ("case9 -s 1 --keep 2 --installed 2", "both installed and kept"),
        ("case9 -s 1 --installed 0", "--installed"),
        ("case9 -s 1 --meters all", "both, flows, injections"),
        ("case9 -s 1 --pmu-deviation 0", "positive"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(mesp.InputError, match=message):
        pmu(*arguments.split())


def test_a_published_gain_matrix():
    gain, sigma = (shared_file(f"data/grids/{name}_118.csv") for name in ("gain_matrix", "PMU_variance"))
    answer = pmu(gain, "--deviations", sigma, "-s", 5)
    assert (answer["status"], answer["value"]) == ("optimal", pytest.approx(80.15445, abs=1e-5))  # optima.csv


@pytest.mark.slow
def test_the_demo():
    done = run_mesp("pmu", "case118", "-s", 20)
    assert done.returncode == 0
    assert "Chosen buses (20)" in done.stdout
    assert "Proven optimal" in done.stdout
