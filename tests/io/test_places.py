"""The cells of a field are found by their position, however a place is spelled."""

import numpy as np
import pandas as pd
import pytest
from netcdf_support import LON, data_array

import mesp
from mesp.model.labels import find_indices

WEST = data_array().rename("t")
EAST = WEST.assign_coords(lon=LON % 360)
HISTORY = mesp.read(EAST)
LABELS = [f"depth={depth} 51.12N {lon}E" for depth in (0, 5) for lon in (0, 350.88, 351.88)]


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("depth=0 51.12N 9.12W", 1),
        ("depth=5 51.125N 9.125W", 4),
        ("depth=5 8.12°w, 51.120°n", 5),
        ("depth=0 51.12N -9.12E", 1),
        ("depth=5 51.12N 360E", 3),
    ],
)
def test_a_label_in_another_spelling(text, index):
    assert find_indices(text, LABELS, "keep").tolist() == [index]


@pytest.mark.parametrize("text", ["depth=0 51.12N 9.1W", "depth=0 51.12S 9.12W", "depth=1 51.12N 9.12W"])
def test_another_place_is_not_taken_for_a_label(text):
    with pytest.raises(mesp.InputError, match=r"the nearest is 'depth=. 51\.12N 350\.88E'"):
        find_indices(text, LABELS, "keep")


def test_keep_takes_either_longitude():
    assert mesp.solve(HISTORY, 1, keep=["20N 10W"]).labels[0] == "20N 350E"
    assert mesp.solve(mesp.estimate_covariance(EAST), 1, keep=[(20, -10)]).labels[0] == (20, 350)


def buoys(*rows):
    table = pd.DataFrame(rows, columns=["station", "lat", "lon", "t"])
    return pd.concat([table.assign(date=day) for day in ("2003-03-01", "2003-03-02")], ignore_index=True)


BUOYS = buoys(("A", 20.0, -10.0, 280.5), ("B", 40.0, 10.0, 279.5))
WIDE = pd.DataFrame({"20N 350E": [280.5] * 2, "40N 10E": 279.5})
SPARSE = WEST[:2].where(False).copy()
SPARSE[:, 1, 1], SPARSE[:, 2, 3] = 280.5, 279.5


@pytest.mark.parametrize(
    "new",
    [
        WIDE.set_axis(["20N 10W", "40.0N 10.0E"], axis=1),
        BUOYS,
        BUOYS.drop(columns="station"),
        SPARSE[:, 1:, 1:],
    ],
    ids=["wide", "long", "unnamed", "field"],
)
def test_new_readings_find_their_cells(new):
    np.testing.assert_array_equal(mesp.predict(HISTORY, new).mean, mesp.predict(HISTORY, WIDE).mean)


@pytest.mark.parametrize("columns", ["station lat lon t", "date station lat lon t", "lat lon t"])
def test_new_readings_of_one_time_find_their_cells(columns, tmp_path):
    BUOYS[:2][columns.split()].to_csv(tmp_path / "new.csv", index=False)
    found = mesp.predict(HISTORY, tmp_path / "new.csv")
    np.testing.assert_allclose(found.mean, mesp.predict(HISTORY, WIDE[:1]).mean)


def test_a_station_counts_for_the_cell_that_it_is_in():
    with pytest.warns(UserWarning, match="off the centre.*'A' for '20N 350E'"):
        found = mesp.predict(HISTORY, BUOYS.replace(-10.0, -12.5))
    np.testing.assert_array_equal(found.mean, mesp.predict(HISTORY, WIDE).mean)


@pytest.mark.filterwarnings("ignore:.*off the centre")
@pytest.mark.parametrize(
    ("place", "message"),
    [((20, 35), "no station named 'B'"), ((0, -20), "no station named 'B'"), ((21, -9), "both in the cell")],
    ids=["outside", "on land", "shared"],
)
def test_a_station_without_a_cell_of_its_own_is_refused(place, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.predict(HISTORY, buoys(("A", 20.0, -10.0, 280.5), ("B", *place, 279.5)))


def test_cells_that_are_labelled_by_index_go_by_their_coordinates():
    mesh = WEST[:, 1:].stack(node=["lat", "lon"]).reset_index("node")
    mesh = mesh.assign_coords(lon=mesh.lon * 1.0, size=("node", np.ones(15))).assign_attrs(
        cell_measures="area: size"
    )
    mesh = mesh.assign_coords(node=np.arange(15))
    new = mesh[:2, 5:8].assign_coords(node=np.arange(3))
    np.testing.assert_array_equal(mesp.predict(mesh, new).mean[:, 5:8], new)
