"""Each option that a reader's message suggests is followed, and must lead to the right matrix."""

import calendar
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from loading_support import long_form, readings
from netcdf_support import axes, waves, write
from plan_support import call
from scipy.spatial.distance import pdist, squareform

import mesp
from mesp.covariance.geometry import embed

FRAME = readings(24, names=["Ash", "Box", "Elm", "Oak"]).abs()
LONG, TEXT, C = long_form(FRAME), FRAME.to_csv(), FRAME.cov().to_numpy()
FIELD = waves(land=False)[:, :2, :2]
OF_FIELD = np.cov(FIELD.reshape(24, -1).T)
POINTS = np.array([[108.131, 50.212], [108.142, 50.233], [108.153, 50.205], [108.124, 50.228]])
SITES = pd.DataFrame(POINTS, FRAME.columns.rename("name"), ["x", "y"])
WHOLE = FRAME.round() % 9000 + 1000
PLANE = pd.DataFrame(POINTS - POINTS[0], SITES.index, ["x", "y"])
UNNAMED = pd.DataFrame(np.vstack([POINTS, POINTS + 0.017]), columns=["p", "q"])
BY_MONTH = pd.DataFrame(FRAME.T.to_numpy().reshape(8, 12), columns=calendar.month_abbr[1:]).assign(
    plot=np.repeat(FRAME.columns, 2), year=[2020, 2021] * 4
)
FLAGGED = pd.DataFrame({"station": FRAME.columns, "year": 2021, "month": 1})
for day, row in enumerate([*FRAME.to_numpy(), *np.zeros((7, 4))], 1):
    FLAGGED[f"D{day:02}"], FLAGGED[f"V{day:02}"] = row, "V" if row.any() else "N"
IN_UNITS = LONG.assign(unit=np.where(LONG.station == "Ash", "ft", "m"))


def kernel(points, geographic=False):
    """The default: Matérn's of smoothness 1.5."""
    steps = 3**0.5 / 1.5 * squareform(pdist(embed(points, geographic)))
    return (1 + steps) * np.exp(-steps)


def csv(table, **options):
    return table.to_csv(index=False, **options)


def twice(column, first, second, factor=3):
    other = LONG.assign(**{column: second, "value": factor * LONG.value})
    return csv(pd.concat([LONG.assign(**{column: first}), other]))


def netcdf(dims="time lat lon", values=FIELD, **more):
    own = {name: (dim, places[:2], attrs) for name, (dim, places, attrs) in axes().items() if name in dims}
    own |= {"time": axes()["time"]} if "time" in dims else {}
    return lambda path: write(path, own | {"v": (dims, values, {})} | more)


def members(names):
    return netcdf("time run lat lon", np.stack([FIELD, 2 * FIELD], axis=1), run=("run", names, {}))


def arrays(**named):
    def save(path):
        with path.open("wb") as file:
            np.savez(file, **named)

    return save


def workbook(path):
    pytest.importorskip("openpyxl")
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        (2 * FRAME).to_excel(book, sheet_name="raw")
        FRAME.to_excel(book, sheet_name="checked")


def folder(path):
    path.mkdir()
    netcdf()(path / "a.nc")
    write(path / "b.nc", axes() | {"w": ("time lat lon", waves(), {})})


