import numpy as np
import pandas as pd
import pytest
from netcdf_support import DAYS, LAT, axes, data_array, plain_file, waves, write, xr
from plan_support import call

import mesp
from mesp.covariance import kernel

VARIANCE = "--objective", "variance", "--threads", 1


@pytest.mark.slow
def test_a_mask_bars_sensors_while_the_whole_field_is_predicted(capsys, tmp_path):
    path = plain_file(
        tmp_path / "f.nc", shelf=("lat lon", np.repeat(LAT > 30, 5).reshape(4, 5).astype("i1"), {})
    )
    files = "--proof", tmp_path / "proof", "--plot", tmp_path / "map.png"
    run = call(
        capsys, "solve", path, "-s", 2, *VARIANCE, "--mask", "shelf", "--keep", "60N 20W", *files, "--json"
    )
    field = data_array()
    wanted = mesp.solve(
        mesp.estimate_covariance(field), 2, objective="variance", exclude=field.lat < 30, keep=[(60, -20)]
    )
    assert run.json["value"] == pytest.approx(wanted.value) and "weighted by its area" in run.err
    assert (
        list(zip(*(run.json["coordinates"][axis] for axis in ("lat", "lon")), strict=True)) == wanted.labels
    )
    assert call(capsys, "verify", path, tmp_path / "proof", "--mask", "shelf").code == 0
    assert "choose one of 'shelf'" in call(capsys, "solve", path, "-s", 2, "--mask", "sea").err
    even = call(
        capsys, "solve", path, "-s", 2, *VARIANCE, "--weights", "equal", "--min-distance", "3000km", "--json"
    )
    assert "area" not in even.err and even.json["status"] == "optimal"


@pytest.mark.slow
def test_the_page_of_a_large_field_is_an_image_and_stays_small(capsys, tmp_path):
    grid = {
        "time": ("time", np.arange(12.0), DAYS),
        "lat": ("lat", np.linspace(-50, 50, 60), {}),
        "lon": ("lon", np.arange(70.0), {}),
    }
    path = write(tmp_path / "f.nc", grid | {"sst": ("time lat lon", waves(12, (60, 70)), {})})
    run = call(
        capsys,
        "solve",
        path,
        "-s",
        3,
        *VARIANCE,
        "--node-limit",
        0,
        "--validate",
        "--folds",
        2,
        "--report",
        tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text()
    assert run.code == 0 and "kept as a factor" in run.err and "3 of 4199 cells" in page.replace(",", "")
    assert len(page) < 600_000 and page.count("<tr>") < 1100 and "data:image/png" in page


def test_predict_writes_netcdf_on_the_grid_from_a_field_or_a_table(capsys, tmp_path):
    history, new = plain_file(tmp_path / "old.nc"), np.full((2, 4, 5), np.nan)
    new[:, 2, 1], new[:, 3, 4] = [280.5, 279], [281, 280]
    time = ("time", [59.0, 60], {"units": "days since 2010-01-01", "calendar": "360_day"})
    write(tmp_path / "new.nc", axes() | {"time": time, "sst": ("time lat lon", new, {})})
    (tmp_path / "new.csv").write_text("date,40N 10W,60N 20E\n2010-03-01,280.5,281\n2010-03-02,279,280\n")
    wanted = mesp.predict(data_array(), data_array(new))
    for name, first in (("new.nc", "2010-02-30"), ("new.csv", "2010-03-01")):
        outputs = "--output", tmp_path / "mean.nc", "--std-output", tmp_path / "std.nc"
        assert call(capsys, "predict", history, "--from", tmp_path / name, *outputs).code == 0
        mean, std = (xr.load_dataset(path).sst for path in outputs[1::2])
        assert mean.values == pytest.approx(wanted.mean.values, nan_ok=True) and mean.units == "K"
        assert std.values == pytest.approx(wanted.std.values, nan_ok=True)
        assert str(mean.time.values[0]).startswith(first) and mean.lat.units == "degrees_north"
    refused = call(
        capsys, "predict", tmp_path / "new.csv", "--from", tmp_path / "new.csv", "-o", tmp_path / "x.nc"
    )
    assert "only a field can be written as NetCDF" in refused.err


def test_predict_writes_a_fields_interval_and_chances_with_their_own_units(capsys, tmp_path):
    history, new = plain_file(tmp_path / "old.nc"), tmp_path / "new.csv"
    new.write_text("date,40N 10W,60N 20E\n2010-03-01,280.5,281\n2010-03-02,279,280\n")
    outputs = "--output", tmp_path / "p.nc", "--lower-output", tmp_path / "low.nc"
    assert call(capsys, "predict", history, "--from", new, "--exceed", 280, *outputs).code == 0
    chances, lower = xr.load_dataset(outputs[1]).sst_exceedance, xr.load_dataset(outputs[3]).sst
    wanted = mesp.predict(mesp.read(history), new)
    assert chances.values == pytest.approx(wanted.exceedance(280).values, nan_ok=True)
    assert lower.values == pytest.approx(wanted.lower.values, nan_ok=True)
    assert (chances.units, wanted.exceedance(280).units, lower.units) == ("1", "1", "K")
    assert "above 280 K" in chances.long_name and "lower end" in lower.long_name


def test_many_sites_and_places_get_a_kernel_on_demand_and_resume_a_dense_run(capsys, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    for name, count in (("sites", 12), ("places", 9)):
        pd.DataFrame(rng.random((count, 2)), columns=["x", "y"]).to_csv(
            tmp_path / f"{name}.csv", index_label="id"
        )
    model = "solve", tmp_path / "sites.csv", "-s", 3, "--length-scale", 0.5, "--nugget", 0.1, "--json"
    questions = ("--checkpoint", tmp_path / "state"), (*VARIANCE, "--targets", tmp_path / "places.csv")
    dense = [call(capsys, *model, *own).json for own in questions]
    monkeypatch.setattr(kernel, "_MOST_FORMED", 5)
    for own, wanted in zip(questions, dense, strict=True):
        found = call(capsys, *model, *own).json
        assert found["labels"] == wanted["labels"] and found["value"] == pytest.approx(wanted["value"])
