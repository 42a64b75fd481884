"""R's classes and attributes, in files of its text format."""

import numpy as np
import pandas as pd
import pytest
from loading_support import load

import mesp

pytest.importorskip("rdata")

VALUES = np.random.default_rng(0).standard_normal((31, 2)).round(3)


def r(values, **attributes):
    """The lines of a vector, or from a tuple of a list."""
    kind = 19 if isinstance(values, tuple) else {"i": 13, "f": 14, "U": 16}[np.asarray(values).dtype.kind]
    lines = [kind + 512 * bool(attributes) + 256 * ("Class" in attributes), len(values)]
    for value in values:
        lines += value if kind == 19 else [262153, len(value), value] if kind == 16 else [value]
    for name, value in attributes.items():
        name = {"Class": "class", "rows": "row.names"}.get(name, name)
        lines += [1026, 1, 262153, len(name), name, *value]
    return lines + [254] * bool(attributes)


def frame(names, *columns, Class=("data.frame",)):
    return r(columns, names=r(names), Class=r([*Class]), rows=r(np.arange(1, columns[0][1] + 1)))


def matrix(dim, **attributes):
    return r(VALUES.T.ravel(), dim=dim, dimnames=r(([254], r(["A", "B"]))), **attributes)


@pytest.fixture
def read(tmp_path):
    start = ["A", 2, 262400, 131840]
    return lambda lines, **options: load(
        tmp_path / "a.rds", "\n".join(map(str, [*start, *lines, ""])), **options
    )


def test_a_repeated_name_is_not_dropped(read):
    with pytest.raises(mesp.InputError, match="'A' names more than one column"):
        read(frame(["A", "B", "A"], r(VALUES[:, 0]), r(VALUES[:, 1]), r(VALUES[::-1, 0])))


def test_long_integers_keep_every_digit(read):
    ids = 2**53 + np.arange(31)
    columns = r(ids.view(float), Class=r(["integer64"])), *map(r, VALUES.T)
    assert read(frame(["id", "x", "y"], *columns)).sites.names == list(map(str, ids))


def test_a_dim_may_have_names(read):
    assert np.array_equal(read(matrix(r([31, 2], names=r(["day", "site"])))).readings.values, VALUES)


def test_days_are_those_of_the_time_zone(read):
    days = pd.date_range("2021-03-01", periods=31, tz="Europe/Berlin")
    index = r([day.timestamp() for day in days], tzone=r(["Europe/Berlin"]))
    times = read(matrix(r([31, 2]), index=index, Class=r(["xts", "zoo"]))).readings.times
    assert np.array_equal(times.days, days.tz_localize(None).to_numpy("M8[D]"))


def test_the_points_of_sf_are_sites(read):
    pytest.importorskip("pyproj")
    places = 1000 * VALUES + [4e5, 5e6]
    system = r((r(["EPSG:32632"]),), names=r(["input"]), Class=r(["crs"]))
    shapes = tuple(r(place, Class=r(["XY", "POINT", "sfg"])) for place in places)
    column = r(shapes, crs=system, Class=r(["sfc_POINT", "sfc"]))
    sites = read(frame(["zinc", "geometry"], r(VALUES[:, 0]), column, Class=("sf", "data.frame"))).sites
    assert np.array_equal(sites.coordinates, places) and (sites.unit, sites.system) == ("m", "EPSG:32632")


def test_a_dim_may_say_that_the_columns_are_times(read):
    dim = r([2, 31], names=r(["space", "time"]))
    found = read(r(VALUES.ravel(), dim=dim, dimnames=r((r(["A", "B"]), [254])))).readings
    assert np.array_equal(found.values, VALUES) and found.labels == ["A", "B"]
