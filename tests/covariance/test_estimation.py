"""`mesp.estimate_covariance`, against plain formulas and known truths."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from loading_support import readings
from scipy.stats import multivariate_normal
from threadpoolctl import threadpool_limits

import mesp
from mesp.covariance.estimation.gaps import GappyRows


def draw(rng, stations, rows, gaps, reach=0.5):
    points = rng.random((stations, 2))
    truth = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / reach) + 0.05 * np.eye(stations)
    values = 3 + rng.standard_normal((rows, stations)) @ np.linalg.cholesky(truth).T
    values[rng.random(values.shape) < gaps] = np.nan
    return truth, values


def textbook_em(values, steps):
    mean, covariance = np.nanmean(values, axis=0), np.diag(np.nanvar(values, axis=0))
    for _ in range(steps):
        filled, unexplained = values.copy(), np.zeros_like(covariance)
        for row in filled:
            m, o = np.isnan(row), ~np.isnan(row)
            slopes = np.linalg.solve(covariance[o][:, o], covariance[o][:, m]).T
            row[m] = mean[m] + slopes @ (row[o] - mean[o])
            unexplained[np.ix_(m, m)] += covariance[m][:, m] - slopes @ covariance[o][:, m]
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, ddof=0) + unexplained / len(values)
    return covariance


@pytest.mark.parametrize("shape", [(5, 50), (20, 6), (1, 9)])
def test_without_gaps_it_is_the_sample_covariance_shrunk(shape):
    _, values = draw(np.random.default_rng(0), *shape, gaps=0)
    sample = np.atleast_2d(np.cov(values.T))
    np.testing.assert_allclose(mesp.estimate_covariance(values, shrinkage=0), sample, atol=1e-13)
    shrunk = 0.7 * sample + 0.3 * np.diag(sample.diagonal())
    np.testing.assert_allclose(mesp.estimate_covariance(values, shrinkage=0.3), shrunk, atol=1e-13)


def test_with_gaps_it_is_the_limit_of_textbook_em():
    _, values = draw(np.random.default_rng(1), 5, 60, gaps=0.2)
    expected = textbook_em(values, 60) * 60 / 59
    np.testing.assert_allclose(mesp.estimate_covariance(values, shrinkage=0), expected, atol=1e-5)


@pytest.mark.parametrize(("stations", "rows", "gaps"), [(6, 300, 0.3), (90, 120, 0.4), (150, 90, 0.85)])
def test_the_blocked_likelihood_equals_the_sum_over_rows(stations, rows, gaps):
    truth, values = draw(np.random.default_rng(2), stations, rows, gaps)
    values[: rows // 2, : stations // 2] = np.nan
    mean = np.linspace(2, 4, stations)
    deviance, mean_slope, slope = 0, np.zeros(stations), np.zeros_like(truth)
    for row in values:
        if (o := ~np.isnan(row)).any():
            own = truth[np.ix_(o, o)]
            deviance -= 2 * multivariate_normal(mean[o], own).logpdf(row[o]) + o.sum() * np.log(2 * np.pi)
            z = np.linalg.solve(own, row[o] - mean[o])
            mean_slope[o] += z
            slope[np.ix_(o, o)] += np.outer(z, z) - np.linalg.inv(own)
    found = GappyRows(values).likelihood(mean, truth)
    assert found.deviance == pytest.approx(deviance, rel=1e-10)
    np.testing.assert_allclose(found.mean_slope, mean_slope, atol=1e-7)
    np.testing.assert_allclose(found.covariance_slope, slope, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("stations", "rows"), [(12, 400), (30, 200), (40, 30)])
def test_it_beats_mean_imputation_and_repaired_pairwise_estimates(stations, rows):
    rng, errors = np.random.default_rng(3), np.zeros(3)
    for _ in range(3):
        truth, values = draw(rng, stations, rows, gaps=0.3)
        frame = pd.DataFrame(values)
        eigenvalues, vectors = np.linalg.eigh(frame.cov())
        rivals = frame.fillna(frame.mean()).cov(), vectors * eigenvalues.clip(0) @ vectors.T
        own = mesp.estimate_covariance(values)
        assert np.linalg.eigvalsh(own)[0] > 0
        errors += [np.linalg.norm(estimate - truth) for estimate in (own, *rivals)]
    assert errors[0] < errors[1:].min()


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_shrinkage_follows_the_data(gaps):
    def chosen(rows, reach):
        _, values = draw(np.random.default_rng(4), 15, rows, gaps, reach)
        return mesp.estimate_covariance(pd.DataFrame(values)).attrs["shrinkage"]

    assert chosen(400, reach=1) < chosen(20, reach=1) < 0.5 < chosen(20, reach=0.001)


@pytest.mark.slow
def test_a_short_record_does_not_make_a_station_look_informative():
    rng = np.random.default_rng(5)
    values = 10 * rng.standard_normal((600, 1)) + rng.standard_normal((600, 40))
    for station in range(20):
        values[rng.permutation(600)[:520], station] = np.nan
    covariance = mesp.estimate_covariance(values)
    left = (covariance.diagonal() - covariance[-1] ** 2 / covariance[-1, -1])[:-1]
    assert np.median(left[:20]) / np.median(left[20:]) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_order_and_threads_do_not_change_a_bit_and_units_only_rescale():
    rng = np.random.default_rng(6)
    _, values = draw(rng, 70, 90, gaps=0.05)
    given, order = values.copy(), rng.permutation(70)
    with threadpool_limits(1):
        first = mesp.estimate_covariance(values)
    with threadpool_limits(2):
        shuffled = mesp.estimate_covariance(values[rng.permutation(90)][:, order])
    np.testing.assert_array_equal(shuffled, first[np.ix_(order, order)])
    np.testing.assert_array_equal(first, first.T)
    np.testing.assert_array_equal(values, given)
    units = 10.0 ** rng.integers(-6, 6, 70)
    with pytest.warns(mesp.InputWarning, match="standardize=True"):
        rescaled = mesp.estimate_covariance(values * units)
    np.testing.assert_allclose(rescaled / np.outer(units, units), first, atol=1e-4)


def test_transforms():
    frame = readings().abs()
    np.testing.assert_allclose(mesp.estimate_covariance(frame, standardize=True, shrinkage=0), frame.corr())
    frame.iloc[0, 3] = 0
    with pytest.raises(mesp.InputError, match=r"'Elm' has 0.*log_offset=1"):
        mesp.estimate_covariance(frame, log=True)
    found = mesp.estimate_covariance(frame, log=True, log_offset=1, shrinkage=0)
    np.testing.assert_allclose(found, np.log1p(frame).cov())


def test_a_dominant_season_is_pointed_out_and_can_be_removed():
    weather = readings(rows=1900)
    frame = weather.add(3000 * np.sin(2 * np.pi * weather.index.day_of_year / 365.25), axis=0)
    with pytest.warns(mesp.InputWarning, match="deseasonalize=True"):
        mesp.estimate_covariance(frame)
    np.testing.assert_allclose(mesp.estimate_covariance(frame, deseasonalize=True), weather.cov(), rtol=0.08)
    with pytest.raises(mesp.InputError, match="month of every row"):
        mesp.estimate_covariance(frame.to_numpy(), deseasonalize=True)


def test_dropped_stations_are_named_and_arrays_keep_their_positions():
    frame = readings().assign(flat=1.0, empty=np.nan)
    frame.iloc[4:, 0] = np.nan
    with pytest.warns(mesp.InputWarning) as caught:
        found = mesp.estimate_covariance(frame, min_coverage=0.2)
        array = mesp.estimate_covariance(frame.to_numpy(), min_coverage=0.2)
    assert found.attrs["dropped"] == ["Zürich", "flat", "empty"]
    assert [str(w.message).rpartition(": ")[2] for w in caught[:3]] == ["'empty'", "'Zürich'", "'flat'"]
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(array[1:4, 1:4], found)
    assert mesp.solve(array, 3).indices.tolist() == [1, 2, 3]


def test_codes_for_gaps():
    frame = readings(gaps=0.1).abs()
    with pytest.warns(mesp.InputWarning, match=r"missing=\[-200\]"):
        mesp.estimate_covariance(frame.fillna(-200))
    assert mesp.estimate_covariance(frame.fillna(-200), missing=-200).equals(mesp.estimate_covariance(frame))


FRAME = readings(gaps=0.1)
LONG = FRAME.rename_axis(columns="station").stack().rename("value")
FRAMES = {
    "date column": FRAME.reset_index(),
    "dates as text": FRAME.reset_index().astype({"date": str}),
    "periods": FRAME.to_period("D"),
    "calendar": FRAME.assign(Mo=FRAME.index.month, Dy=FRAME.index.day).reset_index(drop=True),
    "nullable": FRAME.astype("Float64"),
    "numbers as text": FRAME.astype(object).fillna("n/a"),
    "long": LONG.reset_index(),
    "long index": LONG.to_frame(),
}


@pytest.mark.filterwarnings("error", "ignore:.*yearly cycle cannot be told")
@pytest.mark.parametrize("form", FRAMES)
def test_frames_as_people_hold_them(form):
    found, expected = (
        mesp.estimate_covariance(f, deseasonalize=True, shrinkage=0.1) for f in (FRAMES[form], FRAME)
    )
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ("readings.csv", {}, "not a file name"),
        ([1, 2, 3], {}, "rows and columns"),
        ([[1, 2]], {}, "1 sample"),
        ([["a", "b"]], {}, "real numbers"),
        (np.ones((5, 2)), {}, "never change"),
        (np.full((5, 2), np.nan), {}, "no station has usable readings"),
        (FRAME.fillna(np.inf), {}, "infinite"),
        (FRAME * 1e200, {}, "too extreme"),
        (FRAME.set_axis(list("abca"), axis=1), {}, "'a' names more than one"),
        (FRAME, {"shrinkage": 2}, "^shrinkage must be a share"),
        (FRAME, {"min_coverage": np.nan}, "^min_coverage must be a share"),
        (FRAME, {"missing": "x"}, "missing must be a number"),
        (draw(np.random.default_rng(0), 20, 15, 0.2)[1], {"shrinkage": 0}, "shrinkage is needed"),
    ],
    ids=range(13),
)
def test_bad_input(given, options, message):
    with pytest.raises(mesp.InputError, match=message):
        mesp.estimate_covariance(given, **options)


def test_arrays_do_not_load_pandas(tmp_path):
    np.save(tmp_path / "c.npy", np.eye(3))
    code = (
        "import sys, mesp; mesp.read(sys.argv[1]); x = [[1, 2], [2, 5], [4, "
        "1]];mesp.estimate_covariance(x); mesp.kernel_covariance(x, length_scale=1); sys.exit('pandas' in "
        "sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "c.npy"], check=True)
