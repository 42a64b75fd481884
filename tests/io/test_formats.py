"""Parquet, R and GIS files, written by their own libraries."""

import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, long_form, readings
from plan_support import call

import mesp
from mesp.covariance.read_log import ReadLog
from mesp.errors import MissingExtraError
from mesp.io.files import limits
from mesp.io.options import Format
from mesp.io.side_tables import places_like

rdata, pyproj, raw, _ = map(pytest.importorskip, ["rdata", "pyproj", "pyogrio.raw", "pyarrow"])


def point_z(*coordinates):
    """In the extended form of WKB, as older releases of pyogrio write no other."""
    return struct.pack("<BI3d", 1, 0x80000001, *coordinates)


FRAME = readings(names=["Zürich", "007", "12", "Elm"]) / 7
NAMES, DEGREES = ["Aue", "Bühl", "007", "Dorf"], np.array([[8.1, 50.2], [8.9, 50.4], [9.3, 51], [8.4, 50.9]])
SITES = pd.DataFrame({"name": pd.array(NAMES, "string[python]"), "lon": DEGREES[:, 0], "lat": DEGREES[:, 1]})


def projected(system):
    return np.column_stack(pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*DEGREES.T))


def write_layer(path, system="EPSG:4326", **options):
    shapes = np.array([struct.pack("<BI2d", 1, 1, *point) for point in projected(system)], object)
    columns = [np.array(NAMES, object), np.array([3, 1, 2, 9])]
    raw.write(path, shapes, columns, ["name", "cost"], geometry_type="Point", crs=system, **options)
    return path


@pytest.mark.parametrize("table", [FRAME, FRAME.reset_index(drop=True), long_form(FRAME)], ids=range(3))
def test_readings_in_parquet(tmp_path, table):
    table.to_parquet(tmp_path / "a")
    assert_sample_covariance(load(tmp_path / "a", shrinkage=0), FRAME)


def test_matrices_keep_every_bit(tmp_path):
    FRAME.cov().to_parquet(tmp_path / "a")
    rdata.write_rds(tmp_path / "b", FRAME.cov().to_numpy())
    assert load(tmp_path / "a").covariance.equals(FRAME.cov())
    np.testing.assert_array_equal(load(tmp_path / "b").covariance, FRAME.cov())


