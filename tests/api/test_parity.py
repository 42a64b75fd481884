"""The command on a file, `mesp.read` on it, and Python on pandas' own reading of it give one answer."""

import inspect
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from netcdf_support import plain_file
from plan_support import call

import mesp
from mesp.cli.app import app
from mesp.covariance.options import Estimation
from mesp.errors import for_python
from mesp.io.options import Layout, names_in

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning", "ignore:.*float_precision")

RNG = np.random.default_rng(0)
SITES = pd.DataFrame(
    {"name": list("ABCDEFGHIJKLMN"), "x_km": RNG.uniform(0, 90, 14), "y_km": RNG.uniform(0, 90, 14)}
).round(1)
SITES = SITES.assign(
    price=RNG.integers(1, 9, 14), region=["North", "South"] * 7, people=RNG.integers(1, 99, 14)
)
STATIONS, CANDIDATES = SITES[:6], SITES[6:]
DAYS = pd.date_range("2019-01-03", periods=80, freq="9D", name="date")
SEASON = np.sin(2 * np.pi * DAYS.day_of_year.to_numpy() / 365)[:, None]
MODEL = mesp.kernel_covariance(STATIONS, length_scale=60, nugget=0.1)
CLEAN = pd.DataFrame(
    20 + SEASON + RNG.multivariate_normal(np.zeros(6), MODEL, 80), DAYS, MODEL.columns
).round(2)
WIDE = CLEAN.reset_index().assign(date=DAYS.strftime("%Y-%m-%d"))
LONG = WIDE.melt("date", var_name="station")
COUNT = np.arange(1, 81)


def with_cell(text):
    return WIDE.astype({"B": object}).assign(B=lambda own: own.B.mask(own.index == 7, text))


def with_total(table, first):
    return pd.concat([table, table.select_dtypes("number").sum().to_frame().T.assign(**{first: "Total"})])


# Each holds the readings of CLEAN.
LAYOUTS = {
    "wide": WIDE,
    "counter": WIDE.assign(n=COUNT),
    "counter in front": WIDE.assign(scan=10 * COUNT)[["scan", *WIDE]],
    "total": with_total(WIDE, "date"),
    "units": pd.concat([pd.DataFrame([["", *["µg/m³"] * 6]], columns=WIDE.columns), WIDE]),
    "flag and logger": WIDE.assign(qc_flag=COUNT % 2, logger_id=7),
    "calendar": WIDE.drop(columns="date").assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    "packed dates": WIDE.assign(date=DAYS.strftime("%Y%m%d").astype(int)),
    "unix time": WIDE.assign(date=(DAYS - pd.Timestamp("1970")).days * 86400),
    "spreadsheet dates": WIDE.assign(date=(DAYS - pd.Timestamp("1899-12-30")).days),
    "dotted dates": WIDE.assign(date=DAYS.strftime("%d.%m.%y")),
    "long": LONG,
    "long with places": LONG.merge(STATIONS.rename(columns={"name": "station"}), sort=False),
    "stations in rows": WIDE.set_index("date").T.rename_axis("station").reset_index(),
}
# A table, and options for it.
OPTIONS = {
    "standardize": (WIDE, {"standardize": True}),
    "log": (WIDE, {"log": True, "log_offset": 2.0}),
    "deseasonalize": (LONG, {"deseasonalize": True}),
    "min_coverage": (WIDE.assign(C=WIDE.C.where(COUNT < 20)), {"min_coverage": 0.5}),
    "shrinkage": (WIDE, {"shrinkage": 0.3}),
    "blend": (LAYOUTS["long with places"], {"blend": 0.25}),
    "columns": (CLEAN, {"columns": ["A", "C", "F"]}),
    "ignore": (LONG, {"ignore": ["B"]}),
    "missing": (with_cell(-999), {"missing": [-999]}),
    "missing words": (with_cell("ND"), {"missing": ["ND"]}),
    "censored": (with_cell("<30"), {}),
    "where": (
        pd.concat([LONG.assign(parameter="no2"), LONG.assign(parameter="o3", value=1)]),
        {"where": ["parameter=no2"]},
    ),
    "stations_in_rows": (
        CLEAN.T.set_axis(COUNT, axis=1).rename_axis("station").reset_index(),
        {"stations_in_rows": True},
    ),
    "named columns": (
        LONG.set_axis(["a", "b", "c"], axis=1).assign(d=LONG.value**2),
        {"time_column": ["a"], "station_column": ["b"], "value_column": "c"},
    ),
    "quantity_column": (
        LONG.assign(parameter=LONG.station.isin(["A", "C", "E"]).map({True: "no2", False: "o3"})).replace(
            {"station": {"B": "A", "D": "C", "F": "E"}}
        ),
        {"quantity_column": "parameter"},
    ),
    "resample": (LONG, {"resample": "month"}),
}


def flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield ",".join(map(str, value)) if isinstance(value, list) else value


def saved(folder, name, table):
    """The file, and pandas' reading of it."""
    table.to_csv(path := folder / name, index=table.index.name is not None)
    return path, pd.read_csv(path, float_precision="round_trip")


def written(capsys, *arguments):
    result = call(capsys, *arguments)
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out), index_col=0, float_precision="round_trip")


def one_covariance(capsys, path, frame, options):
    expected = written(capsys, "covariance", path, *flags(options))
    found = [mesp.read(path, **options).covariance, mesp.read(frame, **options).covariance]
    for own in (*found, mesp.estimate_covariance(frame, **options)):
        assert list(own.columns) == list(expected.columns)
        np.testing.assert_array_equal(own, expected)
    return expected


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_clean_tables_covariance_and_blocks(layout, tmp_path, capsys):
    path, frame = saved(tmp_path, "r.csv", LAYOUTS[layout])
    np.testing.assert_allclose(one_covariance(capsys, path, frame, {"shrinkage": 0}), CLEAN.cov(), rtol=1e-10)
    options = {"deseasonalize": True, "shrinkage": 0.1}
    expected = mesp.estimate_covariance(CLEAN, **options)
    np.testing.assert_allclose(one_covariance(capsys, path, frame, options), expected, rtol=1e-10)
    np.testing.assert_array_equal(mesp.read(path).readings.index, DAYS)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["dotted dates", "calendar", "unix time", "long"])
def test_the_folds_follow_the_dates_in_any_spelling(layout, tmp_path):
    path, frame = saved(tmp_path, "r.csv", LAYOUTS[layout].sample(frac=1, random_state=0))
    expected = [fold.rmse for fold in mesp.cross_validate(CLEAN, 2, shrinkage=0.1).folds]
    for given in (mesp.read(path, shrinkage=0.1), frame):
        assert [fold.rmse for fold in mesp.cross_validate(given, 2, shrinkage=0.1).folds] == pytest.approx(
            expected
        )


@pytest.mark.slow
@pytest.mark.parametrize("case", OPTIONS)
def test_each_option_acts_alike(case, tmp_path, capsys):
    table, options = OPTIONS[case]
    found = one_covariance(capsys, *saved(tmp_path, "r.csv", table), options)
    assert np.array_equal(found, mesp.estimate_covariance(CLEAN)) == (
        case in ("where", "stations_in_rows", "named columns")
    )


def test_every_option_for_readings_is_tried_and_every_function_takes_it():
    wanted = set(names_in(Estimation, Layout))
    assert wanted == {name for _, options in OPTIONS.values() for name in options}
    for function in map(mesp.__getattr__, mesp.__all__):
        arguments = inspect.signature(function).parameters if inspect.isfunction(function) else {}
        assert "readings" not in arguments or wanted <= set(arguments), function


@pytest.mark.slow
@pytest.mark.parametrize("case", ["log", "ignore", "where", "resample"])
def test_every_function_on_readings_sees_the_same_ones(case):
    table, options = OPTIONS[case]
    data, fixed = mesp.read(table, sites=STATIONS, **options), {"smoothness": 0.5, "nugget": 0.1}
    new = table[table.date > "2020-10"].pipe(
        lambda own: own[own.station == "A"] if "station" in own else own[["date", "A"]]
    )
    actions = [
        lambda given, **more: mesp.predict(given, new, **more).mean.to_numpy(),
        lambda given, **more: mesp.cross_validate(given, 2, folds=2, **more).rmse,
        lambda given, **more: mesp.fit_kernel(given, STATIONS, **fixed, **more).length_scale,
        lambda given, **more: mesp.extend(given, STATIONS, CANDIDATES, 2, **fixed, **more).value,
    ]
    for action in actions:
        np.testing.assert_array_equal(action(data), action(table, **options))
    assert mesp.fit_kernel(data, **fixed).length_scale == actions[2](data)


@pytest.mark.parametrize("table", [MODEL, MODEL.rename_axis("name"), with_total(SITES, "name")])
def test_matrices_and_sites_are_read_alike(table, tmp_path, capsys):
    path, frame = saved(tmp_path, "in.csv", table)
    options = {"length_scale": 40, "kernel": "exponential"} if "x_km" in table else {"standardize": True}
    expected = written(capsys, "covariance", path, *flags(options))
    assert "Total" not in expected
    for given in (path, frame, table):
        np.testing.assert_array_equal(mesp.read(given, **options).covariance, expected)


