"""Tables of sites, and `mesp.kernel_covariance`."""

import numpy as np
import pandas as pd
import pytest
from loading_support import load, readings
from sklearn.gaussian_process.kernels import RBF, Matern

import mesp
from mesp.planning.spacing import closest_pair

POINTS = np.random.default_rng(0).random((7, 2))
SITES = pd.DataFrame({"station": [f"00{i}" for i in range(7)], "lon": POINTS[:, 0], "lat": 50 + POINTS[:, 1]})


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ({"kernel": "exponential"}, Matern(0.3, nu=0.5)),
        ({"kernel": "gaussian"}, RBF(0.3)),
        ({}, Matern(0.3, nu=1.5)),
    ]
    + [({"smoothness": nu}, Matern(0.3, nu=nu)) for nu in (0.8, 2.5, 7)],
)
def test_kernels_equal_scikit_learns(options, reference):
    points = np.random.default_rng(1).random((300, 2))
    found = mesp.kernel_covariance(points, length_scale=0.3, nugget=0.1, **options)
    np.testing.assert_allclose(found, reference(points) + 0.1 * np.eye(300), atol=1e-12)
    np.testing.assert_array_equal(found, found.T)


@pytest.mark.parametrize("kernel", ["exponential", "matern", "gaussian"])
def test_kernels_are_valid_on_the_whole_globe(kernel):
    points = np.random.default_rng(2).uniform([-180, -90], [180, 90], (200, 2))
    found = mesp.kernel_covariance(points, geographic=True, kernel=kernel, length_scale=15_000)
    assert np.linalg.eigvalsh(found)[0] > -1e-12


def test_distances_cross_the_date_line(tmp_path):
    (tmp_path / "s.csv").write_text("name,lat,lon,cost\n01,0,179.5,3\n02,0,-179.5,\nNA,90,0,5\n")
    sites = load(tmp_path / "s.csv").sites
    assert sites.names == ["01", "02", "NA"]
    apart = [closest_pair(sites, np.array([0, other]))[0] for other in (1, 2)]
    np.testing.assert_allclose(apart, [111.195, 10007.56], rtol=1e-5)
    np.testing.assert_array_equal(sites.table.numbers(sites.table.find("Cost", "--cost")), [3, np.nan, 5])
    found = load(tmp_path / "s.csv", kernel="exponential", length_scale=111.195).covariance
    assert found.loc["01", "02"] == pytest.approx(np.exp(-1), rel=1e-4)


@pytest.mark.parametrize(
    ("names", "options", "geographic"),
    [
        (["station", "lon", "lat"], {}, True),
        (["ID", "Longitude (°E)", "Latitude (°N)"], {}, True),
        (["Site", "decimalLongitude", "decimalLatitude"], {}, True),
        (["name", "X", "Y"], {}, False),
        (["code", "utm32n_x", "utm32n_y"], {}, False),
        (["well", "Easting_m", "Northing_m"], {}, False),
        (["k", "a", "b"], {"coordinates": ["a,b"]}, False),
        (["name", "x", "y"], {"geographic": True}, True),
    ],
)
@pytest.mark.filterwarnings("ignore:.*look like degrees")
def test_files_and_frames_give_the_matrix_of_their_coordinates(tmp_path, names, options, geographic):
    frame, length = SITES.set_axis(names, axis=1), 50 if geographic else 0.5
    expected = mesp.kernel_covariance(
        SITES[["lon", "lat"]].to_numpy(), geographic=geographic, length_scale=length
    )
    dataset = load(tmp_path / "s.csv", frame.to_csv(index=False), length_scale=length, **options)
    assert (dataset.kind, dataset.sites.geographic) == ("sites", geographic)
    assert ["look like degrees" in own for own in dataset.warnings] == [True] * (names[1] in ("X", "a"))
    if "coordinates" in options:
        options = {"coordinates": ["a", "b"]}
    else:
        assert load(tmp_path / "s.csv", **options).kind == "sites"
    for found in (
        dataset.covariance,
        mesp.kernel_covariance(frame.iloc[:, ::-1], length_scale=length, **options),
    ):
        assert list(found.columns) == list(SITES.station)
        np.testing.assert_array_equal(found, expected)


def test_stations_named_like_coordinates(tmp_path):
    assert load(tmp_path / "a.csv", readings(names=["x", "y", "z"]).to_csv()).kind == "observations"
    assert (
        load(tmp_path / "b.csv", readings(names=["Long Beach", "Lat Krabang"]).to_csv(index=False)).kind
        == "observations"
    )
    with pytest.raises(mesp.InputError, match="--kind sites or --kind observations"):
        load(tmp_path / "c.csv", readings(names=["x", "y", "z"]).to_csv(index=False))


@pytest.mark.parametrize(
    ("sites", "length", "message"),
    [
        (SITES, None, "is a guess"),
        (SITES, 0.1, "in kilometres"),
        (POINTS[[0, 1, 2, 1]], 1, "1 and 3 stand at the same"),
    ],
)
def test_warnings(sites, length, message):
    with pytest.warns(mesp.InputWarning, match=message):
        mesp.kernel_covariance(sites, length_scale=length)


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        (SITES.assign(lat=95), {}, "latitude of 95"),
        (SITES.assign(lat=[1, np.nan, 3, 4, 5, 6, 7]), {}, "'001' lacks a finite coordinate"),
        (SITES.drop(columns="lat"), {}, "coordinates="),
        (SITES.assign(station="a").set_index("station"), {}, "'a' names more than one site"),
        (SITES, {"kernel": "cubic"}, "exponential, matern, gaussian or spherical"),
        (SITES, {"length_scale": 0}, "length_scale must be a positive"),
        (SITES, {"nugget": -1}, "nugget"),
        (np.zeros((20_001, 2)), {}, "limit of 20,000"),
    ],
)
def test_bad_input(sites, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.kernel_covariance(sites, **options)
