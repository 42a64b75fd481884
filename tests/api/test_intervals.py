"""Intervals, exceedances and the minimum of `mesp.predict`, against known models and textbook formulas."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from field_support import field
from scipy import stats

import mesp
from mesp.covariance.estimation.estimate import Readings, estimate
from mesp.covariance.estimation.prediction import fill_in
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog
from mesp.selector import MaxEntropySelector

DATA = field(12, 150)
HISTORY, LATER = DATA.readings[:130], DATA.readings[130:]
GIVEN = 4


def drawn(rows, tails, seed=0):
    """Rows of mean 0 and the covariance DATA.C: Gaussian, or t with these degrees of freedom."""
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(12), DATA.C, rows, method="cholesky")
    return values if tails is None else values * np.sqrt((tails - 2) / rng.chisquare(tails, (rows, 1)))


def hidden(values, given=GIVEN):
    return np.where(np.arange(values.shape[1]) < given, values, np.nan)


def held(filled, truth):
    return np.asarray((filled.lower <= truth) & (truth <= filled.upper))


def fitted(values, dense=None, **options):
    return estimate(Readings(values, range(values.shape[1])), Estimation(**options), ReadLog(), dense=dense)


@pytest.mark.parametrize("tails", [None, 5])
@pytest.mark.parametrize("log", [False, True])
def test_calibration_on_a_known_model_in_calm_and_in_wild_rows(tails, log):
    history, later = drawn(2000, tails), drawn(12_000, tails, seed=1)
    history[np.random.default_rng(2).random(history.shape) < 0.05] = np.nan
    unit = (lambda levels: np.exp(levels / 4)) if log else (lambda levels: levels)
    with warnings.catch_warnings(action="ignore"):  # of outlying readings
        filled = mesp.predict(unit(history), unit(hidden(later)), log=log)
    inside = held(filled, unit(later))[:, GIVEN:]
    order = np.argsort(
        (later[:, :GIVEN] @ np.linalg.inv(DATA.C[:GIVEN, :GIVEN]) * later[:, :GIVEN]).sum(axis=1)
    )
    assert inside.mean() == pytest.approx(0.95, abs=0.007)
    assert [inside[rows].mean() for rows in (order[:1200], order[-1200:])] == pytest.approx(
        [0.95] * 2, abs=0.015
    )
    chances, happened = filled.exceedance(unit(2.0))[:, GIVEN:], later[:, GIVEN:] > 2
    for low, high in [(0, 0.02), (0.02, 0.1), (0.1, 0.4), (0.4, 0.8), (0.8, 1)]:
        promised = chances[own := (low <= chances) & (chances <= high)].mean()
        assert happened[own].mean() == pytest.approx(promised, abs=0.08 * np.sqrt(promised * (1 - promised)))


@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_readings_lengthen_the_side_on_which_they_would_escape(sign):
    rng = np.random.default_rng(0)
    table = sign * (rng.normal(size=(6000, 1)) + rng.gamma(0.5, 2, (6000, len(DATA.C))))
    filled, later = mesp.predict(table[:1000], hidden(table[1000:])), table[1000:, GIVEN:]
    far, near = (filled.upper, filled.lower)[::sign]
    assert (sign * (later - far[:, GIVEN:]) > 0).mean() == pytest.approx(0.025, abs=0.008)
    assert (abs(far - filled.mean) > 1.15 * abs(near - filled.mean))[:, GIVEN:].all()
    chances = [filled.exceedance(end[0, -1])[0, -1] for end in (filled.lower, filled.upper)]
    assert chances == pytest.approx([0.975, 0.025])


def test_a_long_history_gives_the_conditional_t():
    later = drawn(50, 6, seed=1)
    result = fitted(drawn(20_000, 6), shrinkage=0)
    filled, tails = fill_in(result, hidden(later), None), result.errors.tails
    anomalies = (later - result.transform.mean)[:, :GIVEN]
    distances = (anomalies @ np.linalg.inv(result.matrix[:GIVEN, :GIVEN]) * anomalies).sum(axis=1)[:, None]
    scale = filled.std * np.sqrt((tails - 2 + distances) / (tails + GIVEN))
    errors = stats.t(tails + GIVEN, filled.mean[:, GIVEN:], scale[:, GIVEN:])
    assert 5 < tails < 7.5
    np.testing.assert_allclose(filled.upper[:, GIVEN:], errors.ppf(0.975), atol=0.01)
    np.testing.assert_allclose(filled.exceedance(1)[:, GIVEN:], errors.sf(1), atol=1e-3)


def test_a_short_gaussian_history_gives_the_interval_of_a_regression():
    history, later = drawn(20, None), drawn(5, None, seed=1)
    filled = mesp.predict(history, hidden(later), shrinkage=0)
    X, new = (np.column_stack([np.ones(len(own)), own[:, :GIVEN]]) for own in (history, later))
    weights, squares, *_ = np.linalg.lstsq(X, history[:, GIVEN:], rcond=None)
    leverages, freedom = (new @ np.linalg.inv(X.T @ X) * new).sum(axis=1), 20 - 1 - GIVEN
    reach = stats.t.ppf(0.975, freedom) * np.sqrt(np.outer(1 + leverages, squares / freedom))
    np.testing.assert_allclose(filled.upper[:, GIVEN:] - new @ weights, reach, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
@pytest.mark.parametrize("persistence", [0, 0.7])
def test_intervals_allow_for_seasons_fitted_to_three_years_of_months(persistence):
    ours, gaussian = [], []
    for seed in range(40):
        values = drawn(84, None, seed)
        for row in range(1, 84):
            values[row] += persistence * values[row - 1]
        truth = pd.DataFrame(values, pd.date_range("2001", periods=84, freq="MS"), DATA.names)
        filled = mesp.predict(truth[12:48], truth.iloc[60:, :GIVEN], deseasonalize=True)
        ours.append(held(filled, truth[60:])[:, GIVEN:])
        gaussian.append((abs(filled.mean - truth[60:]) < 1.96 * filled.std).to_numpy()[:, GIVEN:])
    assert np.mean(gaussian) < 0.9 and 0.92 < np.mean(ours) < 0.975


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
def test_a_station_is_in_doubt_in_the_season_that_it_never_saw():
    truth = field(6, 1500).readings
    history = truth[:1100].assign(S5=truth.S5.where(truth.index.month.isin([6, 7, 8])))
    filled = mesp.predict(history, truth.iloc[1100:, :3], deseasonalize=True)
    ratio = ((filled.upper - filled.mean) / filled.std).S5.groupby(lambda day: day.month).mean()
    assert ratio[7] < 2.2 and ratio[1] > 2 * ratio[7]


@pytest.mark.parametrize("given", [5, 50])
def test_a_factor_gives_the_intervals_of_its_matrix(given):
    values = field(60, 40).readings.to_numpy()
    new = hidden(values[20:], given)
    new[::3, 1], new[5] = np.nan, np.nan
    factor, dense = (fill_in(fitted(values[:20], own, shrinkage=0.2), new, None) for own in (False, True))
    np.testing.assert_allclose(factor.upper, dense.upper, rtol=1e-9)


def test_no_order_of_rows_or_columns_changes_an_interval():
    rng = np.random.default_rng(0)
    values = rng.standard_t(5, (1300, 1)) * rng.normal(size=(1300, 90))
    values[:40, :3] = np.nan
    table = pd.DataFrame(values, pd.date_range("2001", periods=1300), [f"S{j}" for j in range(90)])
    for history in (table, table.reset_index(drop=True)):
        shuffled = history.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
        if history is not table:
            shuffled = shuffled.reset_index(drop=True)
        one, other = (mesp.predict(own, table.iloc[50:53, :5], shrinkage=0.5) for own in (history, shuffled))
        np.testing.assert_allclose(other.upper[table.columns], one.upper, rtol=1e-10)


def test_only_an_interval_fits_the_errors(monkeypatch):
    monkeypatch.setattr("mesp.covariance.estimation.estimate.fit_errors", None)
    mesp.solve(mesp.read(HISTORY), 2)
    selector = MaxEntropySelector(2).fit(values := HISTORY.to_numpy(copy=True))
    assert np.isfinite(selector.predict(values, return_std=True)).all()
    assert values[7, 3].tobytes() not in pickle.dumps(selector)


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
@pytest.mark.parametrize("rows", [2, 3, 7])
@pytest.mark.parametrize(
    "options", [{}, {"shrinkage": 0}, {"shrinkage": 1}, {"deseasonalize": True}, {"log": True}]
)
def test_the_shortest_histories_still_give_intervals_and_chances(rows, options):
    filled = mesp.predict(HISTORY[:rows], LATER.iloc[:, :GIVEN], **options)
    chances = filled.exceedance(25).to_numpy()
    assert (filled.lower <= filled.upper).all(axis=None) and ((chances >= 0) & (chances <= 1)).all()


@pytest.mark.filterwarnings("ignore:.*'late'")
@pytest.mark.parametrize("options", [{}, {"log": True, "log_offset": 3, "standardize": True}])
def test_exceedances_agree_with_the_interval_and_the_readings(options):
    filled = mesp.predict(HISTORY.assign(late=np.nan), LATER[["S1", "S2"]], **options)
    assert filled.exceedance(filled.upper.S5.iloc[3]).S5.iloc[3] == pytest.approx(0.025, rel=1e-5)
    assert filled.exceedance(filled.lower.S5.iloc[3]).S5.iloc[3] == pytest.approx(0.975, rel=1e-5)
    chances = pickle.loads(pickle.dumps(filled)).exceedance(limit := LATER.S1.iloc[0])
    assert chances.index.equals(LATER.index) and chances.columns.equals(filled.mean.columns)
    assert chances.S1.tolist() == (limit < LATER.S1).tolist() and chances.late.isna().all()
    np.testing.assert_allclose(filled.exceedance(-1e9)[DATA.names], 1)


@pytest.mark.parametrize("bad", ["50", np.nan, np.inf, True, [50]])
def test_a_limit_and_a_minimum_are_numbers(bad):
    with pytest.raises(mesp.InputError, match="limit must be a finite number"):
        mesp.predict(HISTORY, LATER).exceedance(bad)
    with pytest.raises(mesp.InputError, match="minimum must be a finite number"):
        mesp.predict(HISTORY, LATER, minimum=bad)


def test_a_prediction_of_four_tables_has_no_chances():
    own = mesp.Prediction(1, 2, 3, 4)
    assert own.upper == 4
    with pytest.raises(mesp.InputError, match="holds no distribution"):
        own.exceedance(1)


def test_a_minimum_keeps_rain_from_being_negative():
    rain = np.maximum(drawn(400, None), 0)
    history, new = rain[:200], hidden(rain[200:], 8)
    with pytest.warns(mesp.InputWarning, match="no reading is negative.*minimum=0"):
        free = mesp.predict(history, new)
    with warnings.catch_warnings(action="error"):
        kept = mesp.predict(history, new, minimum=0)
        mesp.predict(history - 0.01, new - 0.01)
    for name in ("mean", "std", "lower", "upper"):
        np.testing.assert_array_equal(getattr(kept, name), np.maximum(getattr(free, name), 0))
    np.testing.assert_array_equal(kept.exceedance(0), free.exceedance(0))
    assert (kept.exceedance(-0.01) == 1).all() and free.exceedance(-0.01).min() < 0.5
    for tables, words in (((history, new + 1), "history"), ((history + 1, new), "new readings")):
        with pytest.raises(mesp.InputError, match=f"minimum=0.5 is above the reading 0 .* {words}; lower it"):
            mesp.predict(*tables, minimum=0.5)