def test_a_field_is_read_alike(tmp_path, capsys):
    path = plain_file(tmp_path / "f.nc")
    expected = call(capsys, "solve", path, "-s", 2, "--objective", "variance", "--json").json
    with xr.open_dataset(path) as dataset:
        for data in map(mesp.read, (path, dataset, dataset["sst"])):
            found = mesp.solve(data, 2, objective="variance")
            assert (data.kind, found.labels, found.value) == ("field", expected["labels"], expected["value"])
            assert list(found.notes) == expected["notes"]
            np.testing.assert_array_equal(data.readings, dataset["sst"])


RULES = {"cost": "price", "budget": 17, "quota": {"region": (1, 2)}, "min_distance": "8km"}
RULE_FLAGS = ["--cost", "price", "--budget", 17, "--quota", "region=1:2", "--min-distance", "8km"]


@pytest.mark.slow
def test_rules_give_the_commands_rows(tmp_path, capsys):
    (path, frame), (listed, sites) = saved(tmp_path, "r.csv", WIDE), saved(tmp_path, "s.csv", SITES[::-1])
    aim, proof = {"objective": "variance", "weights": "people", "exclude": ["B"]}, tmp_path / "proof"
    command = "solve", path, "-s", 3, "--sites", listed, *RULE_FLAGS, *flags(aim), "--proof", proof, "--json"
    expected = call(capsys, *command, "--validate").json
    assert [] != expected["labels"] != mesp.solve(mesp.read(path, sites=listed), 3, **aim).labels
    for data in (mesp.read(path, sites=listed), mesp.read(frame, sites=sites)):
        for rules in (mesp.rules(data, **RULES), mesp.rules(**RULES), mesp.rules(sites, **RULES)):
            assert mesp.solve(data, 3, constraints=rules, **aim).labels == expected["labels"]
            assert mesp.verify(data, proof, constraints=rules, **aim)
        assert mesp.sweep(data, [3], constraints=rules, **aim)[3].value == expected["value"]
        assert mesp.cross_validate(data, 3, constraints=rules, **aim).rmse == expected["validation"]["rmse"]
    assert not mesp.verify(data, proof, constraints=mesp.rules(**RULES | {"budget": 18}), **aim)
    backward, weights = data.covariance.iloc[::-1, ::-1], data.sites.people
    found = mesp.solve(backward, 3, constraints=mesp.rules(data, **RULES), **aim | {"weights": weights})
    assert found.labels == expected["labels"][::-1]


def test_a_table_of_places_is_predicted_alike(tmp_path, capsys):
    (path, frame), (places, grid) = saved(tmp_path, "s.csv", STATIONS), saved(tmp_path, "t.csv", CANDIDATES)
    model, aim = {"length_scale": 50, "nugget": 0.2}, {"objective": "variance", "weights": "people"}
    expected = call(capsys, "solve", path, "-s", 2, *flags(model | aim), "--targets", places, "--json").json
    for given, targets in ((path, places), (frame, grid)):
        found = mesp.solve(mesp.read(given, **model), 2, targets=targets, **aim)
        assert (found.labels, found.value) == (expected["labels"], expected["value"])


def test_a_network_is_extended_alike(tmp_path, capsys):
    tables = {"r.csv": LONG, "s.csv": STATIONS, "c.csv": with_total(CANDIDATES, "name")}
    paths, frames = zip(*(saved(tmp_path, *item) for item in tables.items()), strict=True)
    options = {"resample": "month", "smoothness": 0.5, "weights": "people"}
    files = "--sites", paths[1], "--candidates", paths[2]
    expected = call(capsys, "extend", paths[0], *files, "-s", 2, *RULE_FLAGS, *flags(options), "--json").json
    assert "Total" not in expected["std_before"]
    for given in (frames, (mesp.read(paths[0], sites=paths[1]), None, paths[2])):
        found = mesp.extend(*given, 2, constraints=mesp.rules(**RULES), **options)
        assert (found.labels, found.value) == (expected["labels"], expected["value"])


@pytest.mark.parametrize("new", [WIDE[["date", "A", "D"]][-3:], LONG[LONG.station < "C"], LONG[:1]])
def test_new_readings_are_filled_in_alike(new, tmp_path, capsys):
    (path, frame), (later, rows) = saved(tmp_path, "r.csv", WIDE), saved(tmp_path, "n.csv", new)
    expected = written(capsys, "predict", path, "--from", later)
    for given in ((mesp.read(path), later), (frame, rows)):
        np.testing.assert_allclose(mesp.predict(*given).mean, expected, rtol=1e-5)


@pytest.mark.parametrize("new", [WIDE[["date", "A", "D"]][:3].astype(str), LONG[:2].astype(str)])
def test_a_number_in_brackets_is_refused_however_short_the_table(new, tmp_path, capsys):
    new.iloc[0, -1] = "(1.5)"
    (path, frame), (later, rows) = saved(tmp_path, "r.csv", WIDE), saved(tmp_path, "n.csv", new)
    assert "not plain numbers" in call(capsys, "predict", path, "--from", later).err
    with pytest.raises(mesp.InputError, match="not plain numbers"):
        mesp.predict(frame, rows)


