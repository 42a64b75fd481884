"""Every option of every command acts, is refused, or says that it has no effect."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from netcdf_support import plain_file, waves
from plan_support import call

import mesp
from mesp.cli.app import app
from mesp.errors import InputError, MissingExtraError

COMMANDS = typer.main.get_command(app).commands
# Values that must show in what is printed, if only by being refused. A new option needs one.
VALUES = {
    "--kind": "sites|observations", "--sheet": "9", "--variable": "?", "--encoding": "utf-32",
    "--separator": "~", "--decimal": "?", "--header-line": "3", "--skip-lines": "3", "--columns": "Z",
    "--ignore": "?", "--missing": "-9", "--where": "?", "--station-column": "?", "--time-column": "?",
    "--value-column": "?", "--resample": "year", "--log-offset": "1", "--min-coverage": "2",
    "--shrinkage": "0", "--kernel": "gaussian", "--length-scale": "7", "--smoothness": "0.5",
    "--nugget": "0.3", "--coordinates": "?,?", "--objective": "?", "--targets": "?", "--weights": "?",
    "--mask": "?", "--keep": "?", "--exclude": "?", "--time-limit": "-1", "--node-limit": "-1", "--gap": "-1",
    "--seed": "-1", "--sites": "?", "--site-coordinates": "?,?", "--cost": "?", "--budget": "0",
    "--quota": "?", "--min-distance": "50", "--constraints": "?", "--output": "?", "--plot": "?",
    "--report": "?", "--threads": "0", "--proof": "", "--checkpoint": "", "--checkpoint-every": "1",
    "--folds": "0", "--top": "2", "--present": "?", "--size": "0", "--sizes": "0", "--from": "?",
    "--std-output": "?", "--candidates": "?", "--method": "?", "--draws": "5", "--shift": "0",
    "--algorithm": "?", "--tolerance": "-1", "--max-iterations": "0", "--known-value": "1e9",
    "--installed": "?", "--pmu-deviation": "0.1", "--deviations": "?", "--meters": "?",
    "--meter-deviation": "0", "--lower-output": "?", "--upper-output": "?", "--exceed-output": "?",
    "--exceed": "9", "--minimum": "99", "--blend": "0.25", "--anisotropy": "45,0.5",
    "--at": "?", "--trend": "?", "--variance": "7", "--spacing": "9",
    "--sensor-std": "0.5", "--quantity-column": "?",
}  # fmt: skip
UNTRIED = {"--scheduler"}  # it would connect
EXTEND = "r.csv --sites s.csv --candidates c.csv -s 1 --length-scale 30 --smoothness 1.5 --nugget 0.1"
READINGS = ["r.csv", "r.xlsx", "r.parquet", "r.csv r2.csv", "rows.csv --stations-in-rows", "f.nc", "f.npy"]
CASES = [
    *(f"covariance {name}" for name in ("m.csv", "m.npy", "s.csv")),
    *(f"covariance {name} --shrinkage 0.5" for name in READINGS),
    "inspect case9",
    "solve m.csv -s 2",
    "sweep m.csv -s 1:2",
    "bound m.csv -s 2",
    "approximate m.csv -s 2",
    "predict r.csv --from new.csv --shrinkage 0.5",
    f"extend {EXTEND}",
    "krige v.csv --value-column zinc --at c.csv --length-scale 30 --smoothness 1.5 --nugget 0.1",
    "pmu case9 -s 2",
    "verify m.csv m.proof",
    "verify case9 grid.proof --pmu",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pytest.importorskip("pyarrow")
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    sites = pd.DataFrame(rng.uniform(200, 300, (9, 2)), pd.Index(list("ABCDEFGHI"), name="name"), ["x", "y"])
    sites[:5].to_csv(folder / "s.csv")
    sites[5:].to_csv(folder / "c.csv")
    sites[:5].assign(zinc=[3.0, 1, 4, 1, 5]).to_csv(folder / "v.csv")
    C = mesp.kernel_covariance(sites[:5], length_scale=50, nugget=0.2)
    dates = pd.date_range("2020-01-01", periods=60, freq="20D", name="date")
    frame = pd.DataFrame(9 + rng.multivariate_normal(np.zeros(5), C, 60), dates, C.columns.tolist())
    frame[:40].to_csv(folder / "r.csv")
    frame[40:].to_csv(folder / "r2.csv")
    frame.iloc[40:, :2].to_csv(folder / "new.csv")
    frame.T.to_csv(folder / "rows.csv")
    frame.to_excel(folder / "r.xlsx")
    frame.to_parquet(folder / "r.parquet")
    C.to_csv(folder / "m.csv")
    np.save(folder / "m.npy", C)
    np.save(folder / "f.npy", waves())
    plain_file(folder / "f.nc")
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    """All that a command prints, but for its times. The commands are built only once."""
    monkeypatch.chdir(folder)

    def printed(line, *more):
        name, *arguments = line.split()
        try:
            ending = COMMANDS[name].main([*arguments, *more], standalone_mode=False)
        except (InputError, MissingExtraError) as error:
            ending = f"error: {error}"
        return re.sub(r"[\d.]+ s\b", "", " ".join([*capsys.readouterr(), str(ending)]))

    if not Path("m.proof").exists():
        printed("solve m.csv -s 2 --proof m.proof")
        printed("pmu case9 -s 2 --proof grid.proof")
    return printed


def trials(line):
    for option in COMMANDS[line.split()[0]].params:
        flag = max(option.opts, key=len)
        if option.param_type_name != "option" or flag in UNTRIED:
            continue
        if not option.is_flag:
            yield [(flag, value) for value in VALUES[flag].split("|")]
        elif flag not in line.split():
            yield [(own,) for own in (flag, *option.secondary_opts)]


@pytest.mark.slow
@pytest.mark.parametrize("line", CASES)
def test_no_option_is_silently_ignored(run, line):
    plain = run(line)
    assert "error" not in plain.split(":") and "no effect" not in plain and plain == run(line)
    silent = [tried[0][0] for tried in trials(line) if all(run(line, *one) == plain for one in tried)]
    assert not silent


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("solve m.csv -s 2 --checkpoint-every 30", "--checkpoint-every has no effect, as no checkpoint"),
        ("solve m.csv -s 2 --keep=", "--keep has no effect, as it is empty"),
        ("covariance m.csv --nugget 0", "--nugget has no effect, as the input is a matrix"),
        ("covariance m.csv --no-header", "--no-header has no effect"),
        ("covariance r.csv --encoding=", "--encoding has no effect, as it is empty"),
        ("covariance f.nc --separator ;", "--separator has no effect, as no text file"),
        ("inspect case9 --nugget 0", "--nugget has no effect, as the input is a power grid"),
        ("verify case9 r.csv grid.proof", "MORE has no effect"),
        ("approximate m.csv -s 2 --seed 0", "--seed has no effect"),
        ("bound m.csv -s 2 --method best --complement", "--complement has no effect"),
        (f"extend {EXTEND} --repair", "--repair has no effect"),
        (f"extend {EXTEND} --present=", "--present has no effect, as it is empty"),
        (f"extend {EXTEND} --site-coordinates x,y --coordinates y,x", "--coordinates has no effect"),
        ("pmu case9 -s 2 --deviations all.csv --pmu-deviation 1", "--pmu-deviation has no effect"),
        ("pmu case9 -s 2 --meters meters.csv --meter-deviation 1", "--meter-deviation has no effect"),
        ("reproduce --mirror http://localhost", "--mirror has no effect"),
    ],
)
def test_the_warning_names_the_option_and_the_reason(run, line, warning):
    Path("all.csv").write_text("deviation\n" + "0.01\n" * 8)
    Path("meters.csv").write_text(
        "type,bus,deviation\n" + "".join(f"injection,{k},0.1\n" for k in range(1, 10))
    )
    printed = run(line)
    assert printed.count("no effect") == 1 and f"warning: {warning}" in printed
    assert "error: " not in printed or line.startswith("reproduce")  # which has no data here


@pytest.mark.parametrize(
    "line",
    [
        "solve m.csv -s 2 --checkpoint state --checkpoint-every 5",
        "approximate m.csv -s 2 --method sampling --draws 5 --seed 1",
        "covariance r.csv --separator , --decimal point --encoding utf-8 --header --missing -9",
        "covariance r.xlsx --sheet 1 --decimal point --header-line 1",
        "predict r.parquet --from new.csv --separator ,",
        "verify m.csv m.proof --keep=",
    ],
)
def test_options_that_act_get_no_warning(run, line):
    printed = run(line)
    assert "no effect" not in printed and "error: " not in printed


def test_extend_holds_a_nugget_of_zero(run, folder, capsys):
    tables = [pd.read_csv(name, index_col=0) for name in ("r.csv", "s.csv", "c.csv")]
    for nugget, option in ((0, ["--nugget", 0]), (None, [])):
        expected = mesp.extend(*tables, 1, length_scale=30, smoothness=1.5, nugget=nugget)
        answer = call(capsys, "extend", *EXTEND.removesuffix("--nugget 0.1").split(), "--json", *option)
        assert f"nugget {expected.fit.nugget:g}." in answer.err and (expected.fit.nugget == 0) == (
            nugget == 0
        )
        assert answer.json["value"] == pytest.approx(expected.value)


def test_python_warns_at_the_callers_line(folder):
    C, tables = np.eye(3), [pd.read_csv(folder / name, index_col=0) for name in ("r.csv", "s.csv", "c.csv")]
    calls = {
        "checkpoint_every": lambda: mesp.fuse(C, C, 1, checkpoint_every=0),
        "draws": lambda: mesp.approximate(C, 1, "greedy", draws=5),
        "complement": lambda: mesp.bound(C, 1, "best", complement=True),
        "present": lambda: mesp.extend(*tables, 1, present=[]),
    }
    for name, action in calls.items():
        with pytest.warns(mesp.InputWarning, match=f"^{name} has no effect") as caught:
            action()
        assert {own.filename for own in caught} == {__file__}
    with warnings.catch_warnings(action="error"):
        mesp.solve(C, 1, checkpoint_every=30)
