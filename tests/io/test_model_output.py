"""Fields as models write them: where their cells lie, how large they are, and their times."""

import numpy as np
import pytest
from loading_support import load
from netcdf_support import LAT, LON, axes, netCDF4, waves, write, xr
from plan_support import call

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


def cells(count, **attrs):
    return {"time": axes()["time"], "v": ("time cell", FIELD.reshape(24, -1)[:, :count], attrs)}


@pytest.mark.parametrize("unit", ["degrees", "radian"])
def test_corners_give_areas_on_the_globe(unit, tmp_path):
    """An eighth of the globe, half as much across the date line, and a sixth as much, clockwise."""
    east = np.array([[0, 90, 0, np.nan], [160, -155, 0, 0], [30, 15, 0, 0.0]])
    north = np.array([[0, 0, 90, np.nan], [0, 0, 90, 90], [0, 0, 90, 90.0]])
    variables, scale = cells(3), np.pi / 180 if unit == "radian" else 1
    for name, corners in {"lon": east, "lat": north}.items():
        variables[name] = ("cell", scale * corners[:, 0], {"units": unit, "bounds": f"{name}_v"})
        variables[f"{name}_v"] = ("cell corner", scale * corners, {})
    path = write(tmp_path / "f.nc", variables)
    assert load(path).readings.field.area == pytest.approx(np.pi / np.array([2, 4, 12]))
    with pytest.warns(UserWarning, match="all weigh alike"):
        mesp.estimate_covariance(xr.load_dataset(path).set_coords(["lon", "lat"]).v)


def test_cell_measures_count_when_xarray_has_decoded_them(tmp_path):
    area = np.array([1.0, 1, 1, 400])
    variables = cells(4, cell_measures="area: size") | {"size": ("cell", area, {})}
    array = xr.load_dataset(write(tmp_path / "f.nc", variables), decode_coords="all").v
    found = mesp.solve(mesp.estimate_covariance(array, shrinkage=0), 1, objective="variance")
    C = np.cov(array.values.T)
    assert found.value == pytest.approx((C**2 @ area / np.diag(C)).max() / (area @ np.diag(C)))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(("location", "areas"), [("node", [1, 2, 2, 1, 1]), ("face", [4, 3])])
def test_a_mesh_gives_areas(location, areas, start, tmp_path, monkeypatch):
    """A square and a triangle."""
    monkeypatch.setattr("mesp.io.fields.header._LONG", 1)
    node, face = ("cell", "face") if location == "node" else ("node", "cell")
    faces = np.array([[0, 1, 2, 3], [1, 4, 2, -9 - start]]) + start
    topology = {"node_coordinates": "x y", "face_node_connectivity": "faces", "face_dimension": face}
    variables = cells(len(areas), mesh="mesh", location=location) | {
        "mesh": ("", 0, topology),
        "faces": (f"corner {face}", faces.T, {"start_index": start, "_FillValue": -9}),
        "x": (node, [0.0, 2, 2, 0, 5], {"units": "m"}),
        "y": (node, [0.0, 0, 2, 2, 1], {"units": "m"}),
    }
    field = load(write(tmp_path / "f.nc", variables), variable="v").readings.field
    assert field.area == pytest.approx(areas) and field.grid.axes == ("x", "y") * (location == "node")
    del variables["faces"]
    assert "all weigh alike" in load(write(tmp_path / "f.nc", variables)).warnings[0]


