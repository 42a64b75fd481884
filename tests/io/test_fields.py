"""NetCDF files in the forms that CF allows must give the readings that they stand for."""

import gzip

import numpy as np
import pytest
from loading_support import load
from netcdf_support import DAYS, LAT, LON, axes, netCDF4, plain_file, waves, write

import mesp

FIELD = waves()
SEA = FIELD.reshape(24, -1)[:, 1:]
DIMS = "time lat lon"


def coded(code, dtype):
    return np.where(np.isnan(FIELD), code, FIELD).astype(dtype)


def packed(scale, offset, code, dtype):
    return np.where(np.isnan(FIELD), code, np.round((FIELD - offset) / scale)).astype(dtype)


STORAGE = {
    "fill value": (coded(-999, "f4"), {"_FillValue": -999}),
    "a code of another type": (coded(1e20, "f4"), {"missing_value": 1e20}),
    "a code as text": (coded(-99.9, "f8"), {"missing_value": "-99.9"}),
    "the default fill": (coded(9.969209968386869e36, "f4"), {}),
    "valid range": (coded(-5, "f8"), {"valid_range": [200.0, 350.0]}),
    "packed": (
        packed(1e-3, 280, -32768, "i2"),
        {"scale_factor": 1e-3, "add_offset": 280.0, "_FillValue": -32768},
    ),
    "packed limits": (
        packed(1e-3, 280, 32000, "i2"),
        {"scale_factor": 1e-3, "add_offset": 280.0, "valid_max": np.int16(9000)},
    ),
    "unpacked limits": (
        packed(1e-3, 280, 32000, "i2"),
        {"scale_factor": 1e-3, "add_offset": 280.0, "valid_range": [270.0, 290.0]},
    ),
    "unsigned": (
        packed(1e-3, 240, 65535, "u2").view("i2"),
        {"scale_factor": 1e-3, "add_offset": 240.0, "_Unsigned": "true", "_FillValue": -1},
    ),
}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("storage", STORAGE)
def test_fill_values_and_packing_are_honoured(storage, form, tmp_path):
    readings = load(write(tmp_path / "f.nc", axes() | {"sst": (DIMS, *STORAGE[storage])}, form)).readings
    assert readings.values == pytest.approx(SEA, abs=6e-4)
    assert readings.labels[:2] == ["0N 10W", "0N 0E"] and str(readings.times.labels[1].date()) == "2001-01-31"


def test_a_compressed_file_with_levels_bounds_and_time_last_gives_the_same(tmp_path):
    bounds = np.array([[-5, 10], [10, 30], [30, 50], [50, 90.0]])
    variables = axes() | {
        "lat": ("lat", LAT, {"units": "degrees_north", "bounds": "edges"}),
        "edges": ("lat two", bounds, {}),
        "time_bnds": ("time two", np.ones((24, 2)), {}),
        "level": ("level", [500.0], {}),
        "z": ("level lat lon time", np.moveaxis(FIELD, 0, 2)[None], {}),
        "orography": ("lat lon", np.ones((4, 5)), {}),
    }
    (path := tmp_path / "f.nc.gz").write_bytes(
        gzip.compress(write(tmp_path / "f.nc", variables, "NETCDF3_CLASSIC").read_bytes())
    )
    readings = load(path).readings
    assert np.array_equal(readings.values, SEA) and readings.labels[-1] == "60N 20E"
    assert readings.field.grid.area[::5] == pytest.approx(10 * np.diff(np.sin(np.radians(bounds))).ravel())


def test_areas_without_bounds_follow_the_latitude_across_the_date_line(tmp_path):
    east = ("lon", [160.0, 170, -180, -170, -160], {"units": "degrees_east"})
    area = load(plain_file(tmp_path / "f.nc", lon=east)).readings.field.grid.area.reshape(4, 5)
    assert area / area[0, 0] == pytest.approx(np.outer(np.cos(np.radians(LAT)), np.ones(5)))


def test_a_360_day_calendar_has_its_seasons(tmp_path):
    days = 59.0 + 15 * np.arange(48)
    field = waves(48) + 50 * np.sin(2 * np.pi * days / 360)[:, None, None]
    time = ("time", days, {"units": "days since 2000-01-01", "calendar": "360_day"})
    path = write(tmp_path / "f.nc", axes() | {"time": time, "sst": (DIMS, field, {})})
    dataset = load(path, deseasonalize=True)
    assert dataset.readings.times.labels[0] == "2000-02-30" and "360_day" in dataset.description
    assert np.diag(dataset.covariance).max() < 3


def test_two_dimensional_coordinates_name_and_weigh_the_cells(tmp_path):
    north, east = np.meshgrid(LAT, LON, indexing="ij")
    variables = {
        "Time": ("Time", 30.0 * np.arange(24), DAYS),
        "rlat": ("rlat", np.arange(4.0), {"standard_name": "grid_latitude", "units": "degrees"}),
        "XLAT": ("Time rlat x", np.broadcast_to(north + 0.25, FIELD.shape), {"units": "degree_north"}),
        "XLONG": ("Time rlat x", np.broadcast_to(east, FIELD.shape), {"units": "degree_east"}),
        "t2": ("Time rlat x", FIELD, {}),
    }
    cells = load(write(tmp_path / "f.nc", variables)).readings.field
    assert cells.labels[0] == "0.25N 10W" and cells.grid.area[12] / cells.grid.area[7] == pytest.approx(
        0.813, abs=2e-3
    )
    variables["XLONG"] = ("Time rlat x", np.broadcast_to(east % 40, FIELD.shape), {"units": "degree_east"})
    assert load(write(tmp_path / "f.nc", variables)).readings.labels[0] == "0.25N 30E rlat=0 x=1"


