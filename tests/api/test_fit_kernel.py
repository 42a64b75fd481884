"""`mesp.fit_kernel` against known parameters, scikit-learn and the plain likelihood."""

import numpy as np
import pandas as pd
import pytest
from field_support import field
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import mesp

DATA = field(14, 80)


@pytest.mark.parametrize(("stations", "smoothness", "gaps"), [(30, 0.8, 0.05), (100, 2.0, 0.0)])
def test_it_recovers_known_parameters(stations, smoothness, gaps):
    data = field(stations, 400, gaps=gaps, length=30, smoothness=smoothness, nugget=0.1)
    fit = mesp.fit_kernel(data.readings, data.sites[::-1])
    assert (fit.variance, fit.length_scale) == pytest.approx((4, 30), rel=0.08)
    assert (fit.smoothness, fit.nugget) == pytest.approx((smoothness, 0.1), rel=0.15)
    assert fit.misfit < 0.03


def test_it_agrees_with_scikit_learn():
    centred = (DATA.readings - DATA.readings.mean()).to_numpy().T

    def theirs(smoothness):
        kernel = ConstantKernel(3) * Matern(40, nu=smoothness) + WhiteKernel(0.3)
        return GaussianProcessRegressor(kernel).fit(DATA.sites.to_numpy(), centred)

    for fit in (mesp.fit_kernel(DATA.readings, DATA.sites, smoothness=nu) for nu in (1.5, None)):
        ours = fit.variance, fit.length_scale, fit.variance * fit.nugget
        assert ours == pytest.approx(np.exp(theirs(fit.smoothness).kernel_.theta), rel=2e-3)
        assert fit.log_likelihood == pytest.approx(theirs(fit.smoothness).log_marginal_likelihood(), abs=1e-3)
    assert all(theirs(fit.smoothness * k).log_marginal_likelihood() < fit.log_likelihood for k in (0.9, 1.1))


def test_with_gaps_it_maximises_the_likelihood_of_the_readings_that_exist():
    data = field(4, 40, nugget=0.3, seed=2)
    data.readings.iloc[:15, 0] = data.readings.iloc[30:, 2] = np.nan
    parts = [data.readings.to_numpy()[rows] for rows in (slice(15), slice(15, 30), slice(30, None))]

    def deviance(point):
        variance, nugget = np.exp(point[:2])
        C = variance * (Matern(60, nu=1.5)(data.sites.to_numpy()) + nugget * np.eye(4))
        masks = [~np.isnan(part[0]) for part in parts]
        return -sum(
            multivariate_normal.logpdf(part[:, seen], point[2:][seen], C[np.ix_(seen, seen)]).sum()
            for part, seen in zip(parts, masks, strict=True)
        )

    best = minimize(deviance, [1, -1, *data.readings.mean()])
    fit = mesp.fit_kernel(data.readings, data.sites, length_scale=60, smoothness=1.5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert (fit.variance, fit.nugget) == pytest.approx(np.exp(best.x[:2]), rel=1e-3)


def test_units_and_degrees():
    plain = mesp.fit_kernel(DATA.readings, DATA.sites)
    scaled = mesp.fit_kernel(DATA.readings.to_numpy() * 1e-6, DATA.sites.to_numpy() * 1000)
    assert (scaled.variance * 1e12, scaled.length_scale / 1000) == pytest.approx(
        (plain.variance, plain.length_scale), rel=1e-3
    )
    on_globe = mesp.fit_kernel(DATA.readings, (DATA.sites / 111.195).set_axis(["lon", "lat"], axis=1))
    assert on_globe.length_scale == pytest.approx(plain.length_scale, rel=2e-3)
    assert f"{on_globe.length_scale:g} km" in str(on_globe)


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        (DATA.readings * np.resize([1, -1], 14), "fits badly"),
        (pd.DataFrame(np.random.default_rng(0).normal(size=(200, 14)), columns=DATA.names), "say little"),
        (DATA.readings.assign(S3=DATA.readings.S3 * 5), "'S3' has .* times the usual"),
    ],
)
def test_doubts(readings, words):
    with pytest.warns(mesp.InputWarning) as caught:
        mesp.fit_kernel(readings, DATA.sites)
    assert pd.Series([str(one.message) for one in caught]).str.contains(words).any()


@pytest.mark.parametrize(
    ("readings", "sites", "words"),
    [
        (DATA.readings, DATA.sites.rename(index={"S3": "S3b"}), r"no coordinates for 'S3' \(is it 'S3b'"),
        (DATA.readings, DATA.sites.assign(x_km=DATA.sites.x_km.drop("S2")), "no coordinates for 'S2'"),
        (DATA.readings, DATA.sites.to_numpy()[1:], "13 rows without names"),
        (DATA.readings, DATA.sites * 0, "stand at 1 place"),
        (DATA.readings.cov(), DATA.sites, "the readings themselves"),
    ],
)
def test_refusals(readings, sites, words):
    with pytest.raises(mesp.InputError, match=words):
        mesp.fit_kernel(readings, sites)