def test_the_notes_are_the_commands_warnings(tmp_path, capsys):
    path, _ = saved(tmp_path, "r.csv", with_total(with_cell("<30"), "date").assign(F=1.0))
    told = call(capsys, "covariance", path).err.splitlines()[1:]
    with pytest.warns(mesp.InputWarning) as caught:
        notes = mesp.read(path).notes
    assert [note.code for note in notes] == [
        "summary-rows",
        "censored-cells",
        "dropped-stations",
        "estimated",
    ]
    assert [str(own.message) for own in caught] == list(notes[:-1]) and len(told) == len(notes)
    assert {own.filename for own in caught} == {__file__} and for_python(notes[1]) == notes[1]


@pytest.mark.parametrize(
    "column",
    [
        {"trend": np.linspace(0, 1, 80)},
        {"dose": 5.0 * COUNT},
        {"quality": COUNT % 7},
        {"lon": SEASON[:, 0], "lat": COUNT % 9},
    ],
)
def test_a_variable_whose_role_is_in_doubt_is_kept_with_a_warning(column):
    frame = CLEAN.reset_index(drop=True).assign(**column)
    with pytest.warns(mesp.InputWarning, match="but was used"):
        np.testing.assert_allclose(mesp.estimate_covariance(frame, shrinkage=0), frame.cov(), rtol=1e-10)


def test_a_plain_frame_is_not_turned_into_cells(monkeypatch):
    monkeypatch.setattr("mesp.io.in_memory.given_grid", None)
    for frame in (CLEAN, CLEAN.reset_index(drop=True), WIDE.set_index("date"), CLEAN.round().astype(int)):
        with warnings.catch_warnings(action="error"):
            assert mesp.estimate_covariance(frame).shape == (6, 6)


def test_a_large_frame_with_dates_keeps_every_digit():
    values = np.random.default_rng(1).normal(size=(4000, 6))
    values[::7, 2] = np.nan
    frame = pd.DataFrame(values, columns=list("ABCDEF")).assign(
        time=pd.date_range("2020", periods=4000, freq="h")
    )
    np.testing.assert_array_equal(mesp.read(frame).readings, values)


def test_tables_in_two_coordinate_systems_meet_in_one():
    pyproj = pytest.importorskip("pyproj")

    def in_system(table, system):
        move = pyproj.Transformer.from_crs("EPSG:32632", system, always_xy=True).transform
        own = pd.DataFrame(
            np.transpose(move(5e5 + 1e3 * table.x_km, 5.5e6 + 1e3 * table.y_km)), table.name, ["x_m", "y_m"]
        )
        own.attrs.update(crs=system, coordinates=("x_m", "y_m"))
        return own

    stations = in_system(STATIONS, "EPSG:32632")
    same, other = (
        mesp.extend(CLEAN, stations, in_system(CANDIDATES, own), 2, smoothness=0.5)
        for own in ("EPSG:32632", "EPSG:32633")
    )
    assert (other.labels, other.value) == (same.labels, pytest.approx(same.value))


# What only a terminal has, or is given in another way: the tables of `pmu` are the matrices of `fuse`.
ONLY_PRINTED = {"as_json", "output", "std_output", "plot", "report", "explain"}
ONLY_PRINTED |= {"lower_output", "upper_output", "exceed", "exceed_output"}  # parts of a `Prediction`
SPELLED = {
    "input": "source",
    "more": "source",
    "size": "s",
    "constraint_file": "constraints",
    "scheduler": "client",
    "new": "new_readings",
}
OF_A_GRID = {"network", "installed", "pmu_deviation", "deviations", "meters", "meter_deviation", "pmu"}
OF_A_GRID |= {"currents"}
FUNCTIONS = {
    "solve": "solve read rules assess cross_validate",
    "sweep": "sweep read rules cross_validate",
    "predict": "predict read",
    "extend": "extend read rules solve",
    "krige": "krige read",
    "bound": "bound read",
    "approximate": "approximate read",
    "inspect": "read",
    "covariance": "read",
    "verify": "verify read rules extend",
    "pmu": "fuse solve",
}


def test_no_command_has_an_option_that_no_function_has():
    commands = typer.main.get_command(app).commands
    assert commands.keys() - FUNCTIONS.keys() == {"reproduce"}
    for name, functions in FUNCTIONS.items():
        taken = {one for own in functions.split() for one in inspect.signature(getattr(mesp, own)).parameters}
        taken |= (
            {"validate"}
            if "cross_validate" in functions
            else OF_A_GRID
            if name in ("pmu", "verify")
            else set()
        )
        assert {SPELLED.get(own.name, own.name) for own in commands[name].params} - ONLY_PRINTED <= taken, (
            name
        )