# The file; a pattern for the advice, which is taken as it is printed; what the user adds; the right matrix.
CASES = {
    "bare rows": (csv(FRAME[:6], header=False), "--kind observations", "", FRAME[:6].cov()),
    "an array": (arrays(a=FRAME.to_numpy()), "--kind observations", "", C),
    "no header": (csv(FRAME.set_axis([1.5, 700, 2.5, 900], axis=1)), "--header", "", C),
    "two headers": ("day,a,b,c,d\n" + TEXT.replace("date", "day"), r"--header-line \d+", "", C),
    "a legend": (TEXT.replace("Ash,Box,Elm,Oak", "0=a,1=b,2=c,3=d"), "--header-line", "1", C),
    "commas": (
        (WHOLE / 1000).to_csv(sep="\t", decimal=",", float_format="%.3f"),
        "--decimal comma",
        "",
        WHOLE.cov() / 1e6,
    ),
    "thousands": ((WHOLE / 1000).to_csv(sep=";", float_format="%.3f"), r"--decimal \w+", "", WHOLE.cov()),
    "a separator": (FRAME.to_csv(sep="~"), "--separator", "~", C),
    "an encoding": (TEXT.replace("Ash", "Ářž").encode("cp1250"), "--encoding", "cp1250", C),
    "bounds": (TEXT + "2022-01-01,<1,<1,<1,<1\n", "--missing '.*?'", "", C),
    "marked numbers": (FRAME.assign(rain=[f"{k} mm" for k in range(24)]).to_csv(), "--ignore", "rain", C),
    "any text": (FRAME.assign(rain=[f"{k} mm" for k in range(24)]).to_csv(), "--missing '.*?'", "", C),
    "two quantities": (twice("parameter", "O3", "NO2"), "--where '.*?'", "", C),
    "two instruments": (twice("kit", "old one", "new one"), "--where '.*?'", "", C),
    "replicates": (twice("kit", "a", "b", 1), "--ignore '.*?'", "", C),
    "two values": (
        csv(LONG.rename(columns={"value": "a"}).assign(b=LONG.value**2)),
        "--value-column",
        "a",
        C,
    ),
    "two lines of names": (
        pd.concat({"low": FRAME, "high": 2 * FRAME}, axis=1).swaplevel(axis=1).to_csv(),
        "--columns '.*?'",
        "",
        C,
    ),
    "other moments": (
        csv(LONG.assign(date=LONG.date + pd.to_timedelta(LONG.index % 4, "min"))),
        r"--resample \w+",
        "",
        C,
    ),
    "stations in rows": (
        FRAME.set_axis([f"run{k}" for k in range(24)]).T.rename_axis("station").to_csv(),
        "--stations-in-rows",
        "",
        C,
    ),
    "two units": (csv(IN_UNITS), "--standardize", "", FRAME.corr()),
    "unnamed stations": (csv(LONG.assign(station=LONG.index % 4 * 1.5)), "--station-column", "station", C),
    "a code for gaps": (TEXT + 3 * "2022-01-01,-9999,-9999,-9999,-9999\n", r"--missing[ =]\S*9999", "", C),
    "months across": (csv(BY_MONTH), "--station-column", "plot", C),
    "flags": (csv(FLAGGED), "--where '.*?'", "", C),
    "sheets": (workbook, "--sheet", "checked", C),
    "arrays": (arrays(a=2 * C, b=C), "--variable", "b", C),
    "degrees": (SITES.to_csv(), "--geographic", "", kernel(POINTS, True)),
    "a plane": (SITES.to_csv(), "--planar", "", kernel(POINTS)),
    "unnamed axes": (
        csv(UNNAMED),
        r"--kind sites --coordinates \S+ --geographic",
        "",
        kernel(UNNAMED.to_numpy(), True),
    ),
    "a height": (
        PLANE.assign(z=[1, 2, 0, 3]).to_csv(),
        "--coordinates '.*?'",
        "",
        kernel(np.column_stack([PLANE, [1, 2, 0, 3]])),
    ),
    "repeated ids": (csv(PLANE.assign(id=0, plot=[3, 1, 7, 2])), "--station-column", "plot", kernel(POINTS)),
    "two fields": (netcdf(w=("time lat lon", 2 * FIELD, {})), "--variable", "v", OF_FIELD),
    "a folder of fields": (folder, "--variable", "v", OF_FIELD),
    "no time": (netcdf("draw lat lon"), "--time-column", "draw", OF_FIELD),
    "members": (members(np.float32([0.1, 0.2])), r"--where \S+", "", OF_FIELD),
    "named members": (members(["r1 i1", "r2 i1"]), "--where '.*?'", "", OF_FIELD),
    "members without names": (members([0, 0]), r"--where \S+", "", OF_FIELD),
}
KINDS = dict.fromkeys(["degrees", "a plane", "unnamed axes", "a height", "repeated ids"], "sites")
KINDS["arrays"] = "matrix"


@pytest.mark.parametrize("case", CASES)
def test_advice_leads_to_the_right_matrix(case, tmp_path, capsys):
    content, pattern, added, expected = CASES[case]
    path, output = tmp_path / "input", tmp_path / "out.npy"
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    told = " ".join(call(capsys, "covariance", path, "-o", output).err.split())
    advice = re.search(pattern + r"(?![\w-])", told)
    assert advice, told
    model = {"sites": ["--length-scale", 1.5], "matrix": []}.get(KINDS.get(case), ["--shrinkage", 0])
    run = call(capsys, "covariance", path, "-o", output, *model, *shlex.split(f"{advice[0]} {added}"))
    assert not run.code, run.err
    np.testing.assert_allclose(np.load(output), expected, rtol=1e-9, atol=1e-12)


def test_advice_on_a_matrix_with_too_few_digits(tmp_path, capsys):
    factor = np.random.default_rng(0).standard_normal((60, 3))
    exact = np.corrcoef(factor)
    np.savetxt(path := tmp_path / "input", exact, "%.1f")
    output = tmp_path / "out.npy"
    assert "--repair" in call(capsys, "covariance", path, "-o", output).err
    call(capsys, "covariance", path, "-o", output, "--repair")
    assert np.linalg.eigvalsh(np.load(output))[0] > -1e-9 and np.abs(np.load(output) - exact).max() < 0.15


def test_advice_on_unknown_areas(tmp_path, capsys):
    area, values = np.array([1.0, 1, 1, 400]), FIELD.reshape(24, 4)
    variables = {"v": ("time cell", values, {"location": "face"}), "size": ("cell", area, {})}
    asked = "solve", write(tmp_path / "f.nc", variables), "-s", 1, "--objective", "variance", "--shrinkage", 0
    assert "give the areas as --weights" in " ".join(call(capsys, *asked).err.split())
    best = (OF_FIELD**2 @ area / np.diag(OF_FIELD)).max() / (area @ np.diag(OF_FIELD))
    assert call(capsys, *asked, "--weights", "size", "--json").json["value"] == pytest.approx(best)


@pytest.mark.parametrize(
    ("frame", "advice", "options"),
    [
        (
            FRAME.rename(columns={"Oak": "lat", "Elm": "lon"}),
            "with columns",
            {"columns": ["Ash", "Box", "lon", "lat"]},
        ),
        (FRAME.reset_index(drop=True).assign(logger_id=7), "as ignore", {"ignore": "logger_id"}),
    ],
)
def test_advice_in_python(frame, advice, options):
    with pytest.warns(mesp.InputWarning) as heard:
        mesp.estimate_covariance(frame)
    assert any(advice in str(warning.message) for warning in heard)
    np.testing.assert_allclose(mesp.estimate_covariance(frame, shrinkage=0, **options), C)
