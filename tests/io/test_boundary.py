"""A boundary becomes the cells inside it, wherever places are taken."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from plan_support import call

import mesp

shapely, pyproj, raw = map(pytest.importorskip, ["shapely", "pyproj", "pyogrio.raw"])

UTM, CORNER = "EPSG:25832", np.array([500_000, 5_600_000])
RING = shapely.Point(400, 400).buffer(390).difference(shapely.box(303, 303, 507, 507))
LOCAL = shapely.MultiPolygon([RING, shapely.Polygon([(903, 11), (1290, 35), (1010, 610)])])
AREA = shapely.transform(LOCAL, lambda points: points + CORNER)
RNG = np.random.default_rng(0)
SURVEY = pd.DataFrame(CORNER + RNG.uniform(0, 900, (12, 2)), columns=["x", "y"]).assign(zinc=RNG.random(12))
MODEL = {"length_scale": 300, "smoothness": 0.5, "nugget": 0.1, "variance": 1}


def moved(shape, system, into):
    move = pyproj.Transformer.from_crs(system, into, always_xy=True).transform
    return shapely.transform(shape, lambda points: np.column_stack(move(*points.T)))


def layer(path, shapes, system=UTM, **options):
    zones = np.array(list("abc")[: len(shapes)], object)
    raw.write(
        path, shapely.to_wkb(shapes), [zones], ["name"], geometry_type="MultiPolygon", crs=system, **options
    )
    return path


def inside(shape, spacing):
    """By Shapely's own test of every centre in the extent."""
    west, south, east, north = np.floor(np.array(shape.bounds) / spacing) + 0.5
    x, y = np.meshgrid(np.arange(west, east + 1) * spacing, np.arange(north, south - 1, -1) * spacing)
    return np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(shape, x, y).ravel()]


def cells(source, **options):
    return mesp.read(source, length_scale=1 if options.get("geographic") else 300, **options).sites


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg"])
def test_each_format_gives_the_centres_inside_with_their_attributes(tmp_path, ending):
    found = cells(layer(tmp_path / f"a.{ending}", list(AREA.geoms)), spacing="0.04km")
    np.testing.assert_array_equal(found[["x_m", "y_m"]], inside(AREA, 40))
    assert found.name.tolist() == np.where(found.x_m < 500_850, "a", "b").tolist()
    assert found.index.tolist() == list(map(str, range(len(found))))


def test_random_polygons_that_overlap():
    for _ in range(20):
        parts = [
            shapely.concave_hull(shapely.multipoints(RNG.normal(0, 300, (30, 2))), 0.2, True) for _ in "ab"
        ]
        found = cells(shapely.MultiPolygon(parts), spacing=70)
        np.testing.assert_array_equal(found[["x", "y"]], inside(shapely.union_all(parts), 70))


def test_a_thin_strip_across_a_vast_extent_and_centres_on_a_shared_edge():
    strip = shapely.Polygon([(0.3, 0), (1.3, 0), (3e4 + 1.3, 3e4), (3e4 + 0.3, 3e4)])
    assert len(mesp.read(strip, spacing=1, length_scale=9).sites) == 30_000
    halves = shapely.MultiPolygon([shapely.box(0, 0, 150, 200), shapely.box(150, 0, 400, 200)])
    assert len(cells(halves, spacing=100)) == 8


def test_the_default_is_stated_and_the_matrix_is_that_of_the_cells():
    data = mesp.read(LOCAL, length_scale=300)
    assert 1800 < len(data.sites) < 2200 and "of 17 (the default" in data.description
    matrix = mesp.kernel_covariance(LOCAL, spacing=90, length_scale=300)
    np.testing.assert_array_equal(matrix, mesp.kernel_covariance(inside(LOCAL, 90), length_scale=300))


def test_degrees_give_square_cells(tmp_path):
    (path := tmp_path / "a.json").write_text(shapely.to_geojson(shape := moved(AREA, UTM, 4326)))
    found = mesp.read(path, spacing="50m", length_scale="300m").sites
    assert shapely.contains_xy(shape, found.lon, found.lat).all()
    assert len(found) == pytest.approx(AREA.area / 50**2, rel=0.03)
    east, north = (np.diff(np.unique(found[name])).min() for name in ("lon", "lat"))
    lon, lat = found.lon.mean(), found.lat.mean()
    for end in ((lon + east, lat), (lon, lat + north)):
        assert pyproj.Geod(ellps="WGS84").inv(lon, lat, *end)[2] == pytest.approx(50, rel=0.005)
    with pytest.warns(mesp.InputWarning, match="differ in area"):
        mesp.read(shapely.box(0, 30, 20, 60), geographic=True, spacing=300, length_scale=900)


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:25833", UTM])
def test_the_grid_lies_in_the_sites_system(tmp_path, system):
    sites = SURVEY.rename(columns={"x": "x_m", "y": "y_m"})
    sites.attrs.update(crs=UTM, coordinates=("x_m", "y_m"))
    path, model = layer(tmp_path / "a.gpkg", [moved(AREA, UTM, system)], system), MODEL | {"trend": "y_m"}
    with warnings.catch_warnings(action="error", category=mesp.InputWarning):
        found = mesp.krige("zinc", sites, path, spacing="40m", **model)
    places = pd.DataFrame(inside(AREA, 40), columns=["x", "y"])
    np.testing.assert_allclose(found.mean, mesp.krige("zinc", SURVEY, places, **model | {"trend": "y"}).mean)


