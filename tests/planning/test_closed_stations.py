"""Stations that have stopped reporting, and chosen ones that rest on little."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field_support import field
from plan_support import call
from prediction_support import explained

import mesp
from mesp.io.files.dates import with_one_digit_months

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning")
MONTHLY = Path(__file__).parents[1] / "samples/monthly"
MODEL = {"length_scale": 60, "smoothness": 1.5, "nugget": 0.05}


def closed_with(is_read, start="2015-01-01", end="2020-12-31", freq="3D", index=None):
    """Whether a station that reports at those dates has closed, beside two that always do."""
    dates = pd.date_range(start, end, freq=freq)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(dates), 3)), dates, list("ABX"))
    table.loc[~np.asarray(is_read(dates)), "X"] = np.nan
    table = table if index is None else table.set_axis(index(dates))
    options = {"shrinkage": 1, "min_coverage": 0, "kind": "observations"}
    return "X" in mesp.read(table.sample(frac=1, random_state=0), **options).closed


def summer(dates):
    return (dates.month >= 5) & (dates.month <= 8)


def every_spring(dates):
    return (dates.month == 3) & (dates.day <= 3)


RHYTHMS = {
    "stopped long ago": (lambda d: d < "2017-03", {}, True),
    "stopped two months ago": (lambda d: d < "2020-11", {}, True),
    "out for a fortnight": (lambda d: d < "2020-12-17", {}, False),
    "opened late": (lambda d: d > "2020-10", {}, False),
    "summers": (summer, {}, False),
    "summers, just before the next": (summer, {"end": "2020-04-20"}, False),
    "summers, until three years ago": (lambda d: summer(d) & (d.year < 2018), {}, True),
    "two summers": (summer, {"start": "2019-01-01"}, False),
    "its first summer": (summer, {"start": "2020-01-01"}, False),
    "the first half of one year": (lambda d: d.month < 7, {"start": "2020-01-01"}, True),
    "summers only of late": (lambda d: summer(d) | (d.year < 2018), {}, False),
    "yearly": (every_spring, {}, False),
    "yearly, until three years ago": (lambda d: every_spring(d) & (d.year < 2018), {}, True),
    "every fifth year": (lambda d: d.year % 5 == 1, {"start": "1980", "freq": "YS"}, False),
    "one long outage, and then an end": (lambda d: (d.year != 2017) & (d < "2020-06"), {}, True),
    "monthly, two behind": (lambda d: d < "2020-11", {"freq": "MS"}, False),
    "months as text": (lambda d: d < "2020", {"freq": "MS", "index": lambda d: d.strftime("%Y-%m")}, True),
    "counted days": (lambda d: d < "2018", {"index": lambda d: pd.Index((d - d[0]).days, name="t")}, True),
    "no times": (lambda d: d < "2017", {"index": lambda d: [f"sample {k}" for k in range(len(d))]}, False),
}


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_station_is_judged_by_its_own_rhythm(rhythm):
    is_read, record, has_closed = RHYTHMS[rhythm]
    assert closed_with(is_read, **record) == has_closed


@pytest.fixture(scope="module")
def net():
    """S1 and S4 vary most, so any objective wants them; and both have closed."""
    own = field(8, 150)
    own.readings[["S1", "S4"]] *= 3
    own.readings.loc["2020-03-01":, "S1"] = own.readings.loc["2020-04-01":, "S4"] = np.nan
    own.data = mesp.read(own.readings, sites=own.sites.assign(price=np.arange(1, 9)))
    return own


def best_of(data, size, names):
    C, labels = data.covariance.to_numpy(), list(data.covariance)
    choices = itertools.combinations(map(labels.index, names), size)
    return [labels[j] for j in max(choices, key=lambda choice: explained(C, list(choice)))]


OPEN = ["S0", "S2", "S3", "S5", "S6", "S7"]


def test_the_choice_is_the_best_of_the_open_ones_for_predicting_all(net):
    solution = mesp.solve(net.data, 3, objective="variance")
    assert solution.labels == best_of(net.data, 3, OPEN)
    assert solution.value == pytest.approx(explained(net.data.covariance.to_numpy(), list(solution.indices)))
    assert net.data.closed == {"S1": pd.Timestamp("2020-02-29"), "S4": pd.Timestamp("2020-03-31")}
    assert any("'S1' (2020-02-29), 'S4' (2020-03-31)" in note for note in solution.notes)
    assert "closed-stations" in [note.code for note in net.data.notes]
    worth = mesp.assess(net.data, solution)
    assert {*worth.greedy.labels, *(swap.replacement for swap in worth.swaps)} <= set(OPEN)


def test_reopen_and_keep_overrule_it(net):
    reopened = mesp.solve(net.data, 3, objective="variance", reopen=True)
    assert reopened.labels == best_of(net.data, 3, net.names) != best_of(net.data, 3, OPEN)
    assert mesp.assess(net.data, reopened).value == pytest.approx(reopened.value)
    assert {"S1", "S4"} & set(mesp.solve(net.data, 3, keep=["S1"]).labels) == {"S1"}


def test_too_few_open_stations_bring_all_with_a_warning(net):
    with pytest.warns(mesp.InputWarning, match="only 6 of the candidates are open"):
        assert mesp.solve(net.data, 7, objective="variance").labels == best_of(net.data, 7, net.names)
    with pytest.warns(mesp.InputWarning, match="only 5 of"):
        by_size = mesp.sweep(net.data, [4, 5, 6], objective="variance", exclude=["S0"])
    allowed = {4: OPEN[1:], 5: OPEN[1:], 6: net.names[1:]}
    assert [one.labels for one in by_size] == [best_of(net.data, s, names) for s, names in allowed.items()]


def test_a_closed_station_needs_no_row_in_the_table_of_sites(net):
    data = mesp.read(net.readings, sites=net.data.sites.loc[OPEN])
    rules = mesp.rules(data, cost="price", budget=8)
    assert mesp.solve(data, 3, constraints=rules).labels == ["S0", "S2", "S3"]
    with pytest.raises(mesp.InputError, match="no row for 'S1'"):
        mesp.solve(data, 3, constraints=rules, reopen=True)


def test_a_quota_that_only_closed_stations_could_meet_advises_reopening(net, tmp_path, capsys):
    net.readings.to_csv(path := tmp_path / "r.csv")
    net.sites.assign(region=list("ABAABAAA")).to_csv(sites := tmp_path / "s.csv")
    line = ["solve", path, "-s", 2, "--shrinkage", 0.1, "--sites", sites, "--quota", "region=1"]
    refused = call(capsys, *line)
    assert (refused.code, "try --reopen" in refused.err, call(capsys, *line, "--reopen").code) == (1, True, 0)


def test_a_bare_matrix_comes_with_a_warning(net):
    with pytest.warns(mesp.InputWarning, match="stopped reporting.*exclude them"):
        C = mesp.estimate_covariance(net.readings)
    assert mesp.solve(C, 3, exclude=C.attrs["closed"]).labels == mesp.solve(net.data, 3).labels


@pytest.mark.slow
def test_the_command_names_them_and_its_proof_verifies(net, tmp_path, capsys):
    net.readings.to_csv(path := tmp_path / "r.csv")
    proof, table, page = (tmp_path / name for name in ("proof", "out.csv", "out.html"))
    asked = ["-s", 3, "--exclude", "S0"]
    solved = call(
        capsys, "solve", path, *asked, "--proof", proof, "--output", table, "--report", page, "--json"
    )
    assert set(solved.json["labels"]) <= set(OPEN) and "--reopen" in solved.err
    last = {"S1": "2020-02-29", "S4": "2020-03-31"}
    assert {own["label"]: own["last_reading"] for own in solved.json["closed"]} == last
    assert pd.read_csv(table, index_col="label")["closed_after"].dropna().to_dict() == last
    assert all(
        part in page.read_text("utf-8") for part in ('id="records"', "Closed stations: 2", "150; up to")
    )
    assert call(capsys, "verify", path, proof, *asked, "--json").json["exclude"] == ["S0", "S1", "S4"]
    assert call(capsys, "verify", path, proof, *asked, "--reopen").code == 1
    assert call(capsys, "verify", path, proof, "--exclude", "S2").code == 1


def test_a_checkpoint_goes_on_among_the_candidates_that_it_began_with(net, tmp_path):
    mesp.solve(net.data, 3, objective="variance", reopen=True, node_limit=0, checkpoint=tmp_path / "saved")
    resumed = mesp.solve(net.data, 3, objective="variance", checkpoint=tmp_path / "saved")
    assert (resumed.status, resumed.labels) == ("optimal", best_of(net.data, 3, net.names))
    assert any("checkpoint has closed stations" in note for note in resumed.notes)


def test_a_network_is_extended_from_its_open_stations(net, tmp_path):
    candidates = field(7, seed=5).sites.rename(lambda name: f"new {name}")
    candidates.iloc[0] = net.sites.loc["S1"]
    tables = net.readings, net.sites, candidates, 2
    new, named = mesp.extend(*tables, **MODEL), mesp.extend(*tables, **MODEL, present=OPEN)
    assert (new.existing, new.labels, new.value) == (OPEN, named.labels, pytest.approx(named.value))
    pd.testing.assert_series_equal(new.std_after, named.std_after)
    assert not any("existing" in swap.replacement for swap in mesp.assess(new.covariance, new).swaps[:2])
    reopened = mesp.extend(*tables, **MODEL, reopen=True, checkpoint=tmp_path / "saved")
    assert reopened.existing == net.names and reopened.covariance.equals(new.covariance)
    with pytest.warns(mesp.InputWarning, match="counts closed stations as in use"):
        assert mesp.extend(*tables, **MODEL, checkpoint=tmp_path / "saved").value == reopened.value


def test_extend_refuses_a_checkpoint_that_is_no_path(net):
    with pytest.raises(mesp.InputError, match="checkpoint must be the path"):
        mesp.extend(net.readings, net.sites, net.sites + 1, 1, **MODEL, checkpoint=5)


EXTEND = ["--sites", MONTHLY / "sites.csv", "--candidates", MONTHLY / "candidates.csv", "-s", 2]
EXTEND += ["--length-scale", 60, "--smoothness", 1.5, "--nugget", 0.05]
STORED = {
    "closed": (["-s", 3, "--exclude", "S0"], "S2", ""),
    "seasons": (["-s", 3, "--deseasonalize"], "S2", "misread as days in January"),
    "extend": (EXTEND, "existing S2", "counts closed stations as in use"),
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_proof_that_has_a_closed_station_still_verifies(name, capsys):
    options, closed, warning = STORED[name]
    checked = call(capsys, "verify", MONTHLY / "readings.csv", MONTHLY / f"{name}_v2.bin", *options, "--json")
    assert (checked.json["status"], closed in checked.json["labels"]) == ("optimal", True)
    assert warning in checked.err


def test_a_new_proof_of_an_extension_verifies_without_the_closed_station(tmp_path, capsys):
    assert call(capsys, "extend", MONTHLY / "readings.csv", *EXTEND, "--proof", tmp_path / "p").code == 0
    checked = call(capsys, "verify", MONTHLY / "readings.csv", tmp_path / "p", *EXTEND, "--json")
    assert (checked.json["valid"], checked.json["exclude"]) == (True, ["existing S2"])
    assert call(capsys, "verify", MONTHLY / "readings.csv", tmp_path / "p", *EXTEND, "--reopen").code == 1


@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y/%m", "%Y.%m", "%Ym%m", "%Y_%m_%d"])
def test_the_last_months_of_a_year_are_not_days_in_january(spelling):
    table = pd.read_csv(MONTHLY / "readings.csv", index_col=0)
    dates = pd.date_range("2001-01", periods=len(table), freq="MS") + pd.Timedelta(days=14)
    spelled, dated = (
        mesp.read(table.set_axis(index), deseasonalize=True, shrinkage=0.1).covariance
        for index in (dates.strftime(spelling).rename("date"), dates)
    )
    assert spelled.equals(dated)


def test_a_checkpoint_for_which_they_were_still_resumes(tmp_path, capsys):
    line = ["solve", MONTHLY / "readings.csv", "-s", 3, "--deseasonalize", "--json"]
    with with_one_digit_months():
        first = call(capsys, *line, "--checkpoint", tmp_path / "saved")
    resumed = call(capsys, *line, "--checkpoint", tmp_path / "saved")
    assert resumed.json["value"] == first.json["value"] != call(capsys, *line, "--reopen").json["value"]
    assert "misread" in resumed.err


def test_a_chosen_station_that_rests_on_little_is_named():
    readings = field(8, 300).readings
    readings.iloc[:240, 0], readings.iloc[[20, 140, 141], 1] = np.nan, 90
    with warnings.catch_warnings(action="ignore"):
        data = mesp.read(readings, shrinkage=0.1)
    short, spiky = mesp.solve(data, 3, keep=["S0", "S1", "S2"]).notes[-2:]
    assert short.endswith("'S0' (60).") and "300 times" in short
    assert f"; 90 against a median of {readings.S1.median():.4g})." in spiky and "'S2'" not in spiky
    assert not any("Chosen" in note for note in mesp.solve(data, 2, exclude=["S0", "S1"]).notes)
    assert sum("spikes" in note for note in mesp.sweep(data, [2, 3], keep=["S1"]).notes) == 1
