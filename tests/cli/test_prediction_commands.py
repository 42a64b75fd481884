"""`--validate`, `mesp predict` and `mesp extend` give what the library gives, in words and in files."""

import io

import numpy as np
import pandas as pd
import pytest
from field_support import field
from plan_support import HOSTILE, call
from scipy.optimize import LinearConstraint

import mesp

DATA = field(8, 70, length=40)
HISTORY, LATER = DATA.readings[:60].round(3), DATA.readings[60:].round(3)[["S4", "S1"]]
CANDIDATES = pd.DataFrame(np.random.default_rng(5).uniform(0, 100, (10, 2)).round(), columns=["x_km", "y_km"])
CANDIDATES = CANDIDATES.assign(site=[*HOSTILE, "P", "Q", "R"], price=np.arange(10)).set_index("site")
EXTEND = "--sites", "sites.csv", "--candidates", "candidates.csv", "-s", 2


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mesp.planning.validation.study.RANDOM_CHOICES", 7)
    for name, table in {"past": HISTORY, "new": LATER, "C": HISTORY.cov(), "candidates": CANDIDATES}.items():
        table.to_csv(f"{name}.csv")
    DATA.sites.to_csv("sites.csv")
    pd.Series(np.arange(8), DATA.sites.index, name="price").to_csv("prices.csv")


@pytest.mark.slow
def test_solve_validates_under_the_same_rules(capsys, tmp_path):
    HISTORY.assign(never=np.nan)[["never", *DATA.names]].to_csv("past.csv")
    rules = (
        "--sites",
        "prices.csv",
        "--cost",
        "price",
        "--budget",
        6,
        "--present",
        "S0,S1",
        "--objective",
        "variance",
    )
    outputs = "--json", "--report", "r.html", "--output", "r.csv"
    done = call(capsys, "solve", "past.csv", "-s", 3, "--validate", "--folds", 3, *rules, *outputs)
    budget = LinearConstraint(np.arange(8), ub=6)
    check = mesp.cross_validate(HISTORY, 3, folds=3, constraints=budget, present=["S0", "S1"])
    assert done.json["validation"]["rmse"] == pytest.approx(check.rmse)
    assert done.json["validation"]["baselines"] == pytest.approx(check.baselines)
    table = pd.read_csv("r.csv", index_col="label").loc[DATA.names]
    np.testing.assert_allclose(table.unseen_rmse, check.stations.rmse)
    page = (tmp_path / "r.html").read_text()
    assert all(words in page for words in ("Will it hold?", f"{check.rmse:#.4g}", "2020-01-01 to 2020-01-20"))


@pytest.mark.slow
def test_a_sweep_validates_each_size_that_has_a_choice(capsys, tmp_path):
    rules = "--sites", "prices.csv", "--cost", "price", "--budget", 4
    outputs = "--report", "r.html", "--output", "r.csv"
    done = call(capsys, "sweep", "past.csv", "-s", "2:4", "--validate", "--folds", 2, *rules, *outputs)
    assert "On unseen readings the error falls from" in done.words
    assert pd.read_csv("r.csv").unseen_rmse.notna().tolist() == [True, True, False]
    assert "Error on unseen readings" in (tmp_path / "r.html").read_text()


def test_a_failed_validation_does_not_cost_the_answer(capsys):
    HISTORY.assign(S0=HISTORY.S0[:12]).to_csv("past.csv")
    done = call(
        capsys, "solve", "past.csv", "-s", 2, "--objective", "variance", "--targets", "S0", "--validate"
    )
    assert (done.code, "Chosen stations" in done.out, "not validated" in done.err) == (2, True, True)


@pytest.mark.parametrize(
    "new",
    [
        LATER,
        LATER[["S1"]][:1],
        LATER.reset_index().melt("date", var_name="station").set_index("date"),
        LATER[:1].reset_index().melt("date", var_name="where", value_name="ppb").set_index("date"),
        LATER.set_axis(LATER.index.strftime("%Y-%m-%d")).T.rename_axis("station"),
    ],
    ids=["wide", "one", "long", "long at one time", "on its side"],
)
def test_predict_reads_any_layout(capsys, new):
    new.to_csv("new.csv")
    done = call(capsys, "predict", "past.csv", "--from", "new.csv", "--std-output", "std.csv", "--log")
    table = pd.read_csv(io.StringIO(done.out), index_col=0)
    given = LATER[: len(table)][["S1"] if new.size == 1 else ["S1", "S4"]]
    filled = mesp.predict(HISTORY, given, log=True)
    assert list(table.index) == list(given.index.strftime("%Y-%m-%d"))
    assert table.S1.tolist() == given.S1.tolist()
    np.testing.assert_allclose(table[DATA.names], filled.mean, rtol=1e-5)
    np.testing.assert_allclose(pd.read_csv("std.csv", index_col=0), filled.std, rtol=1e-5)


