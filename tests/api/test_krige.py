"""Surveys: `fit_kernel`, `krige` and `mesp krige`, against the textbook's equations, gstat and nlme."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from field_support import field
from plan_support import call
from scipy import stats
from scipy.spatial.distance import cdist
from support import enumerate_values, shared_file

import mesp
from mesp.covariance.kriging import reml

RNG = np.random.default_rng(0)
ALL = pd.DataFrame(RNG.uniform(0, 1000, (70, 2)), columns=["x_m", "y_m"]).assign(
    height=RNG.uniform(0, 9, 70), rock=np.resize(["chalk", "clay", "sand"], 70)
)
SITES, PLACES = ALL[:60], ALL[60:]
MODEL = {"kernel": "spherical", "length_scale": 600, "nugget": 0.2, "anisotropy": (30, 0.5)}
TREND = ["height", "rock"]


def spherical(table, length=600, angle=30, ratio=0.5):
    along = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    axes = np.array([along, [along[1] / ratio, -along[0] / ratio]])
    points = table[["x_m", "y_m"]].to_numpy() @ axes.T
    r = np.minimum(cdist(points, points) / length, 1)
    return 1 - 1.5 * r + 0.5 * r**3


K = 2 * (spherical(ALL) + 0.2 * np.eye(70))
F = np.column_stack([np.ones(70), ALL.height, ALL.rock == "clay", ALL.rock == "sand"])
VALUES = pd.Series((F @ [9, 0.5, 1, -1] + np.linalg.cholesky(K) @ RNG.normal(size=70))[:60])


def textbook(given, wanted):
    """The estimates and their errors' covariance, from the equations with Lagrange multipliers."""
    system = np.block([[K[np.ix_(given, given)], F[given]], [F[given].T, np.zeros((4, 4))]])
    right = np.vstack([K[np.ix_(given, wanted)], F[wanted].T])
    weights = np.linalg.solve(system, right)
    return VALUES.to_numpy()[given] @ weights[:-4], K[np.ix_(wanted, wanted)] - weights.T @ right


def test_universal_kriging_solves_the_textbooks_equations():
    found = mesp.krige(VALUES, SITES, PLACES, trend=TREND, variance=2, **MODEL)
    mean, errors = textbook(np.arange(60), np.arange(60, 70))
    truth = stats.norm(mean, np.sqrt(errors.diagonal()))
    wanted = mean, truth.std(), truth.ppf(0.025), truth.ppf(0.975), truth.sf(11)
    np.testing.assert_allclose(
        [found.mean, found.std, found.lower, found.upper, found.exceedance(11)], wanted
    )
    assert found.mean.index.equals(PLACES.index) and found.area_mean == pytest.approx(mean.mean())
    assert found.area_std**2 == pytest.approx((errors - 0.4 * np.eye(10)).mean())
    for site in (0, 31):
        mean, errors = textbook(np.delete(np.arange(60), site), [site])
        own = found.leave_one_out.loc[site]
        assert (own["value"], own["mean"], own["std"] ** 2) == pytest.approx(
            (VALUES[site], *mean, errors[0, 0])
        )
    precision = np.linalg.inv(K[:60, :60])
    coefficients = np.linalg.solve(F[:60].T @ precision @ F[:60], F[:60].T @ precision @ VALUES)
    terms = ["constant", "height", "rock=clay", "rock=sand"]
    assert found.fit.trend == pytest.approx(dict(zip(terms, coefficients, strict=True)))


def test_logarithms_are_undone_and_a_sampled_site_is_known():
    model = MODEL | {"trend": TREND, "variance": 2 / 25}
    found = mesp.krige(np.exp(VALUES / 5) - 1, SITES, ALL[59:], log=True, log_offset=1, **model)
    assert (found.mean[59], found.std[59]) == (pytest.approx(np.exp(VALUES[59] / 5) - 1), 0)
    found = mesp.krige(np.exp(VALUES / 5) - 1, SITES, PLACES, log=True, log_offset=1, **model)
    mean, errors = textbook(np.arange(60), np.arange(60, 70))
    truth = stats.lognorm(np.sqrt(errors.diagonal()) / 5, -1, np.exp(mean / 5))
    wanted = truth.mean(), truth.std(), truth.ppf(0.975), truth.sf(8)
    np.testing.assert_allclose([found.mean, found.std, found.upper, found.exceedance(8)], wanted)
    draws = RNG.multivariate_normal(mean, errors - 0.4 * np.eye(10), 40_000) / 5
    assert found.area_std == pytest.approx(np.exp(draws + 0.4 / 50).mean(axis=1).std(), rel=0.02)