def test_a_gathered_field_is_back_on_its_grid(tmp_path, monkeypatch):
    land = np.array([1, 2, 7, 13, 19])
    variables = axes() | {
        "land": ("land", land, {"compress": "lat lon"}),
        "v": ("time land", FIELD.reshape(24, -1)[:, land], {}),
        "people": ("land", 10.0 * land, {}),
    }
    found = load(path := write(tmp_path / "f.nc", variables)).readings
    assert found.labels == ["0N 10W", "0N 0E", "20N 0E", "40N 10E", "60N 20E"]
    assert np.array_equal(found.values, variables["v"][1]) and found.field.weights("people")[-1] == 190
    assert found.field.area / found.field.area[0] == pytest.approx(np.cos(np.radians(LAT[land // 5])))
    monkeypatch.setattr("mesp.io.fields.gathering.MAX_GRID_CELLS", 19)
    assert "all weigh alike" in load(path).warnings[0]


@pytest.mark.parametrize("form", ["texts", "packed"])
def test_predict_writes_the_times_of_the_new_readings(form, tmp_path, capsys):
    times = np.datetime64("2001-03-02T00:00:00") + np.timedelta64(6, "h") * np.arange(24)
    texts = np.char.replace(times.astype(str), "T", "_").astype("S19").view("S1").reshape(24, 19)
    packing = {"units": "days since 2001-01-01", "scale_factor": 0.25, "add_offset": 60.0}
    stored = {"texts": ("time letters", texts, {}), "packed": ("time", np.arange(24, dtype="i2"), packing)}
    variables = {"Times": stored[form], "v": ("time y x", FIELD, {"coordinates": "Times"})}
    path = write(tmp_path / "f.nc", variables)
    call(capsys, "predict", path, "--from", path, "--output", tmp_path / "out.nc")
    (written,) = xr.load_dataset(tmp_path / "out.nc").coords.values()
    assert np.array_equal(written, times)


def test_final_and_preliminary_times_of_era5_are_merged(tmp_path):
    versions = np.stack([FIELD, FIELD], axis=1)
    versions[20:, 0] = versions[:20, 1] = -999
    stored = {"expver": ("expver", [1, 5], {}), "v": ("time expver lat lon", versions, {"_FillValue": -999})}
    assert np.array_equal(
        load(write(tmp_path / "f.nc", axes() | stored)).readings.values, FIELD.reshape(24, -1)
    )


@pytest.mark.parametrize("unwritten", [0.0, 9.969209968386869e36])
def test_bounds_and_measures_that_were_never_written_give_way_to_the_neighbours(unwritten, tmp_path):
    variables = axes() | {
        "lat": ("lat", LAT, {"units": "degrees_north", "bounds": "edges"}),
        "edges": ("lat two", np.full((4, 2), unwritten), {}),
        "size": ("lat lon", np.full((4, 5), unwritten), {}),
        "v": ("time lat lon", FIELD, {"cell_measures": "area: size"}),
    }
    area = load(write(tmp_path / "f.nc", variables)).readings.field.area
    assert area[::5] / area[0] == pytest.approx(np.cos(np.radians(LAT)))


def fvcom(path, geographic):
    """Triangles with the areas 2 and 4, in layers."""
    x, y, faces = np.array([0.0, 2, 0, 3]), np.array([0.0, 0, 2, 3]), np.array([[0, 1, 2], [1, 3, 2]])
    variables = {"time": axes()["time"], "nv": ("three nele", np.int32(faces.T + 1), {})}
    for plain, angle, values in (("x", "lon", x), ("y", "lat", y)):
        for dim, ending, own in (("node", "", values), ("nele", "c", values[faces].mean(axis=1))):
            units = {"units": "degrees_east" if plain == "x" else "degrees_north"}
            variables[plain + ending] = (dim, own * (not geographic), {"units": "meters"})
            variables[angle + ending] = (dim, own * geographic / 100, units)
    variables["siglay"] = ("siglay node", np.repeat([[-0.1], [-0.5], [-1]], 4, axis=1), {"positive": "up"})
    variables["temp"] = ("time siglay node", FIELD[:, :3, :4], {})
    variables["u"] = ("time siglay nele", FIELD[:, :3, :2], {})
    return write(path, variables, "NETCDF3_CLASSIC")


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize(("name", "areas"), [("temp", [1, 3, 3, 2]), ("u", [1, 2])])
def test_fvcom_has_areas_and_layers_by_index(name, areas, geographic, tmp_path, monkeypatch):
    monkeypatch.setattr("mesp.io.fields.header._LONG", 1)
    path = fvcom(tmp_path / "f.nc", geographic)
    found = load(path, variable=name, where=["siglay=1"])
    field = found.readings.field
    assert np.array_equal(found.readings.values, FIELD[:, 1, : len(areas)]) and not found.warnings
    assert field.area / field.area[0] == pytest.approx(areas, rel=1e-4)
    assert field.grid.geographic == geographic and np.ptp(field.grid.points, axis=0).all()
    monkeypatch.setattr("mesp.io.files.limits.MAX_COORDINATE_BYTES", 200)
    with pytest.raises(mesp.InputError, match="the limit"):
        load(path, variable=name)


@pytest.mark.parametrize(
    ("dims", "depths", "wanted"),
    [
        ("depth", np.float32([0.494025, 1.541375, 2.645669]), ["1.54", "1.541375"]),
        ("depth cell", np.repeat([[-0.1], [-0.5], [-0.9]], 5, axis=1), ["1", "-0.5"]),
        ("depth", np.zeros(3), ["1"]),
    ],
)
def test_a_layer_is_chosen_by_its_value_or_its_label(dims, depths, wanted, tmp_path):
    variables = {
        "time": axes()["time"],
        "v": ("time depth cell", FIELD[:, :3], {}),
        "depth": (dims, depths, {}),
    }
    path = write(tmp_path / "f.nc", variables, "NETCDF3_CLASSIC")
    assert load(path).readings.labels[5] == f"depth={wanted[0]} cell=0"
    for value in wanted:
        assert np.array_equal(load(path, where=[f"depth={value}"]).readings.values, FIELD[:, 1])
    with pytest.raises(mesp.InputError, match=f"no depth=7; the values are .*, {wanted[0]}, "):
        load(path, where=["depth=7"])


@pytest.mark.parametrize(
    ("size", "attrs"),
    [
        (1, {"valid_range": np.int16([0, 255])}),
        (1, {"valid_min": 0.0, "valid_max": 254.0, "_FillValue": -1}),
        (1, {"valid_range": np.int8([0, -2]), "scale_factor": 0.5, "add_offset": -3.0}),
        (2, {"_Unsigned": "true", "_FillValue": -1, "valid_range": np.int16([0, -6]), "scale_factor": 0.25}),
    ],
)
def test_unsigned_numbers_in_a_signed_type(size, attrs, tmp_path):
    numbers = np.random.default_rng(0).integers(0, 256**size - 6, FIELD.shape).astype(f"u{size}")
    path = write(tmp_path / "f.nc", axes() | {"v": ("time lat lon", numbers.view(f"i{size}"), attrs)})
    for source in (path, xr.load_dataset(path).v):
        assert np.array_equal(
            mesp.read(source).readings, numbers * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
        )


def test_signed_numbers_in_an_unsigned_type(tmp_path):
    numbers = (20 * (FIELD - 280)).astype("i1")
    variables = axes() | {"v": ("time lat lon", numbers.view("u1"), {"_Unsigned": "false"})}
    assert np.array_equal(mesp.read(write(tmp_path / "f.nc", variables)).readings, numbers)


def test_a_valid_range_does_not_blank_what_was_computed_from_its_variable(tmp_path):
    variables = axes() | {"v": ("time lat lon", FIELD, {"valid_range": [200.0, 350.0]})}
    array = xr.load_dataset(write(tmp_path / "f.nc", variables)).v
    with pytest.warns(UserWarning, match="kept, as the array was computed"):
        found = mesp.estimate_covariance((array - array.mean("time")).assign_attrs(array.attrs), shrinkage=0)
    np.testing.assert_allclose(found, np.cov(FIELD.reshape(24, -1).T), atol=1e-10)
    with pytest.warns(UserWarning, match="1 value outside .* taken as missing"):
        mesp.estimate_covariance(array.where(array < array.max(), -999).assign_attrs(array.attrs))
    variables["v"] = ("time lat lon", FIELD, {"valid_max": np.sort(FIELD, axis=None)[-10]})
    assert np.isnan(load(write(tmp_path / "f.nc", variables)).readings.values).sum() == 9


def stretch(path, rows, name="v", values=FIELD):
    time = ("time", 30.0 * np.arange(24)[rows], axes()["time"][2])
    return write(path, axes() | {"time": time, name: ("time lat lon", values[rows], {})})


def test_a_time_in_two_files_counts_once_if_they_agree(tmp_path):
    stretch(tmp_path / "a.nc", slice(13), values=np.where(FIELD[12, 1, 1] == FIELD, np.nan, FIELD))
    stretch(tmp_path / "b.nc", slice(11, None), values=FIELD.round(4))
    found = load(tmp_path).readings
    assert found.values == pytest.approx(FIELD.reshape(24, -1), abs=1e-4) and found.times.labels.is_unique
    stretch(tmp_path / "b.nc", slice(11, None), values=FIELD + 0.01)
    with pytest.raises(mesp.InputError, match=r"2001-11-27 .* with other readings"):
        load(tmp_path)


def test_a_folder_may_hold_other_variables(tmp_path):
    for name, values in {"pr": 2 * FIELD, "tas": FIELD, "uas": -FIELD}.items():
        stretch(tmp_path / f"{name}_1.nc", slice(12), name, values)
        stretch(tmp_path / f"{name}_2.nc", slice(12, None), name, values)
    write(tmp_path / "grid.nc", axes())
    assert np.array_equal(load(tmp_path, variable="tas").readings.values, FIELD.reshape(24, -1))
    for wanted in (None, "ts"):
        with pytest.raises(mesp.InputError, match="--variable, choose one of 'pr', 'tas', 'uas'"):
            load(tmp_path, variable=wanted)


@pytest.mark.parametrize("error", [IndexError, ValueError, NotImplementedError])
def test_an_error_of_ours_is_not_called_damage(error, tmp_path, monkeypatch):
    def fail(*_):
        raise error("ours")

    monkeypatch.setattr("mesp.io.fields.readings.located", fail)
    with pytest.raises(mesp.InputError, match=r"mesp failed to read .*ours"):
        load(stretch(tmp_path / "f.nc", slice(None)))
