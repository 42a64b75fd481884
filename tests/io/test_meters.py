"""Lists of meters, and cases saved in other formats, against PYPOWER's own DC matrices."""

import re

import numpy as np
import pytest
from plan_support import call
from pypower.case14 import case14
from pypower.ext2int import ext2int
from pypower.makeBdc import makeBdc
from scipy.io import savemat
from scipy.linalg import null_space

import mesp
from mesp.covariance.power.network import Meters
from mesp.covariance.read_log import ReadLog
from mesp.io.files import limits
from mesp.io.power.cases import named_case
from mesp.io.power.meters import read_meters
from mesp.io.power.pmu import load_estimator

CASE = ext2int(case14())
INJECTIONS, FLOWS = (own.toarray()[:, 1:] for own in makeBdc(100, CASE["bus"], CASE["branch"])[:2])


def listed(tmp_path, text):
    (tmp_path / "meters.csv").write_text(text)
    return str(tmp_path / "meters.csv")


@pytest.mark.parametrize(
    "text",
    [
        "bus,to\n1,2\n5,4\n9,\n",
        "1 2\n4 5\n9\n",
        "flow,1,2\ninjection,9\nflow,4,5\n",
        "Type;From Bus;To Bus;Name\nPflow;1;2;a\nQflow;1;2;b\nP;4;5;c\nPinj;9;0;d\n",
        "branch,bus\n1,\n7,\n,9\n",
    ],
)
def test_each_form_of_list_gives_the_gain_of_its_rows(tmp_path, text):
    rows = np.vstack([FLOWS[[0, 6]], INJECTIONS[[8]]]) / 0.02
    found = load_estimator("case14", listed(tmp_path, text), None, ReadLog())
    np.testing.assert_allclose(found.gain, rows.T @ rows, atol=1e-6)


def test_a_meter_may_have_its_own_deviation(tmp_path):
    rows = np.vstack([FLOWS[0] / 0.5, INJECTIONS[8] / 0.1, FLOWS[6] / 2])
    path = listed(tmp_path, "from,to,sigma\n1,2,0.5\n9,,0.1\n4,5,\n")
    np.testing.assert_allclose(load_estimator("case14", path, 2, ReadLog()).gain, rows.T @ rows, atol=1e-9)


def test_unobservable_buses_are_those_that_the_null_space_moves():
    rng, network, sizes = np.random.default_rng(0), named_case("case14"), set()
    for _ in range(60):
        branches, buses, known = (
            np.flatnonzero(rng.random(n) < p) for n, p in [(20, 0.3), (14, 0.4), (13, 0.1)]
        )
        rows = np.vstack([FLOWS[branches], INJECTIONS[buses], np.eye(13)[known]])
        free = null_space(rows, rcond=1e-10)
        lost, enough = network.unobservable(Meters(branches, buses, np.ones(0)), known + 1)
        assert (lost - 1).tolist() == np.flatnonzero(np.linalg.norm(free, axis=1) > 1e-8).tolist()
        assert len(enough) == free.shape[1]
        assert np.linalg.matrix_rank(np.vstack([rows, np.eye(13)[enough - 1]])) == 13
        sizes.add(len(lost))
    assert 0 in sizes and len(sizes) > 5


def test_the_advice_makes_the_grid_observable(tmp_path, capsys):
    ends = [(a, b) for a, b in case14()["branch"][:, :2].astype(int) if not {8, 14} & {a, b}]
    command = "pmu", "case14", "-s", 2, "--meters", listed(tmp_path, "".join(f"{a},{b}\n" for a, b in ends))
    refused = call(capsys, *command)
    assert refused.code == 2 and "2 of 14 buses unobservable: 8, 14." in refused.err
    advised = re.search(r"adding (\S+) to --installed", refused.err)[1]
    assert call(capsys, *command, "--installed", advised, "--json").json["status"] == "optimal"


def test_unequal_parallel_branches_are_told_apart(tmp_path):
    network = named_case("case57")
    assert [network.buses[i] for i in network.ends[18:20].ravel()] == [4, 18, 4, 18]
    for text, branches in [("4,18\n4,18\n", [18, 19]), ("from,to,ckt\n18,4,2\n", [19])]:
        assert read_meters(listed(tmp_path, text), network, 1, ReadLog()).branches.tolist() == branches
    with pytest.raises(mesp.InputError, match="2 unequal branches join buses 4 and 18"):
        read_meters(listed(tmp_path, "4,18\n18,4\n"), network, 1, ReadLog())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n1,14\n", "line 2: no such branch"),
        ("bus\n99\n", "no bus 99"),
        ("type,bus\nflow,2\n", "a flow has two buses"),
        ("type,bus\npmu,2\n", "installed"),
        ("a,b\n1,2\n", "not named as those of meters"),
        ("bus,to,sd\n1,2,0\n", "line 2 must be a positive"),
        ("bus,to\n", "is no number"),
    ],
)
def test_a_bad_list_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(mesp.InputError, match=cause):
        load_estimator("case14", listed(tmp_path, text), None, ReadLog())


@pytest.mark.parametrize("variables", [{"mpc": case14()}, {"grid": case14(), "x": np.eye(2)}, case14()])
def test_a_case_saved_as_mat(tmp_path, monkeypatch, variables):
    savemat(path := str(tmp_path / "grid.mat"), variables, do_compression=True)
    found, expected = (load_estimator(name, None, None, ReadLog()) for name in (path, "case14"))
    assert found.buses == expected.buses
    np.testing.assert_array_equal(found.gain, expected.gain)
    monkeypatch.setattr(limits, "MAX_BYTES", 3000)
    with pytest.raises(mesp.InputError, match="unpacked"):
        load_estimator(path, None, None, ReadLog())


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (" 0, 100.00, 33, 0, 0, 60.00 / PSS(R)E\ntitle\n\n1,'A', 138.0,3\n", "PSS/E.*psse2mpc"),
        ("0 100.0\na\nb\n1,'A', 138.0,3\n0 / END OF BUS DATA\n", "PSS/E"),
        ("08/19/93 ARCHIVE\nBUS DATA FOLLOWS  14 ITEMS\n", "cdf2mpc"),
        ('{"_class": "pandapowerNet"}', "to_mpc"),
    ],
)
def test_other_formats_are_named_with_their_converter(tmp_path, text, advice):
    with pytest.raises(mesp.InputError, match=advice):
        load_estimator(listed(tmp_path, text), None, None, ReadLog())