def test_sites_without_a_system_take_the_boundarys_with_a_warning_or_are_refused(tmp_path):
    with pytest.warns(mesp.InputWarning, match="UTM zone 32N, and the sites state no.*lie together"):
        found = mesp.krige("zinc", SURVEY, layer(tmp_path / "a.gpkg", [AREA]), spacing="40m", **MODEL)
    np.testing.assert_array_equal(found.mean, mesp.krige("zinc", SURVEY, AREA, spacing=40, **MODEL).mean)
    for system in ("EPSG:4326", "EPSG:25833"):
        with pytest.raises(mesp.InputError, match="the sites state no coordinate system"):
            mesp.krige("zinc", SURVEY, layer(tmp_path / "b.shp", [moved(AREA, UTM, system)], system), **MODEL)


def test_geojson_without_a_system_whose_numbers_are_no_degrees(tmp_path):
    (path := tmp_path / "a.json").write_text(shapely.to_geojson(AREA))
    with pytest.warns(mesp.InputWarning, match="too large for degrees"):
        np.testing.assert_array_equal(cells(path, spacing=90)[["x", "y"]], inside(AREA, 90))
    path.write_text(shapely.to_geojson(shapely.box(0, 0, 4, 2)))
    assert len(mesp.read(path, spacing=1, geographic=False, length_scale=1).sites) == 8


@pytest.mark.parametrize("command", ["solve", "extend", "targets"])
def test_new_sites_come_back_where_a_gis_puts_the_boundary(tmp_path, capsys, command):
    path, output = layer(tmp_path / "a.gpkg", [AREA]), tmp_path / "new.geojson"
    stations = SURVEY[["x", "y"]].set_axis(pd.Index(list("ABCDEFGHIJKL"), name="name"))
    stations.to_csv(listed := tmp_path / "s.csv")
    pd.DataFrame(RNG.normal(size=(30, 12)), columns=list(stations.index)).to_csv(
        tmp_path / "r.csv", index=False
    )
    arguments = {
        "solve": ("solve", path),
        "extend": ("extend", tmp_path / "r.csv", "--sites", listed, "--candidates", path),
        "targets": ("solve", path, "--targets", path, "--objective", "variance"),
    }[command]
    model = "--spacing", "150m", "--length-scale", 300, "--smoothness", 0.5, "--nugget", 0.1
    result = call(capsys, *arguments, *model, "-s", 2, "--output", output)
    assert result.code == 0 and "no effect" not in result.err, result.err
    points = [one["geometry"]["coordinates"] for one in json.loads(output.read_text())["features"]]
    found = shapely.get_coordinates(moved(shapely.multipoints(points), 4326, UTM)).round(2)
    assert {*map(tuple, found)} == {*map(tuple, inside(AREA, 150))}


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (shapely.Polygon(), {}, "is empty"),
        (shapely.Polygon([(0, 0), (1, 1), (2, 2)]), {}, "is empty"),
        (shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)]), {}, r"Self-intersection\[4.5 4.5\]"),
        (shapely.Polygon(RING.exterior, [shapely.box(900, 0, 950, 50).exterior]), {}, "Hole lies outside"),
        (shapely.Polygon([(0, 0), (1, np.inf), (2, 0)]), {}, "lacks a finite"),
        (shapely.LineString([(0, 0), (1, 1)]), {}, "must be a polygon"),
        (LOCAL, {"spacing": 0.5}, r"about 2.2e\+06 cells"),
        (LOCAL, {"spacing": 1e-9}, "too fine"),
        (LOCAL, {"spacing": 1e-320}, "too fine"),
        (LOCAL, {"spacing": 1e5}, "no cell's centre"),
        (LOCAL, {"spacing": 0}, "positive distance"),
        (LOCAL, {"spacing": "40m"}, "unit is not known"),
        (LOCAL, {"geographic": True}, "not degrees"),
        (LOCAL, {"kind": "observations"}, "holds only places"),
        (shapely.box(-179, 0, 179, 1), {"geographic": True}, "180th meridian"),
    ],
)
def test_refusals(shape, options, message):
    with pytest.raises(mesp.InputError, match=message):
        cells(shape, **options)


def test_areas_are_no_stations_and_points_go_before_them(tmp_path):
    path = layer(tmp_path / "a.gpkg", [AREA], layer="area")
    for action in (lambda: mesp.read(np.eye(2), sites=path), lambda: mesp.krige("name", path, AREA)):
        with pytest.raises(mesp.InputError, match="centroids"):
            action()
    wells = shapely.to_wkb(shapely.points(SURVEY.x.to_numpy(), SURVEY.y.to_numpy()))
    raw.write(path, wells, [], [], geometry_type="Point", crs=UTM, layer="wells")
    assert len(cells(path)) == 12 and len(cells(path, variable="area", spacing=90)) == len(inside(AREA, 90))
    with pytest.warns(mesp.InputWarning, match="spacing has no effect"):
        mesp.krige("zinc", SURVEY, SURVEY, spacing=40, **MODEL)
