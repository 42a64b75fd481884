"""Folders, patterns and lists of files."""

import gzip

import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, long_form, readings
from plan_support import call

import mesp
from mesp.io.files import limits

FRAME = readings(rows=80, names=["Ash", "Box", "Yew"])
YEARS = dict(list(FRAME.groupby(FRAME.index.year)))


def station(name, frame=FRAME, title="level"):
    return frame[name].rename(title).to_frame()


def folder(tmp_path, files):
    for name, content in files.items():
        (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        content = content if isinstance(content, str | bytes) else content.to_csv()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "data"


STATIONS = {f"{name}.csv": station(name) for name in FRAME}
FOLDERS = {
    "a station each": STATIONS,
    "with other files": STATIONS | {"README.md": "Invented", ".hidden": b"\0\1", "map.png": b"\x89PNG"},
    "saved in different ways": {
        "Ash.csv": station("Ash").to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
        "Box.csv.gz": gzip.compress(station("Box")[::-1].to_csv(index_label="Day").encode()),
        "Yew.txt": "Invented levels\n" + station("Yew", title="Level").to_csv(sep="\t"),
    },
    "with constant columns": {f"{n}.csv": station(n).assign(lat=len(n), lon=2, flag="ok") for n in FRAME},
    "with a station column": {f"{k}.csv": station(n).assign(site=n) for k, n in enumerate(FRAME)},
    "named by their columns": {f"export{k}.csv": FRAME[[name]] for k, name in enumerate(FRAME)},
    "side by side": {"north.csv": FRAME[["Ash", "Box"]], "south.csv": FRAME[["Yew"]]},
    "a year each": {f"part {year}.csv": own for year, own in YEARS.items()},
    "columns in another order": {"a.csv": YEARS[2021], "b.csv": YEARS[2022].iloc[:, ::-1]},
    "years only in the names": {
        f"{year}.csv": own.assign(month=own.index.month, day=own.index.day).to_csv(index=False)
        for year, own in YEARS.items()
    },
    "long, a year each": {f"{y}.csv": long_form(own).to_csv(index=False) for y, own in YEARS.items()},
    "long, any names": {
        f"{y}.csv": long_form(own).to_csv(index=False, header=list("abc")) for y, own in YEARS.items()
    },
    "a station and a year each": {f"{n}_{y}.csv": station(n, own) for n in FRAME for y, own in YEARS.items()},
    "a folder a year": {f"{y}/{n}.csv": station(n, own) for n in FRAME for y, own in YEARS.items()},
}


@pytest.mark.parametrize("form", FOLDERS)
def test_each_folder_gives_the_sample_covariance(tmp_path, form):
    dataset = load(folder(tmp_path, FOLDERS[form]), shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert not dataset.warnings


def test_stations_may_be_numbered_like_years(tmp_path):
    files = {f"{2020 + k}.csv": station(name) for k, name in enumerate(FRAME)}
    dataset = load(folder(tmp_path, files), shrinkage=0)
    assert_sample_covariance(dataset, FRAME.set_axis(["2020", "2021", "2022"], axis=1))


def test_several_quantities_need_a_choice_and_moments_a_period(tmp_path):
    files = {
        f"{name}.csv": station(name).assign(battery=FRAME.Ash**2).shift(k, freq="h")
        for k, name in enumerate(FRAME)
    }
    with pytest.raises(mesp.InputError, match=r"'level', 'battery' could all hold.*--value-column"):
        load(path := folder(tmp_path, files))
    with pytest.raises(mesp.InputError, match="--resample day"):
        load(path, value_column="level")
    assert_sample_covariance(load(path, value_column="level", resample="day", shrinkage=0), FRAME)


def test_a_list_of_sites_among_them_is_left_out_aloud(tmp_path):
    sites = "name,lat,lon,since,height\nAsh,1,2,2001-01-01,5\nBox,3,4,2002-01-01,6\nYew,5,6,2003-01-01,9\n"
    dataset = load(folder(tmp_path, STATIONS | {"sites.csv": sites}), shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert "left out 'sites.csv'" in dataset.warnings[0]


def test_messages_name_the_file(tmp_path):
    faulty = station("Box").astype(object)
    faulty.iloc[3] = "broken"
    assert "line 5 of Box.csv" in load(folder(tmp_path, STATIONS | {"Box.csv": faulty})).warnings[0]
    with pytest.raises(mesp.InputError, match=r"Box\.csv: it is empty"):
        load(folder(tmp_path, {"Box.csv": ""}))
    with pytest.raises(mesp.InputError, match="no file of data"):
        load(tmp_path / "*.dat")


def test_years_that_overlap_are_averaged_aloud(tmp_path):
    dataset = load(folder(tmp_path, {"a.csv": FRAME[:41], "b.csv": FRAME[40:]}), shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert "3 readings repeated" in dataset.warnings[0]


@pytest.mark.parametrize(("limit", "most"), [("MAX_BYTES", 3000), ("MAX_CELLS", 400), ("MAX_LINES", 200)])
def test_limits_hold_for_the_sum(tmp_path, monkeypatch, limit, most):
    path = folder(tmp_path, {f"{n}.gz": gzip.compress(station(n).to_csv().encode()) for n in FRAME})
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(mesp.InputError, match="the limit"):
        load(path)


@pytest.mark.slow
def test_the_command_takes_a_folder_a_pattern_or_a_list(tmp_path, capsys):
    path, proof = folder(tmp_path, STATIONS), tmp_path / "proof"
    best = mesp.solve(mesp.estimate_covariance(FRAME), 2).labels
    for given in ([path], [path / "*.csv"], sorted(path.iterdir())):
        assert call(capsys, "solve", *given, "-s", 2, "--json").json["labels"] == best
        refused = call(capsys, "solve", *given, "-s", 2, "--output", path / "Yew.csv")
        assert "would overwrite the input" in refused.err
    call(capsys, "solve", *given, "-s", 2, "--proof", proof)
    assert "Proof verified" in call(capsys, "verify", *given, proof).out
    assert pd.read_csv(path / "Yew.csv").level.tolist() == FRAME.Yew.tolist()