def restricted_likelihood(C):
    """The density of contrasts that the trend does not reach, less the term in log det FᵀF."""
    contrasts = np.linalg.svd(F[:60])[0][:, 4:]
    density = stats.multivariate_normal(cov=contrasts.T @ C @ contrasts).logpdf(VALUES @ contrasts)
    return density - np.linalg.slogdet(F[:60].T @ F[:60])[1] / 2


def test_the_fit_is_more_likely_than_any_of_a_grid():
    fit = mesp.fit_kernel(VALUES, SITES, trend=TREND, kernel="spherical", anisotropy="fit")
    own = fit.variance * (spherical(SITES, fit.length_scale, *fit.anisotropy) + fit.nugget * np.eye(60))
    assert fit.log_likelihood == pytest.approx(restricted_likelihood(own), abs=1e-4)
    assert fit.log_likelihood > max(
        restricted_likelihood(variance * (spherical(SITES, length, angle) + 0.2 * np.eye(60)))
        for variance in (1, 2, 3)
        for length in (300, 450, 600, 900)
        for angle in (0, 30, 60, 120)
    )


@pytest.mark.parametrize("given", [{"smoothness": 0.8}, {"smoothness": 0, "variance": 3}])
def test_the_likelihoods_slopes_are_its_differences(given):
    survey = reml.Survey(VALUES.to_numpy(), SITES[["x_m", "y_m"]].to_numpy(), F[:60], False)
    point = {"length_scale": 400, "nugget": 0.1, "angle": 20, "ratio": 0.6} | given
    names = ["length_scale", "nugget", "angle", "ratio", *["smoothness"] * (given["smoothness"] > 0)]
    ahead, behind = (
        np.array([reml._Likelihood(survey, reml._moved(point, {name: step})).value for name in names])
        for step in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(reml._Likelihood(survey, point).slopes(names), (ahead - behind) / 2e-5, 1e-4)


def test_an_interpolated_matern_kernel_has_the_exact_likelihood():
    fit = mesp.fit_kernel(VALUES, SITES, trend=TREND, smoothness=0.8, variance=2)
    own = mesp.kernel_covariance(SITES, length_scale=fit.length_scale, smoothness=0.8, nugget=fit.nugget)
    assert fit.log_likelihood == pytest.approx(restricted_likelihood(2 * own.to_numpy()), abs=1e-6)


def test_anisotropy_on_the_globe_is_that_of_the_local_plane():
    east, north = np.degrees((ALL[["x_m", "y_m"]].to_numpy().T - 500) / 6371008.8)
    globe = ALL.drop(columns=["x_m", "y_m"]).assign(lon=179.999 + 2 * east, lat=north - 60)
    C = mesp.kernel_covariance(globe, **MODEL | {"length_scale": "600m"})
    np.testing.assert_allclose(2 * C, K, atol=1e-3)
    model = {"trend": TREND, "kernel": "exponential", "anisotropy": "fit"}
    plane, found = (mesp.krige(VALUES, own[:60], own[60:], **model) for own in (ALL, globe))
    assert found.fit.anisotropy == pytest.approx((*plane.fit.anisotropy, 180, -60), rel=0.002)
    np.testing.assert_allclose([found.mean, found.std], [plane.mean, plane.std], rtol=1e-3)
    again = mesp.krige(VALUES, globe[:60], globe[60:], **model | {"anisotropy": found.fit.anisotropy})
    np.testing.assert_allclose(again.mean, found.mean, rtol=1e-3)


def test_one_time_of_a_network_is_a_survey_by_name():
    net = field(20, 3, gaps=0.1)
    day, model = (
        net.readings.iloc[1],
        {"variance": 4, "length_scale": "60000m", "smoothness": 1.5, "nugget": 0.05},
    )
    by_name = mesp.krige(day[::-1], net.sites, net.sites + 1, **model)
    read = net.sites[day.notna()]
    by_position = mesp.krige(day.dropna().to_numpy(), read, net.sites + 1, **model | {"length_scale": 60})
    pd.testing.assert_series_equal(by_name.mean, by_position.mean)


@pytest.mark.parametrize("layout", ["wide", "long", "long with places", "netcdf"])
def test_a_date_picks_the_survey_from_a_networks_readings(layout, tmp_path, capsys):
    stations = SITES[["x_m", "y_m", "height"]][:9].set_axis(pd.Index(list("ABCDEFGHI"), name="station"))
    dates = pd.date_range("2024-05-29", periods=8, name="date")
    wide = pd.DataFrame(np.random.default_rng(2).normal(9, 1, (8, 9)), dates, list(stations.index))
    wide.loc["2024-06-01", "C"] = np.nan
    long, path = wide.reset_index().melt("date", var_name="station"), tmp_path / "readings"
    if layout == "netcdf":
        coordinates = {"time": dates.to_numpy(), "station": list(stations.index)}
        pytest.importorskip("xarray").DataArray(wide.to_numpy(), coordinates, name="no2").to_netcdf(path)
    else:
        tables = {
            "wide": wide.reset_index(),
            "long": long,
            "long with places": long.join(stations, "station"),
        }
        tables[layout].to_csv(path, index=False, date_format="%d.%m.%Y")
    stations.to_csv(listed := tmp_path / "stations.csv")
    PLACES.to_csv(grid := tmp_path / "grid.csv", index=False)
    line = ["krige", path, "--at", grid, "--length-scale", 300, "--smoothness", 0.5, "--nugget", 0.1]
    line += ["--trend", "height", *["--sites", listed] * (layout != "long with places")]
    model = {"length_scale": 300, "smoothness": 0.5, "nugget": 0.1, "trend": "height"}
    for more, values in (
        (["--where", "date=2024-06-01"], wide.loc["2024-06-01"]),
        (["--where", "date=2024-05", "--resample", "month"], wide[:3].mean()),
    ):
        printed = call(capsys, *line, *more)
        assert printed.code == 0 and "warning" not in printed.err, printed.err
        wanted = mesp.krige(values.dropna().to_numpy(), stations[values.notna()], PLACES, **model)
        np.testing.assert_allclose(pd.read_csv(io.StringIO(printed.out))["mean"], wanted.mean)
    data = mesp.read(path, sites=listed, shrinkage=0.5)
    found = mesp.krige(data, None, PLACES, where={"date": "2024-05"}, resample="month", **model)
    np.testing.assert_allclose(found.mean, wanted.mean)
    for where, message in (("date=2024-06", "of 5 times"), ("date=2024-13", "no row"), ("x=2024-06", "'x'")):
        assert message in call(capsys, *line, "--where", where).err


def test_netcdf_has_a_grid_where_the_places_form_one(tmp_path, capsys):
    xarray, pyproj = map(pytest.importorskip, ["xarray", "pyproj"])
    east, north = np.meshgrid(np.arange(7) * 100 / 3, [900, 700, 600, 500])
    grid = pd.DataFrame({"x_m": east.ravel(), "y_m": north.ravel()}).round(2).sample(25, random_state=0)
    grid.attrs.update(crs="EPSG:28992", coordinates=("x_m", "y_m"))
    with pytest.warns(mesp.InputWarning, match="lie together"):
        found = mesp.krige(VALUES, SITES, grid, **MODEL)
    dataset, table = found.to_xarray(11), found.to_frame(11)
    assert dataset.sizes == {"y": 5, "x": 7} and dataset["std"].count() == 25
    assert pyproj.CRS.from_cf(dataset[dataset["mean"].grid_mapping].attrs).to_epsg() == 28992
    at = dataset.sel(x=xarray.DataArray(grid.x_m), y=xarray.DataArray(grid.y_m), method="nearest")
    np.testing.assert_array_equal([at["mean"], at["exceedance"]], [found.mean, found.exceedance(11)])
    np.testing.assert_array_equal(table[["x", "y", "upper"]].T, [grid.x_m, grid.y_m, found.upper])

    SITES.assign(zinc=VALUES).to_csv(path := tmp_path / "survey.csv", index=False)
    PLACES.round().to_csv(places := tmp_path / "places.csv", index=False)
    line = "krige", path, "--value-column", "zinc", "--at", places, "--kernel", "exponential"
    assert "system is not known" in call(capsys, *line, "-o", tmp_path / "map.nc").err
    with xarray.open_dataset(tmp_path / "map.nc") as points:
        wanted = mesp.krige(VALUES, SITES, PLACES.round(), kernel="exponential")
        np.testing.assert_allclose([points.x, points["mean"]], [PLACES.x_m.round(), wanted.mean])


@pytest.mark.slow
def test_the_report_has_the_maps_the_variogram_and_the_check(tmp_path, capsys):
    SITES.assign(**{"<b>": VALUES}).to_csv(path := tmp_path / "survey.csv", index=False)
    grid = pd.MultiIndex.from_product([range(0, 1000, 99)] * 2, names=["x_m", "y_m"]).to_frame()
    grid.to_csv(places := tmp_path / "grid.csv", index=False)
    line = "krige", path, "--value-column", "<b>", "--at", places, "--kernel", "exponential"
    printed, page = call(capsys, *line, "--report", tmp_path / "r.html"), (tmp_path / "r.html").read_text()
    assert page.count("<svg") == 4 and "<b>" not in page and "A map of &lt;b&gt; from 60 sites" in page
    assert printed.err.split("(RMSE)")[1][:20] in page and "semivariance" in page


def test_the_drawn_variogram_is_that_of_the_pairs():
    from matplotlib.figure import Figure

    from mesp.report.drawing.survey_plots import draw_variogram

    model = {"kernel": "exponential", "variance": 2, "length_scale": 300, "nugget": 0.25}
    draw_variogram(mesp.fit_kernel(VALUES, SITES, **model), "m", axes := Figure(layout="constrained").gca())
    (h, sample), (reach, curve) = (line.get_data() for line in axes.lines)
    np.testing.assert_allclose(curve, 0.5 + 2 * (1 - np.exp(-reach / 300)))
    apart, gaps = cdist(*[SITES[["x_m", "y_m"]]] * 2), np.subtract.outer(*[VALUES.to_numpy()] * 2)
    last = np.floor(45 * apart / apart.max()) == 14
    assert (h[-1], sample[-1]) == pytest.approx((apart[last].mean(), np.mean(gaps[last] ** 2) / 2))


def test_part_of_a_column_goes_by_the_index_and_not_by_a_column_of_numbers():
    sites = SITES.assign(sample=np.arange(60)[::-1], zinc=VALUES)
    with pytest.warns(mesp.InputWarning, match="10 sites without a value"):
        found = mesp.krige(sites.zinc[:9:-1], sites, PLACES, **MODEL)
    np.testing.assert_allclose(found.mean, mesp.krige(VALUES[10:], SITES[10:], PLACES, **MODEL).mean)
    with pytest.raises(mesp.InputError, match="rows of the sites or their names"):
        mesp.krige(VALUES[10:], sites, PLACES, **MODEL)


@pytest.mark.parametrize("objective", ["entropy", "variance"])
def test_the_new_kernels_serve_a_search_and_its_proof(objective, tmp_path, monkeypatch):
    table, model = ALL[:14], MODEL | {"length_scale": "0.6km"}
    C = mesp.kernel_covariance(table, **model).to_numpy()
    np.testing.assert_allclose(2 * C, K[:14, :14], atol=1e-14)
    for large in ("entropy.large.LargeEntropy", "variance.large.objective.LargeVariance"):
        monkeypatch.setattr(f"mesp.objectives.{large}.most_formed", 0)
    computed = mesp.kernel_covariance(table, **model, dense=False)
    found = mesp.solve(computed, 4, objective=objective, proof=tmp_path / "proof")
    best = (
        enumerate_values(C, 4)[1].max()
        if objective == "entropy"
        else mesp.solve(C, 4, objective=objective).value
    )
    assert (
        found.value == pytest.approx(best) and mesp.verify(computed, tmp_path / "proof").status == "optimal"
    )


def test_a_network_is_extended_with_them():
    net = field(6, 40)
    sites = ALL[:6].set_axis(net.names)
    new = mesp.extend(net.readings, sites, ALL[6:14], 2, **MODEL)
    order = [*range(6, 14), *range(6)]
    np.testing.assert_allclose(2 * new.covariance / new.fit.variance, K[np.ix_(order, order)], atol=1e-14)


def test_the_command_writes_what_python_returns(tmp_path, capsys):
    survey = SITES.assign(zinc=VALUES.where(VALUES.index != 3, -99))
    survey.to_csv(path := tmp_path / "survey.csv", index=False)
    PLACES.to_csv(grid := tmp_path / "grid.csv", index=False)
    line = ["krige", path, "--at", grid, "--trend", "height,rock", "--kernel", "exponential", "--exceed", 11]
    assert "--value-column" in call(capsys, *line).err
    assert "-99 looks like a code" in call(capsys, *line, "--value-column", "zinc").err
    line += ["--value-column", "zinc", "--missing", -99]
    printed = call(capsys, *line)
    wanted = mesp.krige(VALUES.drop(3), SITES.drop(3), PLACES, trend=TREND, kernel="exponential")
    table = pd.read_csv(io.StringIO(printed.out))
    columns = [PLACES.x_m, wanted.mean, wanted.std, wanted.lower, wanted.exceedance(11)]
    np.testing.assert_allclose(table[["x", "mean", "std", "lower", "exceedance"]].T, columns, rtol=1e-9)
    assert f"{np.sqrt(np.mean((wanted.leave_one_out['mean'] - VALUES) ** 2)):.4g}" in printed.err
    call(capsys, *line, "-o", tmp_path / "map.geojson")
    last = json.loads((tmp_path / "map.geojson").read_text())["features"][-1]
    assert last["geometry"]["coordinates"] == pytest.approx(PLACES.iloc[-1, :2].tolist())
    assert last["properties"]["upper"] == pytest.approx(wanted.upper.iloc[-1])
    assert call(capsys, *line, "-o", grid).code == 2


FLAT = {"variance": 1, "length_scale": 9000, "kernel": "gaussian", "nugget": 0}
DEGREES = ALL.assign(x_m=ALL.x_m / 15, y_m=ALL.y_m / 15).rename(columns={"x_m": "lon", "y_m": "lat"})
REFUSALS = {
    "values at 5 places": (VALUES[:5], SITES[:5], PLACES, {}),
    "trend of 4 terms": (VALUES[:3], SITES[:3], PLACES, {"trend": TREND, "variance": 2} | MODEL),
    "60 sites share their": (VALUES, SITES.assign(x_m=5.0, y_m=7.0), PLACES, {}),
    "too large or too small": (VALUES * 1e-170, SITES, PLACES, {}),
    "lie on a line": (VALUES, SITES.assign(y_m=2 * SITES.x_m), PLACES, {"anisotropy": "fit"}),
    "all the same": (VALUES * 0 + 3, SITES, PLACES, {}),
    "follow the trend": (SITES.height, SITES, PLACES, {"trend": "height"}),
    "59 values for 60 sites": (VALUES.to_numpy()[1:], SITES, PLACES, {}),
    "'twice' is constant or follows": (
        VALUES,
        SITES.assign(twice=2 * SITES.height),
        PLACES,
        {"trend": ["height", "twice"]},
    ),
    "places.*height": (VALUES, SITES, PLACES.drop(columns="height"), {"trend": TREND} | MODEL),
    "no 'height' for 60": (VALUES, SITES, PLACES.assign(height=PLACES.height[1:]), {"trend": TREND} | MODEL),
    "where 'rock' is 'peat'": (VALUES, SITES, PLACES.assign(rock="peat"), {"trend": TREND} | MODEL),
    "positive values": (VALUES - 11, SITES, PLACES, {"log": True}),
    "is above the value": (VALUES, SITES, PLACES, {"minimum": 11} | MODEL),
    "nugget above 0": (VALUES, SITES, PLACES, FLAT),
    "variance must be": (VALUES, SITES, PLACES, {"variance": -1}),
    "ratio from": (VALUES, SITES, PLACES, {"anisotropy": (45, 2)}),
    "needs one north": (VALUES, DEGREES[:60], DEGREES[60:], {"anisotropy": "fit"}),
    "only an angle and a ratio": (VALUES, SITES, PLACES, {"anisotropy": (45, 0.5, 8, 50)}),
    "unit is not known": (VALUES, SITES.to_numpy()[:, :2].astype(float), PLACES, {"length_scale": "2km"}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_their_cause(message):
    *tables, options = REFUSALS[message]
    with pytest.raises(mesp.InputError, match=message):
        mesp.krige(*tables, **options)


def test_doubts_are_told():
    for given in ({}, {"variance": 1}, {"nugget": 0.01}):
        with pytest.warns(mesp.InputWarning, match="no spatial correlation"):
            mesp.fit_kernel(np.random.default_rng(1).normal(size=60), SITES, kernel="exponential", **given)
    with pytest.raises(mesp.InputError, match="nugget above 0"):
        mesp.fit_kernel(VALUES, SITES, **FLAT)
    with pytest.warns(mesp.InputWarning, match="'height' runs from"):
        mesp.krige(VALUES, SITES, PLACES.assign(height=100 * PLACES.height), trend=TREND, **MODEL)
    with pytest.warns(mesp.InputWarning, match="'Chalk', 'chalk' as separate"):
        mesp.fit_kernel(VALUES, SITES.assign(rock=["Chalk", *SITES.rock[1:]]), trend="rock", **MODEL)
    twice = pd.concat([SITES, SITES[:1]], ignore_index=True)
    with pytest.warns(mesp.InputWarning, match="were averaged: 0, 60"):
        found = mesp.krige([VALUES[0] - 1, *VALUES[1:], VALUES[0] + 1], twice, PLACES, **MODEL)
    np.testing.assert_allclose(found.mean, mesp.krige(VALUES, SITES, PLACES, **MODEL).mean)


@pytest.fixture(scope="module")
def meuse():
    tables = (pd.read_csv(shared_file(f"data/surveys/meuse{part}.csv")) for part in ("", "_grid"))
    reference = pd.read_csv(shared_file("reference/kriging.csv"), keep_default_na=False).query(
        "data == 'meuse'"
    )
    return *(own.assign(root=np.sqrt(own.dist)) for own in tables), reference


def model_of(row):
    kernel = {"Sph": "spherical", "Exp": "exponential"}[row.model]
    return {"kernel": kernel, "trend": ["root"] * (row.trend != "1"), "anisotropy": row.anisotropy.split()}


@pytest.mark.slow
def test_gstats_results_for_given_models_are_matched(meuse):
    sites, grid, reference = meuse
    for _, rows in reference[~reference.quantity.str.startswith("reml")].groupby(["model", "anisotropy"]):
        row = rows.iloc[0]
        given = {
            "variance": row.partial_sill,
            "length_scale": row["range"],
            "nugget": row.nugget / row.partial_sill,
        }
        found = mesp.krige(np.log(sites.zinc), sites, grid, **model_of(row), **given)
        checks, variances = found.leave_one_out, found.std**2
        ours = {
            "loo_rmse": np.sqrt(np.mean((checks["mean"] - checks["value"]) ** 2)),
            "mean_variance": variances.mean(),
            "max_variance": variances.max(),
            "block_mean_prediction": found.area_mean,
            "block_mean_variance": found.area_std**2,
        }
        for k in (1, 1000, 3103):
            ours |= {
                f"prediction_row_{k}": found.mean.iloc[k - 1],
                f"variance_row_{k}": variances.iloc[k - 1],
            }
        assert ours == pytest.approx(dict(zip(rows.quantity, rows.result, strict=True)), rel=1e-6, abs=1e-6)


def test_nlmes_likelihoods_are_reached(meuse):
    sites, _, reference = meuse
    for row in reference[reference.quantity.str.endswith("loglik")].itertuples():
        assert (
            mesp.fit_kernel(sites.zinc, sites, log=True, **model_of(row)).log_likelihood > row.result - 1e-6
        )
