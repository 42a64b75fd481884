"""Tables of readings, however they were saved and laid out."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, readings
from support import shared_file

import mesp
from mesp.io.files import limits

FRAME = readings()
TEXT = FRAME.to_csv()
HEAD, BODY = TEXT.split("\n", 1)
UNDATED = FRAME.reset_index(drop=True)
LONG = FRAME.rename_axis(columns="station").stack().rename("value").reset_index()
GERMAN = FRAME.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")


def zipped(text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readings.csv", text)
    return stream.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(stream := io.BytesIO(), engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return stream.getvalue()


def led_by(**columns):
    return pd.concat([pd.DataFrame(columns), UNDATED], axis=1)


DATES = FRAME.index
CALENDAR = {"Yr": DATES.year % 100, "Mo": DATES.month, "Dy": DATES.day}
SAVED = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": FRAME.to_csv(sep="\t").encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "separate accents": TEXT.replace("ü", "u\u0308"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(TEXT),
    "bars": FRAME.to_csv(sep="|"),
    "spaces": FRAME.to_csv(sep=" "),
    "spaces and decimal commas": FRAME.to_csv(sep=" ", decimal=","),
    "spaces after commas": TEXT.replace(",", ", "),
    "decimal commas": GERMAN,
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "thousands commas": FRAME.map("{:,.2f}".format).to_csv(),
    "thousands points": re.sub(r"(\d)(\d{3},)", r"\1.\2", GERMAN),
    "true minus": TEXT.replace(",-", ",−"),
    "declared separator": "sep=;\n" + GERMAN,
    "titles": "Network report, 2021\nSource:,invented\n\n" + TEXT + "\nEnd of report\n",
    "title as wide as the table": "Wind, knots, daily, invented, final\n" + TEXT,
    "long preamble": "a note, with a comma\n" * 50 + GERMAN,
    "padded title": "Report,,,,\n,,,,\n" + TEXT + ",,,,\n",
    "comments": '# a lone " quote\n# rows: 40\n' + TEXT,
    "units row": f"{HEAD}\n,m/s,m/s,m/s,m/s\n{BODY}",
    "group row": f",North,North,South,South\n{TEXT}",
    "header repeated": TEXT.replace("\n2021-05-09", f"\n{HEAD}\n2021-05-09"),
    "empty rows and columns": "".join(f",{line.replace(',', ',,', 1)},\n\n" for line in TEXT.splitlines()),
    "total row": TEXT + "Total,1,2,3,4\n",
    "elevation row": f"{HEAD}\nElevation,10,20,30,40\n{BODY}",
    "remarks": FRAME.assign(remarks="a; b,\nc", qc_flag=[0, 1] * 20).to_csv(),
    "Markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in [HEAD, "---,---", *BODY.splitlines()]
    ),
    "xlsx": workbook(notes=pd.DataFrame({"about": ["invented"]}), data=FRAME),
    "no dates": UNDATED.to_csv(index=False),
    "pandas index": UNDATED.to_csv(),
    "R row names": UNDATED.set_axis(range(1, 41)).to_csv(sep=" ", quoting=2, index_label=False),
    "calendar": led_by(**CALENDAR).to_csv(index=False),
    "calendar last": UNDATED.assign(
        year=DATES.year, doy=DATES.day_of_year, weekday=DATES.day_name()
    ).to_csv(),
    "calendar in Finnish": led_by(vuosi=np.repeat([1, 2, 3, 4], 10), kk=list(range(1, 11)) * 4).to_csv(
        index=False
    ),
    "packed dates": led_by(pvm=DATES.strftime("%Y%m%d")).to_csv(index=False),
    "serial dates": led_by(when=44000 + 9 * np.arange(40)).to_csv(index=False),
    "decimal years": led_by(when=np.round(2000 + np.arange(40) / 12, 3)).to_csv(index=False),
    "month names": FRAME.to_csv(date_format="%d %b %Y"),
    "American times": FRAME.to_csv(date_format="%m/%d/%Y %I:%M %p"),
    "dates across": FRAME.T.to_csv(index_label="station"),
    "dates across, with coordinates": FRAME.T.assign(lon=1.5, lat=[1, 2, 3, 4]).to_csv(),
    "long": LONG.to_csv(index=False),
    "long with an index": LONG.assign(unit="m/s", lon=LONG.station.map(len), lat=3).to_csv(),
    "long, any names": LONG.set_axis(["a", "b", "c"], axis=1).to_csv(index=False),
    "long, no header": LONG.to_csv(index=False, header=False),
    "long, no dates": LONG.assign(date=np.repeat(range(40), 4)).set_axis(["k", "who", "pm"], axis=1).to_csv(),
    "long, calendar": LONG.assign(y=LONG.date.dt.year, month=LONG.date.dt.month, day=LONG.date.dt.day)
    .drop(columns="date")
    .to_csv(index=False),
    "long, time zones": LONG.assign(
        date=[f"{t:%F}T0{i % 4}:00+0{i % 4}:00" for i, t in enumerate(LONG.date)]
    ).to_csv(index=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED)
def test_each_form_gives_the_sample_covariance(tmp_path, form):
    assert_sample_covariance(load(tmp_path / "readings", SAVED[form], shrinkage=0), FRAME)


@pytest.mark.parametrize(
    ("content", "cure", "options"),
    [
        (workbook(a=2 * FRAME, b=FRAME), "--sheet", {"sheet": "B"}),
        (workbook(a=2 * FRAME, b=FRAME), "--sheet", {"sheet": "2"}),
        (
            UNDATED.T.add_prefix("t").to_csv(index_label="station"),
            "--stations-in-rows",
            {"stations_in_rows": True},
        ),
        (
            LONG.rename(columns={"value": "a"}).assign(b=LONG.value**2).to_csv(),
            "--value-column",
            {"value_column": "a"},
        ),
        (
            pd.concat([LONG.assign(gas="no2"), LONG.assign(gas="o3", value=1.5)]).to_csv(index=False),
            "--where 'gas=no2'",
            {"where": ["gas=no2"]},
        ),
        (FRAME.assign(T=[f"{i * i} °C" for i in range(40)]).to_csv(), "--ignore", {"ignore": ["T"]}),
    ],
    ids=range(6),
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, content, cure, options):
    with pytest.raises(mesp.InputError, match=cure):
        load(tmp_path / "readings", content)
    assert_sample_covariance(load(tmp_path / "readings", shrinkage=0, **options), FRAME)


def test_a_square_table_of_readings_needs_dates_or_the_kind(tmp_path):
    assert_sample_covariance(load(tmp_path / "a.csv", FRAME[:4].to_csv(), shrinkage=0), FRAME[:4])
    with pytest.raises(mesp.InputError, match="--kind observations"):
        load(tmp_path / "b.csv", FRAME[:4].to_csv(index=False))
    assert load(tmp_path / "b.csv", kind="observations").kind == "observations"


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(
    "names", [["028468", "050109", "3", "170010006"], list("0123"), ["MO", "DAY", "MIN", "ID"]]
)
def test_names_that_look_like_something_else_are_kept(tmp_path, names, index):
    frame = readings(names=names)
    assert_sample_covariance(load(tmp_path / "a.csv", frame.to_csv(index=index), shrinkage=0), frame)


def test_two_columns_of_whole_numbers_are_not_one_with_decimal_commas(tmp_path):
    frame = FRAME[["Zürich", "Elm"]].abs().astype(int)
    assert_sample_covariance(load(tmp_path / "a.csv", frame.to_csv(index=False), shrinkage=0), frame)


def test_numeric_ids_in_a_long_table(tmp_path):
    frame = readings(names=["028468", "050109", "3", "17"])
    text = frame.rename_axis(columns="aqs").stack().rename("pm").to_csv()
    assert_sample_covariance(load(tmp_path / "a.csv", text, shrinkage=0), frame)


def test_bare_numbers_and_arrays(tmp_path):
    dataset = load(tmp_path / "a.txt", led_by(**CALENDAR).to_csv(index=False, header=False), shrinkage=0)
    assert_sample_covariance(dataset, FRAME.set_axis(list("3456"), axis=1))
    assert "no header" in dataset.warnings[0]
    np.save(tmp_path / "a.npy", FRAME.T)
    dataset = load(tmp_path / "a.npy", kind="observations", stations_in_rows=True, shrinkage=0)
    np.testing.assert_allclose(dataset.covariance, FRAME.cov())


@pytest.mark.parametrize("text", [TEXT, SAVED["long"], SAVED["dates across"]], ids=["wide", "long", "across"])
def test_stations_can_be_selected_and_ignored(tmp_path, text):
    dataset = load(tmp_path / "a.csv", text, columns=["z*,007", "Elm"], ignore=["Elm"], shrinkage=0)
    assert_sample_covariance(dataset, FRAME[["Zürich", "007"]])
    with pytest.raises(mesp.InputError, match="did you mean 'Elm'"):
        load(tmp_path / "a.csv", ignore=["Elmm"])


def with_cells(*texts):
    cells = FRAME.astype(object)
    cells.iloc[: len(texts), 3] = texts
    return cells.to_csv()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "meaning", "said"),
    [
        ("<0.5", 0.25, "x/2"),
        (">100", 100, ">x as x"),
        ("n/a", "", "'n/a' taken as missing"),
        ("#DIV/0!", "", "DIV"),
        ("broken", "", "'broken' (line 2, 'Elm')"),
        ("inf", "", "'inf' (line 2"),
        ("1_0", "", "'1_0'"),
    ],
)
def test_odd_cells_follow_a_stated_rule(tmp_path, cell, meaning, said):
    dataset = load(tmp_path / "a.csv", with_cells(cell))
    assert dataset.covariance.equals(load(tmp_path / "b.csv", with_cells(meaning)).covariance)
    assert said in " ".join([dataset.description, *dataset.warnings])


def test_a_sentinel_is_pointed_out_and_can_be_named(tmp_path):
    assert "--missing -9999" in load(tmp_path / "a.csv", with_cells(-9999, "-9999.0", "<1")).warnings[1]
    dataset = load(tmp_path / "a.csv", missing=["-9999,<*"])
    assert not dataset.warnings
    assert dataset.covariance.equals(load(tmp_path / "b.csv", with_cells("", "", "")).covariance)


def test_a_comma_that_may_mark_thousands_is_not_guessed(tmp_path):
    frame = (FRAME.abs() + 1000).round()
    with pytest.raises(mesp.InputError, match="--decimal"):
        load(tmp_path / "a.csv", frame.map("{:,.0f}".format).to_csv())
    assert_sample_covariance(load(tmp_path / "a.csv", decimal="point", shrinkage=0), frame)
    assert_sample_covariance(load(tmp_path / "a.csv", decimal="comma", shrinkage=0), frame / 1000)


def test_a_code_page_is_guessed_aloud_or_given(tmp_path):
    frame = readings(names=["Москва центр", "Новосибирск", "Екатеринбург", "Нижний Новгород"])
    guessed = load(tmp_path / "a.csv", frame.to_csv().encode("cp1251"), shrinkage=0)
    assert_sample_covariance(guessed, frame)
    assert "--encoding" in guessed.warnings[0]
    frame = readings(names=["Łódź", "Plzeň"])
    assert_sample_covariance(
        load(tmp_path / "b.csv", frame.to_csv().encode("cp1250"), encoding="cp1250", shrinkage=0), frame
    )


@pytest.mark.parametrize(
    "form",
    [
        "clean",
        "decimal commas",
        "calendar",
        "packed dates",
        "month names",
        "American times",
        "dates across",
        "long",
    ],
)
def test_every_spelling_of_dates_gives_the_same_seasons(tmp_path, form):
    found = load(tmp_path / "a.csv", SAVED[form], deseasonalize=True, shrinkage=0).covariance
    np.testing.assert_allclose(
        found, mesp.estimate_covariance(FRAME, deseasonalize=True, shrinkage=0), rtol=1e-9
    )


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream := io.BytesIO())
    return stream.getvalue()


REFUSED = {
    "empty": (" \n", "empty"),
    "header only": (HEAD, "no rows of data"),
    "open quote": (TEXT.replace("\n2021-01-12", '\n"2021-01-12'), "quote opened on line 3"),
    "extra field": (TEXT.replace("\n2021-01-12", ",5\n2021-01-12"), "line 2 has 6 fields, not 5"),
    "blank among spaces": (readings(gaps=0.1).to_csv(sep=" "), "write NA in each gap"),
    "bracketed negatives": (re.sub(r",-([\d.]+)", r",(\1)", TEXT), "not plain numbers"),
    "repeated name": (TEXT.replace("Elm", "007"), "'007' names more than one column"),
    "gzip cut short": (SAVED["gzip"][:-20], "cannot be unpacked"),
    "xlsx cut short": (SAVED["xlsx"][:-200], "damaged"),
    "far cell": (far_cell(), "cells, the limit"),
    "web page": ("<!DOCTYPE html><html>", "not a table"),
    "binary": (bytes(range(256)) * 9, "not a text file"),
    "unaligned times": (
        LONG.assign(date=LONG.date + pd.to_timedelta(LONG.index, "s")).to_csv(),
        "--resample hour",
    ),
}


@pytest.mark.parametrize("form", REFUSED)
def test_an_unusable_file_is_refused_with_the_cause(tmp_path, form):
    with pytest.raises(mesp.InputError, match=REFUSED[form][1]):
        load(tmp_path / "readings", REFUSED[form][0])


@pytest.mark.parametrize("form", ["clean", "gzip", "bzip2", "xz", "zip", "xlsx"])
def test_the_size_limit_applies_to_the_unpacked_file(tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_BYTES", len(TEXT) - 10)
    with pytest.raises(mesp.InputError, match="unpacked"):
        load(tmp_path / "readings", SAVED[form])


def test_an_option_for_another_kind_is_refused(tmp_path):
    with pytest.raises(mesp.InputError, match="--log does not apply"):
        load(tmp_path / "a.csv", FRAME.cov().to_csv(), log=True)


@pytest.mark.slow
def test_mangled_files_never_give_a_traceback(tmp_path):
    rng = np.random.default_rng(0)
    samples = [
        FRAME[:6].to_csv(),
        FRAME.cov().round(1).to_csv(),
        LONG[:16].to_csv(),
        "id,lon,lat\na,1,2\nb,3,4\nc,5,7\n",
    ]
    pieces = ["", ",", "\n", '"', ";", " ", "NA", "1e999", "-", "0", "x", "\t", "2020-01-01"]
    outcomes = set()
    for _ in range(400):
        cells = re.split("([,\n])", samples[rng.integers(len(samples))])
        for position in rng.integers(len(cells), size=rng.integers(1, 5)):
            cells[position] = pieces[rng.integers(len(pieces))]
        try:
            outcomes.add(
                load(tmp_path / "a.csv", "".join(cells[: rng.integers(1, 3 * len(cells))]), shrinkage=1).kind
            )
        except mesp.InputError:
            outcomes.add("refused")
    assert {"refused", "observations"} <= outcomes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count", "first"),
    [
        ("stations/irish_wind.csv", {}, 12, "RPT"),
        ("stations/german_pm10_2005.csv", {}, 69, "DESH001"),
        ("stations/midwest_ozone_1987.csv", {}, 153, "170010006"),
        ("stations/colorado_tmax.csv", {"min_coverage": 0, "shrinkage": 1}, 376, "028468"),
        ("as-saved/wind.data", {}, 12, "RPT"),
        ("as-saved/air_quality_no2_long.csv", {}, 3, "FR04014"),
        ("as-saved/ozone.NY.txt", {}, 36, "sqO3.1"),
        ("as-saved/AirQualityUCI.csv", {"missing": ["-200"]}, 13, "CO(GT)"),
    ],
)
def test_public_tables_give_named_answers(name, options, count, first):
    dataset = load(shared_file(f"data/{name}"), **options)
    assert (len(dataset.covariance), dataset.covariance.columns[0]) == (count, first)
    assert mesp.solve(dataset.covariance, 2).status == "optimal"
    assert "estimated" in dataset.notes[0]
    said = " ".join(dataset.warnings)
    assert ("--deseasonalize" in said, "--standardize" in said) == ("colorado" in name, "UCI" in name)
    assert "--missing" not in said


def test_a_table_of_metadata_does_not_supply_the_header(tmp_path):
    frame, above = readings(), "Well,Top,Bottom,Rim,From,To\nW0,385,285,700,1990-11-28,1991-11-28\n\n"
    dataset = load(tmp_path / "a.csv", above + frame.to_csv(), shrinkage=0)
    assert_sample_covariance(dataset, frame)
    assert "line 4 was taken as the header" in dataset.warnings[0]
