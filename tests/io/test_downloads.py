"""Readings as agencies and loggers write them: each is read rightly, or stopped with the cure that works."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, long_form, readings

import mesp

FRAME = readings(rows=24, names=["Ash Lane", "Box", "Yew"]).set_axis(
    pd.date_range("2021-03-01", periods=24, name="date")
)
HEAD, BODY = FRAME.to_csv().split("\n", 1)
LONG = long_form(FRAME)
LOGGER = '"TOA5","Meadow","CR300","4471","CR300.Std.10","CPU:soil.CR300","9120","Daily"\n'
LEGEND = "Weather\n\nV = class; 0=low, 1=mid, ..., 8=high\n\n"


def blocks(parameter=lambda k: "00060"):
    return "".join(
        f"#\n# block {k}\n#\nagency_cd\tsite_no\tdatetime\t70{k}_{parameter(k)}\t70{k}_{parameter(k)}_cd\n"
        "5s\t15s\t20d\t14n\t10s\n" + "".join(f"X\t{name}\t{t:%F}\t{x}\tA\n" for t, x in FRAME[name].items())
        for k, name in enumerate(FRAME)
    )


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def with_a_hidden_sheet(stream):
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        (2 * FRAME).to_excel(writer, sheet_name="old")
        FRAME.to_excel(writer, sheet_name="data")
        writer.book["old"].sheet_state, writer.book.active = "hidden", 1


def by_days(flag="V"):
    table = FRAME.reindex(pd.date_range("2021-03-01", periods=31)).T.set_axis(range(1, 32), axis=1)
    columns = {f"{p}{d:02}": table[d] if p == "D" else "V" for d in table for p in "DV"}
    return pd.DataFrame(
        {"ANO": 2021, "MES": 3} | columns | {"D25": np.nan if flag == "V" else 0, "V25": flag}
    )


RIGHT = {
    "a logger's first line": f'{LOGGER}{HEAD}\n"TS","degC","degC","degC"\n"","Avg","Avg","Avg"\n{BODY}',
    "the same, padded": LOGGER + f"{HEAD}\nTS,C,C,C\n{BODY}".replace("\n", ",,,,\n"),
    "a legend above a comment": f"{LEGEND}# {HEAD}\n\n{BODY}",
    "a title above a comment": f"Daily means\n# {HEAD}\n{BODY}",
    "an empty comment below": f"# invented\n# {HEAD}\n#\n{BODY}",
    "units in a comment": f"{HEAD}\n# -,m,ft,cm\n{BODY}",
    "both in comments": f"# {HEAD}\n# -,m,ft,cm\n{BODY}",
    "names above the header": f"Site Name{HEAD[4:]}\n"
    f"Latitude,51.1,51.4,52\nLongitude,-1,0.7,2\nDate,NO2,NO2,NO2\n{BODY}",
    "descriptions above the names": f"Latitude,51.1,51.4,52.3\nHeight,3,7,4\n{HEAD}\n{BODY}",
    "blocks with their own headers": blocks(),
    "dates for each series": pd.concat(
        [FRAME[name].sample(frac=1, random_state=k).reset_index() for k, name in enumerate(FRAME)], axis=1
    ).to_csv(index=False),
    "prose above a comment": "Quality is good, fair, poor, bad\n\n# " + FRAME.to_csv(index_label="k"),
    "a serial number": FRAME.assign(logger_id=4471, record_id=np.arange(24) ** 2 + 500).to_csv(),
    "merged cells": saved(LONG.set_index(["station", "date"]).sort_index().to_excel),
    "merged dates": saved(LONG.set_index(["date", "station"]).to_excel),
    "two levels above": saved(pd.concat({"NO2": FRAME}, axis=1).to_excel),
    "two levels, names first": saved(pd.concat({"NO2": FRAME}, axis=1).swaplevel(axis=1).to_excel),
    "a hidden sheet": saved(with_a_hidden_sheet),
    "aligned, with spaces in names": LONG.to_string(index=False),
    "a column a day": by_days().to_csv(sep=";", index_label="ESTACION"),
}


@pytest.mark.parametrize("form", RIGHT)
def test_each_form_is_read_without_a_doubt(tmp_path, form):
    dataset = load(tmp_path / "a", RIGHT[form], shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert not dataset.warnings


def test_blanks_in_aligned_columns_are_gaps(tmp_path):
    frame = readings(gaps=0.1, names=list("ABCD"))
    found = load(tmp_path / "a.txt", frame.reset_index().to_string(index=False, na_rep="")).covariance
    assert found.equals(load(tmp_path / "a.csv", frame.to_csv()).covariance)


def two_quantities(name, codes, frame=LONG):
    other = frame.assign(**{own: 5 - frame[own] ** 2 / 1e5 for own in frame.select_dtypes(float)})
    return pd.concat([frame.assign(**{name: codes[0]}), other.assign(**{name: codes[1]})])


LATER = two_quantities("pollutant", ["a", "b"])
LATER["date"] += pd.to_timedelta((LATER.pollutant == "b") * 100, "D")
DOUBTFUL = {
    "a code": (two_quantities("parameter_cd", ["00060", "00065"]), "parameter_cd=00060"),
    "a code of any name": (two_quantities("k", [7, 8]), "k=7"),
    "a depth": (two_quantities("level", [0.5, 1.5]), "level=0.5"),
    "at other times": (LATER, "pollutant=a"),
    "in a wide table": (two_quantities("kind", ["a", "b"], FRAME.reset_index()), "kind=a"),
    "a code in a wide table": (two_quantities("param", [7, 8], FRAME.reset_index()), "param=7"),
    "among many columns": (
        two_quantities("k", [7, 8], FRAME.reset_index()).assign(**dict.fromkeys("lmnopqrst", "x")),
        "k=7",
    ),
    "placeholders": (by_days("N").reset_index(names="station"), "V=V"),
}


@pytest.mark.parametrize("form", DOUBTFUL)
def test_mixed_readings_stop_with_the_condition_that_parts_them(tmp_path, form):
    frame, condition = DOUBTFUL[form]
    with pytest.raises(mesp.InputError, match=f"--where '{condition}'") as refusal:
        load(tmp_path / "a.csv", frame.to_csv(index=False))
    assert "average them" not in str(refusal.value)
    assert_sample_covariance(load(tmp_path / "a.csv", where=[condition], shrinkage=0), FRAME)


def test_two_instruments_that_agree_are_averaged(tmp_path):
    twice = pd.concat([LONG.assign(POC=1, value=LONG.value - 1), LONG.assign(POC=2, value=LONG.value + 1)])
    dataset = load(tmp_path / "a.csv", twice.to_csv(index=False), shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert "averaged" in dataset.warnings[0]


def test_blocks_of_different_quantities_are_not_joined(tmp_path):
    with pytest.raises(mesp.InputError, match="'00060', '00065' could all hold"):
        load(tmp_path / "a.txt", blocks(lambda k: "00065" if k == 2 else "00060"))


TWO_LEVELS = pd.concat({"NO2": FRAME, "O3": FRAME**2}, axis=1).swaplevel(axis=1).sort_index(axis=1)
WARNED = {
    "stations differ in 'parameter'": LONG.assign(parameter=np.where(LONG.station == "Box", "a", "b")),
    "stations differ in 'what'": LONG.assign(what=np.where(LONG.station == "Box", "NO2", "PM10")),
    "stations differ in 'unit'": LONG.assign(unit=np.where(LONG.station == "Box", "ppb", "µg/m³")),
    "looks like units": FRAME.set_axis(["degC", "%", "m/s"], axis=1).reset_index(),
    "times start over": pd.concat([FRAME, 2 * FRAME]).reset_index(),
    "seem to be days": by_days().assign(MES=[3, 4, 5]).filter(regex="^[^V]"),
}


@pytest.mark.parametrize("doubt", WARNED)
def test_a_likely_reading_goes_on_with_a_warning(tmp_path, doubt):
    assert doubt in load(tmp_path / "a.csv", WARNED[doubt].to_csv(index=False)).warnings[0]


@pytest.mark.parametrize("content", [TWO_LEVELS.to_csv(), saved(TWO_LEVELS.to_excel)], ids=["csv", "xlsx"])
def test_two_levels_of_names_are_joined(tmp_path, content):
    pattern = re.search(r"--columns '(.*?)'", load(tmp_path / "a", content).warnings[0])[1]
    assert_sample_covariance(load(tmp_path / "a", columns=[pattern], shrinkage=0), FRAME.add_suffix("/NO2"))


def test_a_legend_is_never_the_header(tmp_path):
    with pytest.raises(mesp.InputError, match=r"looks like a legend.*--header-line"):
        load(tmp_path / "a.csv", LEGEND + BODY)


@pytest.mark.parametrize(
    ("above", "options"),
    [
        (f"date,a,b,c\n{HEAD}\n", {"header_line": 2}),
        (f"1,2,3,4\n5;6\n{HEAD}\n", {"skip_lines": 2}),
        (f'an "open quote\n#{HEAD}\nunit,m,m,m\n', {"header_line": 2}),
        (f"{HEAD}\n2000-01-01,1,2,3\n", {"header_line": 1, "skip_lines": 2}),
    ],
)
def test_lines_can_be_named(tmp_path, above, options):
    assert_sample_covariance(load(tmp_path / "a.csv", above + BODY, shrinkage=0, **options), FRAME)
    book = openpyxl.Workbook()
    for line in (above.replace("#", "") + BODY).splitlines():
        book.active.append(line.split(","))
    assert_sample_covariance(load(tmp_path / "a.xlsx", saved(book.save), shrinkage=0, **options), FRAME)


@pytest.mark.parametrize("line", [0, 2, 99])
def test_a_header_line_that_is_not_there(tmp_path, line):
    with pytest.raises(mesp.InputError, match=r"--header-line|empty"):
        load(tmp_path / "a.csv", f"{HEAD}\n\n{BODY}", header_line=line)


def test_rows_with_only_coordinates_are_named_by_them(tmp_path):
    places = {"Ash Lane": (40.5, 7), "Box": (40.5, 8), "Yew": (41.5, 7)}
    table = LONG.assign(
        station=None, lat=[places[s][0] for s in LONG.station], lon=[places[s][1] for s in LONG.station]
    )
    expected = FRAME.set_axis(["40.5/7", "40.5/8", "41.5/7"], axis=1)
    for own in (table, table.assign(date=table.date.dt.day + 1990).rename(columns={"date": "year"})):
        text = own.drop(columns="station").to_csv(index=False)
        assert_sample_covariance(load(tmp_path / "a.csv", text, shrinkage=0), expected)


def test_a_third_coordinate_parts_stations_too(tmp_path):
    places = LONG.station.map({"Ash Lane": "1,2,0", "Box": "1,2,5", "Yew": "3,2,0"})
    text = "t,x,y,z,c\n" + "".join(map("{},{},{}\n".format, LONG.date.dt.day, places, LONG.value))
    expected = FRAME.set_axis(["1/2/0", "1/2/5", "3/2/0"], axis=1)
    assert_sample_covariance(load(tmp_path / "a.csv", text, shrinkage=0), expected)


def test_attributes_beside_years_are_no_readings(tmp_path):
    table = FRAME.T.set_axis(range(1990, 2014), axis=1).assign(area=[3.5, 90.1, 7.2])
    with pytest.raises(mesp.InputError, match="--stations-in-rows"):
        load(tmp_path / "a.csv", table.to_csv(index_label="gauge"))
    assert_sample_covariance(load(tmp_path / "a.csv", stations_in_rows=True, shrinkage=0), FRAME)


def test_columns_of_months_and_hours(tmp_path):
    months = pd.DataFrame(
        FRAME.to_numpy().T.reshape(6, 12), columns=pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    )
    months = months.assign(station=np.repeat(FRAME.columns, 2), year=[1990, 1991] * 3)
    hours = FRAME.T.set_axis([f"H{h:02}" for h in range(1, 25)], axis=1).assign(date="2021-03-01")
    for text in (months.to_csv(index=False), hours.to_csv(index_label="site")):
        assert_sample_covariance(load(tmp_path / "a.csv", text, shrinkage=0), FRAME)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.filterwarnings("error")
def test_twins_that_shrinkage_hides_are_named(gaps):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((24, 24))).add_prefix("W").mask(rng.random((24, 24)) < gaps)
    assert mesp.estimate_covariance(frame).attrs["shrinkage"] > 0.5
    with pytest.warns(mesp.InputWarning, match="'W3' and 'W7' have a correlation of -0.9"):
        mesp.estimate_covariance(frame.assign(W7=rng.normal(-frame.W3.fillna(0), 0.1)))
