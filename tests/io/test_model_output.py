"""Fields as models write them: where their cells lie, how large they are, and their times."""

import numpy as np
import pytest
from loading_support import load
from netcdf_support import LAT, LON, axes, netCDF4, waves, write, xr

import mesp

FIELD = waves(land=False)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", ["none", "one", "several"])
def test_padding_does_not_hide_a_lost_value(form, records, tmp_path):
    values = (100 * FIELD[:, :3, :3]).astype("i2")
    variables = {"time": axes()["time"]} if records == "several" else {}
    variables["v"] = ("time y x", values, {})
    path = write(tmp_path / "f.nc", variables, form, None if records == "none" else "time", note="x" * 500)
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("note")  # leaves free space after the header
    whole = path.read_bytes()
    end = whole.rindex(values[-1].astype(">i2").tobytes()) + values[-1].nbytes
    assert np.array_equal(load(path, whole[:end]).readings.values, values.reshape(24, -1))
    with pytest.raises(mesp.InputError, match="shorter than its header says"):
        load(path, whole[: end - 1])


def test_radians_are_the_same_places_as_degrees(tmp_path):
    variables = axes() | {"v": ("time lat lon", FIELD, {})}
    plain = load(write(tmp_path / "a.nc", variables)).readings
    variables["lat"] = ("lat", np.radians(LAT), {"standard_name": "latitude", "units": "radian"})
    variables["lon"] = ("lon", np.radians(LON), {"units": "radians"})
    found = load(write(tmp_path / "b.nc", variables)).readings
    assert found.labels == plain.labels and found.field.area == pytest.approx(plain.field.area)


def test_a_rotated_grid_gets_true_coordinates_or_a_warning(tmp_path):
    pytest.importorskip("pyproj")
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    variables = {
        "time": axes()["time"],
        "y": ("y", [-1.0, 0, 1, 2], {"standard_name": "grid_latitude", "units": "degrees"}),
        "x": ("x", [-2.0, -1, 0, 1, 2], {"standard_name": "grid_longitude", "units": "degrees"}),
        "pole": ("", 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"}),
        "v": ("time y x", FIELD, {"grid_mapping": "pole"}),
    }
    path = write(tmp_path / "f.nc", variables)
    assert load(path).readings.labels[2::5] == ["49N 10E", "50N 10E", "51N 10E", "52N 10E"]
    with pytest.warns(UserWarning, match="taken as planar"):
        mesp.estimate_covariance(xr.load_dataset(path).v)