def test_r_files_with_dates_and_several_tables(tmp_path):
    from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object

    days = (FRAME.index - pd.Timestamp(0)).days.to_numpy(float)
    table = FRAME.assign(when=days).set_axis(pd.RangeIndex(1, 41))
    content = convert_python_to_r_data(table)
    column, marked = content.object.value[-1], convert_python_to_r_object(pd.Categorical(["Date"]))
    column.info.attributes = column.info.object = True
    column.attributes = marked.attributes.value[1]  # the class of a factor, renamed
    column.attributes.value[0].value[0].value = b"Date"
    rdata.unparser.unparse_file(tmp_path / "a.rds", content)
    dataset = load(tmp_path / "a.rds", shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert dataset.readings.times.labels[0] == "2021-01-03"

    rdata.write_rda(tmp_path / "a.rda", {"pm": table.drop(columns="when"), "more": {"sites": SITES}, "n": 3})
    with pytest.raises(mesp.InputError, match=r"'pm', 'more\$sites'; choose one with --variable"):
        load(tmp_path / "a.rda")
    assert load(tmp_path / "a.rda", variable="more$sites").sites.names == NAMES


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg", "zip"])
@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:25832"])
def test_points_with_their_coordinate_system(tmp_path, ending, system):
    path = write_layer(tmp_path / f"a.{ending}".replace("zip", "shp"), system)
    if ending == "zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    sites = load(path).sites
    assert (sites.names, sites.geographic) == (NAMES, system != "EPSG:25832")
    np.testing.assert_allclose(sites.coordinates, DEGREES if sites.geographic else projected(system))


@pytest.mark.parametrize("command", [("solve", "-s", 2), ("sweep", "-s", "2:3")])
def test_a_projected_layer_gives_constraints_and_comes_back_in_degrees(tmp_path, capsys, command):
    readings(names=NAMES).to_csv(tmp_path / "a.csv")
    layer, output = write_layer(tmp_path / "s.gpkg", "EPSG:25832"), tmp_path / "choice.geojson"
    asked = "--sites", layer, "--cost", "cost", "--budget", 3, "--min-distance", "10km", "--output", output
    call(capsys, *command, tmp_path / "a.csv", *asked)
    about, _, shapes, columns = raw.read(output)
    found = pd.DataFrame(dict(zip(about["fields"], columns, strict=True))).sort_values("index")
    assert found.filter(like="chosen").iloc[:, 0].tolist() == [0, 1, 1, 0]
    np.testing.assert_allclose([struct.unpack("<2d", shapes[i][5:]) for i in found.index], DEGREES)


def test_only_stored_points_are_read(tmp_path):
    path = write_layer(write_layer(tmp_path / "a.gpkg", layer="wells"), layer="gauges")
    with pytest.raises(mesp.InputError, match="--variable"):
        load(path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE gauges; CREATE VIEW gauges AS SELECT * FROM wells")
    with pytest.raises(mesp.InputError, match="there is no 'gauges'"):
        load(path, variable="gauges")
    line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": DEGREES.tolist()}}
    with pytest.raises(mesp.InputError, match="centroids"):
        load(tmp_path / "a.json", json.dumps({"type": "FeatureCollection", "features": [line]}))
    write_layer(tmp_path / "b.shp").with_suffix(".dbf").unlink()
    with pytest.raises(mesp.InputError, match=r"\.dbf file is not beside it"):
        load(tmp_path / "b.shp")


@pytest.fixture(params=["pyarrow", "rdata", "pyogrio"])
def written(request, tmp_path):
    writers = {
        "pyarrow": SITES.to_parquet,
        "rdata": lambda path: rdata.write_rds(path, SITES, compression=None),
        "pyogrio": write_layer,
    }
    writers[request.param](tmp_path / "a.gpkg")
    return request.param, tmp_path / "a.gpkg"


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_limits_hold(written, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(mesp.InputError, match="the limit"):
        load(written[1])


def test_damage_and_a_missing_library_are_named(written, monkeypatch):
    library, path = written
    with pytest.raises(mesp.InputError, match="damaged"):
        load(path, path.read_bytes()[:150])
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(MissingExtraError, match=r"\[formats\]"):
        load(path)


@pytest.mark.parametrize(
    "system", ["EPSG:3857+5773", "+proj=merc +ellps=intl +towgs84=-87,-98,-121 +type=crs"]
)
def test_mercator_is_found_inside_another_system(tmp_path, system):
    sites = load(write_layer(tmp_path / "a.gpkg", system)).sites
    assert sites.geographic
    np.testing.assert_allclose(sites.coordinates, DEGREES, atol=1e-6)


@pytest.mark.parametrize(
    ("system", "place", "height", "metres"),
    [
        ("EPSG:26918+6360", (5e5, 4e6), 304.8, 304.8),
        ("EPSG:2263+5703", (1e6, 2e5), 3280.8, 1000),
        ("EPSG:4269+6360", (-75, 40), 304.8, 304.8),
    ],
)
def test_heights_have_their_own_unit(tmp_path, capsys, system, place, height, metres):
    path, output = tmp_path / "a.gpkg", tmp_path / "a.geojson"
    shapes = np.array([point_z(*place, z) for z in (0, 400, 1000)], object)
    raw.write(path, shapes, [], [], geometry_type="Point Z", crs=system)
    axes = ["lon", "lat", "z"] if place[0] < 0 else []
    assert load(path, coordinates=axes).sites.coordinates[2, 2] == pytest.approx(height, abs=0.1)
    call(capsys, "solve", path, "-s", 2, "--output", output, *(f"--coordinates={one}" for one in axes))
    features = json.loads(output.read_text())["features"]
    assert max(one["geometry"]["coordinates"][2] for one in features) == pytest.approx(metres, abs=0.1)


def test_edits_that_an_open_editor_has_saved_count(tmp_path):
    with closing(sqlite3.connect(path := write_layer(tmp_path / "a.gpkg"))) as database:
        database.executescript("PRAGMA journal_mode=WAL; DELETE FROM a WHERE cost = 1")
        assert load(path).sites.names == ["Aue", "007", "Dorf"]


def test_a_primary_key_names_sites_that_have_no_other_names(tmp_path):
    shapes = np.array([struct.pack("<BI2d", 1, 1, *point) for point in DEGREES], object)
    columns = [np.array([1, 2, 5, 9]), np.array(["well"] * 4, object)]
    form = {"layer_options": {"FID": "station_id"}}
    raw.write(
        tmp_path / "a.gpkg",
        shapes,
        columns,
        ["station_id", "kind"],
        geometry_type="Point",
        crs="EPSG:4326",
        **form,
    )
    assert load(tmp_path / "a.gpkg").sites.names == ["1", "2", "5", "9"]
    assert load(path := write_layer(tmp_path / "b.gpkg", **form)).sites.names == NAMES
    assert load(path, station_column=["station_id"]).sites.names == ["1", "2", "3", "4"]


@pytest.mark.parametrize("keys", [["station", "year"], ["year"], ["half"]])
def test_partitions_are_columns(tmp_path, keys):
    table = long_form(FRAME) if "station" in keys else FRAME.reset_index()
    late = table.date > "2021-07-01"
    parts = {"year": 2020 + late, "half": late.map({False: "early", True: "late"})}
    table.assign(**{keys[-1]: parts[keys[-1]]}).to_parquet(tmp_path / "a", partition_cols=keys)
    found = load(tmp_path / "a", shrinkage=0).covariance
    assert len(found) == 4
    np.testing.assert_allclose(found.loc[FRAME.columns, FRAME.columns], FRAME.cov())


def test_partitions_of_other_quantities_are_not_averaged(tmp_path):
    both = [long_form(FRAME).assign(parameter="O3"), long_form(2 * FRAME).assign(parameter="NO2")]
    pd.concat(both, ignore_index=True).to_parquet(tmp_path / "a", partition_cols=["parameter"])
    with pytest.raises(mesp.InputError, match=r"--where.*parameter="):
        load(tmp_path / "a")
    assert_sample_covariance(load(tmp_path / "a", where=["parameter=O3"], shrinkage=0), FRAME)


def test_a_layer_is_stored_whatever_its_name(tmp_path):
    assert load(write_layer(tmp_path / "a.gpkg", layer="virtual_stations")).sites.names == NAMES


def test_proj_stays_offline_while_it_converts(tmp_path, monkeypatch):
    """Mercator on WGS 84 needs no grid, so nothing could be fetched even if this failed."""
    path, build, states = write_layer(tmp_path / "a.gpkg", "EPSG:3857"), pyproj.Transformer.from_crs, []

    def watched(*systems, **options):
        transformer = build(*systems, **options)
        states.append(transformer.is_network_enabled)
        return transformer

    monkeypatch.setattr(pyproj.Transformer, "from_crs", watched)
    pyproj.network.set_network_enabled(True)
    try:
        load(path)
        assert states == [False] and pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(None)


@pytest.mark.parametrize(("ours", "theirs", "factor"), [(26918, 2263, 0.3048006), (2263, 26918, 3.2808333)])
def test_heights_follow_into_the_system_of_the_sites(tmp_path, ours, theirs, factor):
    for system, points in {ours: [(0, 0, 0), (0, 0, 9)], theirs: [(0, 0, 100), (50, 0, 200)]}.items():
        shapes = np.array([point_z(5e5 + x, 4e5 + y, z) for x, y, z in points], object)
        raw.write(tmp_path / f"{system}.gpkg", shapes, [], [], geometry_type="Point Z", crs=f"EPSG:{system}")
    moved = places_like(
        load(tmp_path / f"{ours}.gpkg").sites, tmp_path / f"{theirs}.gpkg", Format(), ReadLog()
    )
    assert moved.coordinates[:, 2] == pytest.approx([100 * factor, 200 * factor])


@pytest.mark.parametrize("step", ["points._point", "r_data._mend_attributes", "parquet._without_deltas"])
def test_an_error_of_ours_is_not_called_damage(tmp_path, monkeypatch, step):
    writers = {
        "points": write_layer,
        "parquet": SITES.to_parquet,
        "r_data": lambda to: rdata.write_rds(to, SITES),
    }
    writers[step.partition(".")[0]](tmp_path / "a.gpkg")
    monkeypatch.setattr(f"mesp.io.formats.{step}", lambda *_: int("ours"))
    with pytest.raises(mesp.InputError, match=r"mesp failed to read .*ours"):
        load(tmp_path / "a.gpkg")


def test_a_missing_library_is_not_called_damage(tmp_path, monkeypatch):
    path = write_layer(tmp_path / "a.geojson", "EPSG:25832")
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(MissingExtraError):
        load(path)


def test_a_shapefile_that_is_cut_short_is_refused(tmp_path):
    path = write_layer(tmp_path / "a.shp")
    with pytest.raises(mesp.InputError, match="shorter than its header says"):
        load(path, path.read_bytes()[:-8])
