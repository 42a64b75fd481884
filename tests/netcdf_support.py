"""A small field, and NetCDF files written attribute by attribute, as other programs write them."""

import numpy as np
import pytest

netCDF4, xr = pytest.importorskip("netCDF4"), pytest.importorskip("xarray")

LAT, LON = np.array([0.0, 20, 40, 60]), np.array([-20.0, -10, 0, 10, 20])
DAYS = {"units": "days since 2001-01-01", "calendar": "standard"}


def waves(times=24, shape=(4, 5), seed=0, land=True):
    """Smooth readings around 280, with no reading in one corner."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices(shape) / np.reshape(shape, (2, 1, 1))
    modes = [np.cos(k * rows * 2 + (5 - k) * columns * 2 + k) / (1 + k) for k in range(6)]
    values = (
        280
        + np.tensordot(rng.standard_normal((times, 6)), modes, 1)
        + 0.05 * rng.standard_normal((times, *shape))
    )
    values[:, 0, 0] += np.nan if land else 0
    return values


def data_array(values=None):
    values = waves() if values is None else values
    times = np.datetime64("2001-01-01") + 30 * np.arange(len(values))
    coords = {"time": times.astype("M8[ns]"), "lat": LAT, "lon": LON}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", {"units": "K"})


def axes(times=24):
    return {
        "time": ("time", 30.0 * np.arange(times), DAYS),
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }


def write(path, variables, form="NETCDF4", unlimited=None, **attributes):
    """Each variable is its dimensions, its stored values and its attributes."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts(attributes)
        for name, (dims, values, attrs) in variables.items():
            values, attrs = np.asarray(values), dict(attrs)
            for dim, length in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim == unlimited else length)
            own = file.createVariable(
                name, values.dtype, dims.split(), fill_value=attrs.pop("_FillValue", None)
            )
            own.set_auto_maskandscale(False)
            own.setncatts(attrs)
            own[...] = values
    return path


def plain_file(path, **more):
    return write(path, axes() | {"sst": ("time lat lon", waves(), {"units": "K"})} | more)
