"""Long tables and fields with several quantities, from the file to the report."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from group_support import ranked
from plan_support import call

import mesp

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2020-01-01", periods=60, name="date")
UNITS = {"ozone": 1.0, "no2": 300.0}
PAIRS = [(station, quantity) for quantity in UNITS for station in "ABCDE"][:-1]  # E has no no2
NAMES = ["/".join(pair) for pair in PAIRS]
GROUPS = np.arange(9) % 5
IS_NO2 = np.arange(9) >= 5
VALUES = (RNG.normal(size=(60, 3)) @ RNG.normal(size=(3, 9)) + RNG.normal(size=(60, 9))) * np.where(
    IS_NO2, 300, 1
)
WIDE = pd.DataFrame(VALUES, DAYS, NAMES)
LONG = pd.concat(
    pd.DataFrame({"date": DAYS, "station": station, "parameter": quantity, "value": WIDE[name].to_numpy()})
    for name, (station, quantity) in zip(NAMES, PAIRS, strict=True)
).assign(unit=lambda own: np.where(own.parameter == "no2", "ppb", "ug/m3"))
LONG = LONG.assign(lon=LONG.station.map(ord) / 10, lat=LONG.station.map(ord) % 3 + 50.0)
CORRELATIONS = np.corrcoef(VALUES.T)
READING = ["--quantity-column", "parameter", "--shrinkage", 0]


@pytest.fixture
def path(tmp_path):
    LONG.to_csv(tmp_path / "long.csv", index=False)
    return tmp_path / "long.csv"


def read(table=LONG, **options):
    return mesp.read(table, quantity_column="parameter", shrinkage=0, **options)


def test_quantities_are_standardized_unless_told_otherwise():
    data = read()
    assert list(data.covariance) == NAMES and list(data.sites.index) == list("ABCDE")
    assert [note.code for note in data.notes] == ["standardized", "estimated"]
    np.testing.assert_allclose(data.covariance, CORRELATIONS)
    np.testing.assert_allclose(read(standardize=False).covariance, np.cov(VALUES.T))
    assert list(read(ignore=["B", "*/no2"]).covariance) == ["A/ozone", "C/ozone", "D/ozone", "E/ozone"]


def test_the_command_chooses_stations_under_their_rules(path, tmp_path, capsys):
    pd.DataFrame({"station": list("EDCBA"), "price": [1, 2, 3, 4, 5]}).to_csv(sites := tmp_path / "s.csv")
    options = [*READING, "--objective", "variance", "--weights", "no2=3", "--exclude", "B", "--targets", "A"]
    options += ["--sites", sites, "--cost", "price", "--budget", 4, "--sensor-std", "ozone=0.5"]
    run = call(capsys, "solve", path, *options, "--proof", proof := tmp_path / "proof", "--json")
    aim = {
        "weights": 1 + 2.0 * IS_NO2,
        "targets": [0, 5],
        "sensor_std": 0.5 * ~IS_NO2 / VALUES.std(0, ddof=1),
    }
    every = ranked(CORRELATIONS, None, objective="variance", groups=GROUPS, exclude=[1], **aim)
    value, choice = next(one for one in every if sum(5 - g for g in one[1]) <= 4)
    assert (run.json["labels"], run.json["value"]) == (["ABCDE"[g] for g in choice], pytest.approx(value))
    assert run.json["cost"] <= 4 and "was standardized" in run.err
    checked = call(capsys, "verify", path, proof, *options, "--json")
    assert checked.code == 0 and checked.json["labels"] == run.json["labels"]


def test_validation_gives_each_quantity_in_its_own_unit():
    check = mesp.cross_validate(read(), 2, folds=2, present=["A", "B"])
    squares = np.zeros((0, 9))
    for fold, (history, block) in zip(
        check.folds, [(WIDE[30:], WIDE[:30]), (WIDE[:30], WIDE[30:])], strict=True
    ):
        _, choice = ranked(history.corr().to_numpy(), 2, objective="variance", groups=GROUPS)[0]
        assert fold.labels == ["ABCDE"[g] for g in choice]
        seen, C, anomalies = (
            np.isin(GROUPS, choice),
            history.cov().to_numpy(),
            (block - history.mean()).to_numpy(),
        )
        errors = anomalies - anomalies[:, seen] @ np.linalg.solve(C[np.ix_(seen, seen)], C[seen])
        squares = np.vstack([squares, np.where(seen, np.nan, errors**2)])
    expected = [np.sqrt(np.nanmean(squares[:, own])) for own in (~IS_NO2, IS_NO2)]
    assert check.standardized and check.quantities["rmse"].tolist() == pytest.approx(expected)
    given = mesp.cross_validate(WIDE, 2, folds=2, groups=GROUPS, shrinkage=0, standardize=True)
    assert given.rmse == pytest.approx(check.rmse) and given.quantities is None


@pytest.mark.slow
def test_the_report_and_the_table_are_about_stations(path, tmp_path, capsys):
    files = ["--report", tmp_path / "r.html", "--output", tmp_path / "r.csv", "--output", tmp_path / "r.json"]
    run = call(capsys, "solve", path, *READING, "-s", 2, "--validate", "--folds", 2, *files)
    page, table = (tmp_path / "r.html").read_text(), pd.read_csv(tmp_path / "r.csv", index_col=0)
    assert "in each quantity's unit" in run.out and "2 of 5 stations" in page and ">no2<" in page
    assert sorted(table.index) == list("ABCDE") and np.isnan(table.unseen_rmse_no2["E"])


def test_a_station_that_stops_measuring_one_quantity_is_closed():
    best = mesp.solve(read(), 1, objective="variance").labels[0]
    data = read(
        LONG[(LONG.station != best) | (LONG.parameter != "no2") | (LONG.date < DAYS[45])].reset_index(
            drop=True
        )
    )
    assert best not in mesp.solve(data, 4, objective="variance").labels
    assert best in mesp.solve(data, 4, objective="variance", reopen=True).labels


def test_predict_gives_each_quantity_in_its_own_unit(path, tmp_path, capsys):
    LONG[(LONG.station == "C") & (LONG.date == DAYS[0])].to_csv(new := tmp_path / "new.csv", index=False)
    found = pd.read_csv(io.StringIO(call(capsys, "predict", path, *READING, "--from", new).out), index_col=0)
    seen, C, mean = GROUPS == 2, np.cov(VALUES.T), VALUES.mean(axis=0)
    expected = mean + (VALUES[0] - mean)[seen] @ np.linalg.solve(C[np.ix_(seen, seen)], C[seen])
    np.testing.assert_allclose(found[NAMES].iloc[0], expected, rtol=1e-5)
    np.testing.assert_allclose(mesp.predict(read(), WIDE.iloc[:1, seen]).mean.iloc[0], expected)


def test_the_cells_of_several_fields_are_groups(tmp_path, capsys):
    values = np.column_stack([VALUES[:, :5], np.full(60, np.nan), VALUES[:, 5:], np.full((60, 2), np.nan)])
    dims, grid = ("time", "lat", "lon"), {"time": DAYS.to_numpy(), "lat": [0.0, 60], "lon": [0.0, 10, 20]}
    fields = {
        name: (dims, own.reshape(60, 2, 3)) for name, own in zip("ab", np.hsplit(values, 2), strict=True)
    }
    xr.Dataset(fields | {"c": (dims[:2], VALUES[:, :2])}, grid).to_netcdf(path := tmp_path / "f.nc")
    options = ["--variable", "a,b", "--shrinkage", 0, "--objective", "variance", "-s", 2]
    run = call(capsys, "solve", path, *options, "--weights", "b=2", "--json")
    area = mesp.read(path, variable="a").covariance.attrs["field"].area
    weights = area[GROUPS] * (1 + IS_NO2)
    value, choice = ranked(CORRELATIONS, 2, objective="variance", groups=GROUPS, weights=weights)[0]
    assert (run.json["indices"], run.json["value"]) == (list(choice), pytest.approx(value))
    data = mesp.read(path, variable=["a", "b"], shrinkage=0)
    assert mesp.cross_validate(data, 1, folds=2).quantities.index.tolist() == ["a", "b"]
    filled = mesp.predict(data, xr.Dataset(fields, grid).isel(time=[0]).where(lambda own: own.lon > 0))
    assert filled.mean.shape == (1, 9) and (filled.std.iloc[0] > 0).sum() == 4
    for name, shift in (("a", 0), ("b", 0), ("moved", 1)):
        own = xr.Dataset({name: fields.get(name, fields["b"])}, grid | {"lat": [shift, 60.0]})
        own.to_netcdf(tmp_path / f"one_{name}.nc")
    apart = mesp.read(str(tmp_path / "one_*.nc"), variable="a,b", shrinkage=0)
    assert apart.covariance.equals(data.covariance) and apart.notes == data.notes
    with pytest.raises(mesp.InputError, match="differ in their coordinates"):
        mesp.read(str(tmp_path / "one_*.nc"), variable="a,moved")
    assert "differ in their dimensions" in call(capsys, "covariance", path, "--variable", "a,c").err
    assert "no variable 'z'" in call(capsys, "covariance", path, "--variable", "a,z").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "-s", 1], "--where 'parameter=ozone', or keep all, with --quantity-column 'parameter'"),
        (
            ["solve", "-s", 1, *READING, "--station-column", "parameter"],
            "--quantity-column is for a table with",
        ),
        (["solve", "-s", 1, *READING, "--objective", "variance", "--weights", "o3=1"], "no quantity 'o3'"),
        (["solve", "-s", 1, *READING, "--objective", "variance", "--targets", "A/no2"], "partly a target"),
        (["solve", "-s", 1, *READING, "--blend", 0.2], "one quantity"),
        (["solve", "-s", 1, *READING, "--sensor-std", 1, "--validate"], "cannot test them"),
        (["bound", "-s", 1, *READING], "chooses single variables"),
        (["approximate", "-s", 1, *READING], "chooses single variables"),
    ],
)
def test_what_does_not_go_with_quantities_is_refused(arguments, message, path, capsys):
    assert message in call(capsys, arguments[0], path, *arguments[1:]).err


def test_no_kernel_is_fitted_to_several_quantities():
    with pytest.raises(mesp.InputError, match="one quantity"):
        mesp.fit_kernel(read(), read().sites)
