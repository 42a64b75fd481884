"""Fields as models write them: where their cells lie, how large they are, and their times."""

import numpy as np
import pytest
from loading_support import load
from netcdf_support import axes, netCDF4, waves, write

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