@pytest.mark.parametrize("layout", ["orthogonal", "incomplete", "contiguous", "indexed"])
def test_stations_in_each_layout_for_time_series(layout, tmp_path):
    table, times = SEA[:, :3].copy(), 30.0 * np.arange(24)
    table[:2, 1] = np.nan
    owner, row = np.nonzero(~np.isnan(table.T))
    mixed = np.random.default_rng(0).permutation(len(row))
    shifted = [
        np.stack([np.roll(own, -2 * (k == 1)) for k, own in enumerate(rows)])
        for rows in (table.T, table.T * 0 + times)
    ]
    layouts = {
        "orthogonal": {"time": ("time", times, DAYS), "v": ("station time", table.T, {})},
        "incomplete": {"time": ("station obs", shifted[1], DAYS), "v": ("station obs", shifted[0], {})},
        "contiguous": {
            "time": ("obs", times[row], DAYS),
            "v": ("obs", table[row, owner], {}),
            "count": ("station", np.bincount(owner).astype("i4"), {"sample_dimension": "obs"}),
        },
        "indexed": {
            "time": ("obs", times[row][mixed], DAYS),
            "v": ("obs", table[row, owner][mixed], {}),
            "owner": ("obs", owner[mixed].astype("i4"), {"instance_dimension": "station"}),
        },
    }
    stations = {
        "name": (
            "station letters",
            np.array([b"Kiel", b"007", b"Ulm"]).view("S1").reshape(3, 4),
            {"cf_role": "timeseries_id"},
        ),
        "lat": ("station", LAT[:3], {"units": "degrees_north"}),
        "lon": ("station", LON[:3], {"units": "degrees_east"}),
    }
    readings = load(write(tmp_path / "f.nc", stations | layouts[layout], featureType="timeSeries")).readings
    assert readings.labels == ["Kiel", "007", "Ulm"] and readings.field.grid.area is None
    assert np.array_equal(readings.values, table, equal_nan=True)
    assert readings.field.grid.points[1].tolist() == [-10, 20]


def test_doubts_list_the_choices_and_options_settle_them(tmp_path):
    several = plain_file(tmp_path / "a.nc", wind=(DIMS, 2 * FIELD, {}))
    with pytest.raises(mesp.InputError, match=r"several fields.*'sst' \(time, lat, lon\), 'wind'"):
        load(several)
    assert np.array_equal(load(several, variable="wind").readings.values, 2 * SEA)

    unnamed = write(tmp_path / "b.nc", {"u": ("a b c", np.moveaxis(FIELD, 0, 1), {})})
    with pytest.raises(mesp.InputError, match=r"no dimension is marked.*'a' \(4\), 'b' \(24\), 'c' \(5\)"):
        load(unnamed)
    found = load(unnamed, time_column=["b"]).readings
    assert np.array_equal(found.values, SEA) and found.labels[0] == "a=0 c=1"

    both = {"member": ("member", [7, 8], {}), "sst": ("member time lat lon", [FIELD, -FIELD], {})}
    with pytest.raises(mesp.InputError, match=r"'member' is neither the time, a place nor a level.* 7, 8"):
        load(ensemble := write(tmp_path / "c.nc", axes() | both))
    assert np.array_equal(load(ensemble, where=["member=8"]).readings.values, -SEA)


def test_levels_are_cells_too(tmp_path):
    deep = {
        "depth": ("depth", [5.0, 50], {}),
        "t": ("time depth lat lon", np.stack([FIELD, FIELD[::-1]], 1), {}),
    }
    labels = load(write(tmp_path / "f.nc", axes() | deep)).readings.labels
    assert len(labels) == 38 and labels[-1] == "depth=50 60N 20E"


def test_a_file_that_is_too_large_is_refused_from_its_header(tmp_path):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        for dim, length in {"time": 50_000, "y": 1000, "x": 1000}.items():
            file.createDimension(dim, length)
        file.createVariable("u", "f4", ("time", "y", "x"), zlib=True)
    with pytest.raises(mesp.InputError, match="50,000 times of 1,000,000 cells, above the limit"):
        load(tmp_path / "f.nc")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_file_that_is_cut_short_is_never_read_as_zeros(form, tmp_path):
    path = write(tmp_path / "f.nc", axes() | {"sst": (DIMS, FIELD, {"units": "°C"})}, form, "time", title="ß")
    whole = path.read_bytes()
    assert np.array_equal(load(path).readings.values, SEA)
    for length in (len(whole) - 16, len(whole) // 2, 40):
        path.write_bytes(whole[:length])
        with pytest.raises(mesp.InputError, match=r"damaged or incomplete|holds no variable"):
            load(path)


def test_a_numpy_file_of_three_dimensions_is_a_field(tmp_path):
    np.save(tmp_path / "f.npy", FIELD)
    readings = load(tmp_path / "f.npy").readings
    assert np.array_equal(readings.values, SEA) and readings.labels[0] == "i=0 j=1"


def test_files_of_one_field_are_joined_in_time(tmp_path):
    for year, part in ((2001, FIELD[:12]), (2002, FIELD[12:])):
        time = ("time", 30.0 * np.arange(12), {"units": f"days since {year}-01-01"})
        write(tmp_path / f"{year}.nc", axes() | {"time": time, "sst": (DIMS, part, {})})
    readings = load(str(tmp_path / "*.nc")).readings
    assert np.array_equal(readings.values, SEA) and readings.times.labels[12].year == 2002
    write(tmp_path / "2003.nc", axes() | {"lon": ("lon", LON + 1, {}), "sst": (DIMS, FIELD, {})})
    with pytest.raises(mesp.InputError, match="not that of the first file"):
        load(str(tmp_path / "*.nc"))