def test_predict_writes_intervals_and_chances(capsys):
    lowest = min(HISTORY.min(axis=None), LATER.min(axis=None))
    filled, limit = mesp.predict(HISTORY, LATER, minimum=lowest), HISTORY.S0.median()
    command = "predict", "past.csv", "--from", "new.csv", "--minimum", lowest, "--exceed", limit
    alone = call(capsys, *command)
    files = "--lower-output", "low.csv", "--upper-output", "up.csv", "--exceed-output", "p.csv"
    both = call(capsys, *command, *files)
    assert "is the chance of exceeding" in alone.err and "chance" not in both.err
    found = io.StringIO(alone.out), "p.csv", io.StringIO(both.out), "low.csv", "up.csv"
    wanted = *[filled.exceedance(limit)] * 2, filled.mean, filled.lower, filled.upper
    for source, table in zip(found, wanted, strict=True):
        np.testing.assert_allclose(pd.read_csv(source, index_col=0), table, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--exceed-output p.csv", "give it as --exceed LIMIT"),
        ("--exceed nan", "--exceed must be a finite number"),
        ("--minimum inf", "--minimum must be a finite number"),
        ("--minimum 99", "--minimum 99 is above the reading"),
        ("--lower-output p.csv --upper-output ./p.csv", "--lower-output and --upper-output name the same"),
        ("--upper-output new.csv", "would overwrite the input"),
        ("--exceed 1 --exceed-output p.nc", "only a field"),
    ],
)
def test_predict_refuses_before_it_writes(capsys, tmp_path, options, words):
    done = call(capsys, "predict", "past.csv", "--from", "new.csv", "-o", "out.csv", *options.split())
    assert done.code == 2 and words in done.err and not (tmp_path / "out.csv").exists()


def test_predict_with_numbered_stations_a_steady_rise_and_options_for_the_history(capsys):
    names = {name: f"00{name[1]}71" for name in DATA.names}
    HISTORY.rename(columns=names).assign(junk=1.5).to_csv("past.csv")
    pd.DataFrame({"00171": np.arange(20.0, 30), "00471": LATER.S4.to_numpy()}).to_csv("new.csv", index=False)
    options = "--ignore", "junk", "--missing", "-999", "-o", "out.csv"
    assert call(capsys, "predict", "past.csv", "--from", "new.csv", *options).code == 0
    table = pd.read_csv("out.csv")
    assert list(table.columns) == list(names.values())
    assert table["00171"].tolist() == list(range(20, 30))


@pytest.mark.slow
def test_extend_with_rules_a_report_and_a_proof(capsys, tmp_path):
    rules = "--cost", "price", "--budget", 11, "--min-distance", "15000m"
    outputs = "--proof", "p", "--report", "r.html", "--output", "r.csv", "--json"
    done = call(capsys, "extend", "past.csv", *EXTEND, *rules, *outputs)
    budget = LinearConstraint(CANDIDATES.price, ub=11)
    own = mesp.extend(HISTORY, DATA.sites, CANDIDATES, 2, min_distance=15, constraints=budget)
    assert (done.json["indices"], done.json["value"]) == (own.indices.tolist(), pytest.approx(own.value))
    assert done.json["fit"]["length_scale"] == own.fit.length_scale
    np.testing.assert_allclose(pd.read_csv("r.csv").sort_values("index").std_after, own.std_after)
    page = (tmp_path / "r.html").read_text()
    assert all(
        words in page for words in ("The fitted kernel", ">Before<", ">After<", "least distance to a station")
    )
    assert "<script" not in page
    assert "<<" not in page
    assert "Proof verified" in call(capsys, "verify", "past.csv", "p", *EXTEND, *rules).out
    for other in (("--present", "S0,S1"), ("--min-distance", "1km")):
        assert call(capsys, "verify", "past.csv", "p", *EXTEND, *other).code == 1


def test_extend_toward_a_table_of_targets(capsys):
    places = pd.DataFrame(
        {"x_km": [10, 90], "y_km": [10, 90], "people": [0, 7]}, pd.Index(["a", "b"], name="site")
    )
    places.to_csv("places.csv")
    options = "--targets", "places.csv", "--weights", "people", "--kernel", "exponential", "--json"
    done = call(capsys, "extend", "past.csv", *EXTEND, *options)
    own = mesp.extend(
        HISTORY, DATA.sites, CANDIDATES, 2, targets=places, weights=places.people, smoothness=0.5
    )
    assert done.json["indices"] == own.indices.tolist()
    assert done.json["std_after"]["target b"] == pytest.approx(own.std_after["target b"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve C.csv -s 2 --validate", "is a matrix, but --validate needs the readings"),
        ("sweep past.csv -s 2:3 --validate --folds 40", "40 folds need at least 80 rows"),
        ("solve past.csv -s 2 --folds 3", "only with --validate"),
        ("predict C.csv --from new.csv", "needs the readings"),
        ("predict past.csv --from candidates.csv", "no reading of any station"),
        ("predict past.csv --from odd.csv", "no station named 'S44'"),
        ("predict past.csv --from new.csv -o new.csv", "would overwrite the input"),
        ("extend C.csv --sites sites.csv --candidates candidates.csv -s 2", "needs the readings"),
        ("extend past.csv --candidates candidates.csv -s 2", "--sites FILE"),
        ("extend past.csv --sites few.csv --candidates candidates.csv -s 2", "no coordinates for 'S0'"),
        ("extend past.csv --sites sites.csv --candidates new.csv -s 2", "new.csv: its coordinates"),
    ],
)
def test_refusals(capsys, command, words):
    LATER.rename(columns={"S4": "S44"}).to_csv("odd.csv")
    DATA.sites[1:].to_csv("few.csv")
    done = call(capsys, *command.split())
    assert done.code == 2
    assert words in done.err
