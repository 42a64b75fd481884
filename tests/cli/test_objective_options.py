"""--objective, --targets and --weights."""

import itertools

import numpy as np
import pandas as pd
import pytest
from plan_support import call, network
from prediction_support import explained, information

from mesp.cli.commands.pmu import PmuOptions

VARIANCE = "--objective", "variance"


def test_targets_by_label_and_weights_from_the_sites(tmp_path, capsys):
    net, proof = network(tmp_path), tmp_path / "proof"
    aim = "--targets", "J,K", "--sites", net.table, "--weights", "price"
    solved = call(capsys, "solve", net.path, "-s", 3, *VARIANCE, *aim, "--proof", proof, "--json").json
    values = [explained(net.C, one, [9, 10], net.sites.price) for one in itertools.combinations(range(9), 3)]
    assert (solved["objective"], solved["value"]) == ("variance", pytest.approx(max(values)))
    assert solved["assessment"]["variance_explained"] == pytest.approx(max(values))
    insisted = [], aim, ["--targets", "J"], ["--objective", "entropy"]
    assert [call(capsys, "verify", net.path, proof, *own).code for own in insisted] == [0, 0, 1, 1]

    swept = call(
        capsys, "sweep", net.path, "-s", "1:2", "--objective", "information", *aim[:2], "--json"
    ).json
    assert swept["solutions"][0]["value"] == pytest.approx(
        max(information(net.C, [i], [9, 10]) for i in range(9))
    )


@pytest.mark.slow
def test_a_second_table_of_places_is_predicted_without_its_nugget(tmp_path, capsys):
    net, proof, page = network(tmp_path), tmp_path / "proof", tmp_path / "r.html"
    grid = pd.DataFrame(itertools.product([1e4, 5e4, 9e4], repeat=2), columns=["x_m", "y_m"])
    grid.assign(people=np.arange(9)).to_csv(tmp_path / "grid.csv", index=False)
    points = np.vstack([net.sites[["x_m", "y_m"]], grid])
    C = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 6e4) + np.diag([0.3] * 11 + [0] * 9)
    allowed = [one for one in itertools.combinations(range(11), 3) if net.sites.price[[*one]].sum() <= 30]
    allowed = [one for one in allowed if net.distances[np.ix_(one, one)][np.triu_indices(3, 1)].min() >= 2e4]
    expected = max(explained(C, one, range(11, 20), np.pad(np.arange(9), (11, 0))) for one in allowed)

    options = ["--kernel", "exponential", "--length-scale", 6e4, "--nugget", 0.3, "--cost", "price"]
    options += [
        "--budget",
        30,
        "--min-distance",
        "20km",
        "--targets",
        tmp_path / "grid.csv",
        "--weights",
        "people",
    ]
    files = "--proof", proof, "--report", page, "--json"
    solved = call(capsys, "solve", net.table, "-s", 3, *VARIANCE, *options, *files)
    assert solved.json["value"] == pytest.approx(expected)
    assert "9 places to predict" in solved.err
    assert "3 of 11 sites" in page.read_text()
    assert call(capsys, "verify", net.table, proof, *options).code == 0


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("C.csv", ["--objective", "best"], "--objective must be one of"),
        ("C.csv", ["--objective", "information"], "name them with --targets"),
        (
            "C.csv",
            ["--targets", "A"],
            "entropy takes no --targets; leave them out, or give --objective variance",
        ),
        ("C.csv", [*VARIANCE, "--targets", "nowhere.csv"], "no variable is labelled 'nowhere.csv'"),
        ("C.csv", [*VARIANCE, "--targets", "sites.csv"], "only if INPUT is a table of sites"),
        ("C.csv", [*VARIANCE, "--weights", "price"], "give that with --sites"),
        ("sites.csv", [*VARIANCE, "--weights", "people"], "--weights"),
        ("sites.csv", [*VARIANCE, "--targets", "degrees.csv"], "the sites' kind and unit"),
    ],
)
def test_bad_options_name_their_cause(source, options, message, tmp_path, capsys, monkeypatch):
    network(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "degrees.csv").write_text("lon,lat\n8,50\n9,51\n")
    result = call(capsys, "solve", source, "-s", 2, *options)
    assert (result.code, message in result.err) == (2, True), result.err


def test_the_command_says_when_a_choice_for_prediction_explains_clearly_more(tmp_path, capsys):
    # The odd one out has the largest variance, and tells nothing of the six that are alike.
    C = np.pad(0.9 + 0.1 * np.eye(6), (0, 1)) + np.diag([0] * 6 + [1.1])
    np.save(path := tmp_path / "C.npy", C)
    (line,) = [
        line for line in call(capsys, "solve", path, "-s", 1).err.splitlines() if "--objective" in line
    ]
    assert f"--objective variance: it explains {explained(C, [0]):.1%} or more, not 15.5%" in line
    assert "--objective" not in call(capsys, "solve", path, "-s", 2).err
    assert "--objective" not in call(capsys, "solve", path, "-s", 1, "--objective", "entropy").err


def test_a_optimal_placement_of_pmus(tmp_path, capsys):
    grid = PmuOptions().load("case14", {"keep": [], "exclude": []}, "variance")
    G, rows = grid.information.to_numpy(), grid.candidates.to_numpy()
    pairs = map(list, itertools.combinations(range(len(rows)), 2))
    least = min(np.trace(np.linalg.inv(G + rows[pair].T @ rows[pair])) for pair in pairs)
    files = "--proof", tmp_path / "proof", "--report", tmp_path / "r.html"
    solved = call(capsys, "pmu", "case14", "-s", 2, *VARIANCE, *files, "--json").json
    assert solved["fused_trace"] == pytest.approx(least)
    assert call(capsys, "verify", "case14", tmp_path / "proof", "--json").json["objective"] == "variance"
