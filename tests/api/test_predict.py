"""`mesp.predict` against the conditional Gaussian formula and against known models."""

import numpy as np
import pandas as pd
import pytest
from field_support import field

import mesp
from mesp.selector import MaxEntropySelector

DATA = field(8, 150)
HISTORY, LATER = DATA.readings.iloc[:130], DATA.readings.iloc[130:]


def by_formula(mean, C, row):
    seen = ~np.isnan(row)
    weights = np.linalg.solve(C[np.ix_(seen, seen)], C[seen])
    variances = np.diag(C - C[:, seen] @ weights)
    return mean + (row - mean)[seen] @ weights, np.sqrt(np.where(seen, 0, variances))


@pytest.mark.parametrize("standardize", [False, True])
def test_it_is_the_conditional_gaussian_of_the_readings_in_each_row(standardize):
    new = LATER[["S5", "S1", "S2", "S7"]].mask(np.random.default_rng(1).random((20, 4)) < 0.25)
    filled = mesp.predict(HISTORY, new, shrinkage=0.1, standardize=standardize)
    C = HISTORY.cov().to_numpy() * (0.9 + 0.1 * np.eye(8))
    rows = new.reindex(columns=HISTORY.columns).to_numpy()
    mean, std = np.stack([by_formula(HISTORY.mean().to_numpy(), C, row) for row in rows], axis=1)
    np.testing.assert_allclose(filled.mean, mean, rtol=1e-12)
    np.testing.assert_allclose(filled.std, std, atol=1e-12)
    np.testing.assert_allclose(filled.upper - filled.mean, filled.mean - filled.lower, atol=1e-12)
    assert filled.mean.index.equals(new.index)
    assert list(filled.std.columns) == DATA.names
    pd.testing.assert_frame_equal(filled.mean[new.columns].where(new.notna()), new, check_exact=True)


@pytest.mark.parametrize("steps", [{}, {"deseasonalize": True}, {"log": True, "deseasonalize": True}])
def test_intervals_cover_95_percent_of_a_known_model(steps):
    truth = field(12, 2500, seed=3).readings
    if steps:
        truth += np.outer(np.cos(2 * np.pi * truth.index.day_of_year / 365.25), np.arange(12))
    if "log" in steps:
        truth = np.exp(truth / 2)
    gappy = truth.mask(np.random.default_rng(0).random(truth.shape) < 0.05)
    filled = mesp.predict(gappy.iloc[:800], gappy.iloc[800:, :4], standardize=True, **steps)
    later, guessed = truth.iloc[800:], filled.std.to_numpy() > 0
    assert 0.93 < ((filled.lower <= later) & (later <= filled.upper)).to_numpy()[guessed].mean() < 0.97
    scores = ((later - filled.mean) / filled.std).to_numpy()[guessed]
    assert abs(scores.mean()) < 0.08
    assert scores.std() == pytest.approx(1, abs=0.08)


def test_a_station_seen_only_on_high_days_is_not_overestimated():
    truth = field(6, 600, length=300, nugget=0.01).readings
    history = truth.assign(S0=truth.S0.where(truth.S1.median() < truth.S1))
    error = mesp.predict(history, truth.drop(columns="S0")).mean.S0 - truth.S0
    assert abs(error.mean()) < 0.15 < 1 < history.S0.mean() - truth.S0.mean()


def test_every_form_of_new_readings_gives_the_same():
    new = LATER[["S1", "S2"]]
    expected = mesp.predict(HISTORY, new).mean
    long = new.reset_index().melt("date", var_name="station")
    for form in (new.reset_index(), long):
        pd.testing.assert_frame_equal(mesp.predict(HISTORY, form).mean, expected, check_freq=False)
    first = long[long.date == long.date[0]]
    for form in (new.iloc[0], new.iloc[0].to_dict(), first, first.drop(columns="date")):
        np.testing.assert_allclose(mesp.predict(HISTORY, form).mean, expected[:1])
    bare = mesp.predict(HISTORY.to_numpy(), new.reindex(columns=DATA.names).to_numpy())
    assert isinstance(bare.mean, np.ndarray)
    np.testing.assert_allclose(bare.mean, expected)
    assert mesp.predict(HISTORY, new.S1).mean.shape == expected.shape


def test_a_station_that_looks_like_a_month_is_still_used():
    history = HISTORY.rename(columns={"S0": "MO"}) - 20
    filled = mesp.predict(history, pd.DataFrame({"MO": [7, 8], "S1": [3.5, 4.5]}))
    assert filled.mean.MO.tolist() == [7, 8]


def test_twins_without_shrinkage_predict_as_one():
    history, new = (table.assign(twin=table.S0) for table in (HISTORY, LATER))
    both, one = (mesp.predict(history, new[names], shrinkage=0) for names in (["S0", "twin"], ["S0"]))
    np.testing.assert_allclose(both.mean, one.mean)


def test_what_cannot_be_estimated_is_said():
    new = LATER[["S0", "S1"]].assign(late=1.5)
    new.iloc[0], new.iloc[1, 0] = np.nan, -999
    with pytest.warns(mesp.InputWarning) as caught:
        filled = mesp.predict(HISTORY.assign(late=np.nan), new)
    said = " ".join(str(one.message) for one in caught)
    assert all(words in said for words in ("1 row of the new", "no estimate for 'late'", "-999 of 'S0'"))
    np.testing.assert_allclose(filled.mean.iloc[0], [*HISTORY.mean(), np.nan])
    assert filled.mean.late.iloc[1] == 1.5


@pytest.mark.parametrize(
    ("history", "new", "options", "words"),
    [
        (HISTORY, LATER.rename(columns={"S1": "S1x"}), {}, r"no station named 'S1x' \(is it 'S1'\?\)"),
        (HISTORY, LATER[[]], {}, "no reading of any station"),
        (HISTORY, LATER * np.nan, {}, "no reading of any station"),
        (HISTORY, LATER.to_numpy()[:, :3], {}, "3 columns without names"),
        (HISTORY.cov(), LATER, {}, "the readings themselves"),
        (HISTORY, -LATER, {"log": True}, "has a new one of -"),
        (HISTORY, LATER.reset_index(drop=True), {"deseasonalize": True}, "month of every new reading"),
    ],
)
def test_refusals(history, new, options, words):
    with pytest.raises(mesp.InputError, match=words):
        mesp.predict(history, new, **options)


def test_the_selector_reconstructs_what_it_dropped():
    selector = MaxEntropySelector(3, objective="variance")
    with pytest.warns(mesp.InputWarning, match="never change"):
        selector.fit(HISTORY.assign(flat=2.5))
    later, names = LATER.assign(flat=2.5), list(selector.get_feature_names_out())
    filled = mesp.predict(HISTORY, LATER[names])
    for given in (later, selector.transform(later), later[names[::-1]]):
        mean, std = selector.predict(given, return_std=True)
        np.testing.assert_allclose(mean, filled.mean.assign(flat=2.5))
        np.testing.assert_allclose(std, filled.std.assign(flat=0))
    with pytest.raises(mesp.InputError, match="must have the selected features"):
        selector.predict(later.drop(columns=names).iloc[:, :3])
