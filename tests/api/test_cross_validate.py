"""`mesp.cross_validate` against the same steps taken one by one, and its guard against leaks."""

import itertools

import numpy as np
import pandas as pd
import pytest
from field_support import field
from scipy.optimize import LinearConstraint

import mesp
from mesp.model.constraints import make_constraints
from mesp.planning.validation.random_choices import random_choices

DATA = field(9, 60)
READINGS = DATA.readings
QUICK = {"folds": 3, "threads": 1, "time_limit": None, "shrinkage": 0.05}


@pytest.fixture(autouse=True)
def fewer_random_choices(monkeypatch):
    monkeypatch.setattr("mesp.planning.validation.study.RANDOM_CHOICES", 7)


def by_hand(readings, choose, **options):
    """Each block's errors, and whether its intervals held."""
    errors, held = [], []
    for rows in np.array_split(np.arange(len(readings)), 3):
        block, rest = readings.iloc[rows], readings.drop(readings.index[rows])
        chosen = choose(mesp.estimate_covariance(rest, shrinkage=0.05, **options))
        filled = mesp.predict(rest, block[chosen], shrinkage=0.05, **options)
        predicted = block.drop(columns=chosen).notna().reindex(columns=block.columns, fill_value=False)
        errors.append(filled.mean - block)
        held.append(((filled.lower <= block) & (block <= filled.upper)).astype(float).where(predicted))
    return pd.concat(errors), pd.concat(held)


def rmse(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


@pytest.mark.parametrize(("gaps", "options"), [(0.01, {}), (0, {"log": True})])
def test_it_equals_estimating_choosing_and_predicting_by_hand(gaps, options):
    readings = field(9, 60, gaps=gaps).readings
    check = mesp.cross_validate(readings, 3, present=["S0", "S1", "S2"], **QUICK, **options)
    errors, held = by_hand(readings, lambda C: mesp.solve(C, 3, objective="variance").labels, **options)
    assert check.rmse == pytest.approx(rmse(errors))
    assert check.rmse_left_out == pytest.approx(rmse(errors.where(held.notna())))
    assert check.coverage == pytest.approx(np.nanmean(held))
    np.testing.assert_allclose(check.stations.rmse, (errors.where(held.notna()) ** 2).mean() ** 0.5)
    np.testing.assert_allclose(check.stations.coverage, held.mean())
    assert check.stations.chosen.sum() == pytest.approx(3)
    for name, choose in (
        ("entropy", lambda C: mesp.solve(C, 3).labels),
        ("present", lambda C: DATA.names[:3]),
    ):
        assert check.baselines[name] == pytest.approx(rmse(by_hand(readings, choose, **options)[0]))
    assert check.rmse < check.baselines["random"] < check.baselines["mean"]


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
def test_changing_a_block_leaves_its_folds_choice_and_model_unchanged():
    readings = field(7, 90).readings.set_axis(pd.date_range("2020", periods=90, freq="14D"))
    changed = readings.copy()
    changed.iloc[30:60] = np.random.default_rng(0).lognormal(3, [0.1, 2, 2, 0.1, 0.1, 0.1, 2], (30, 7))
    options = QUICK | {"shrinkage": None, "deseasonalize": True, "log": True, "standardize": True}
    before, after = (mesp.cross_validate(table, 2, **options).folds for table in (readings, changed))
    assert after[1].labels == before[1].labels
    assert after[1].rmse > before[1].rmse
    assert [after[0].labels, after[2].labels] != [before[0].labels, before[2].labels]
    del options["folds"], options["threads"], options["time_limit"]
    rest, block = readings.drop(readings.index[30:60]), changed.iloc[30:60]
    filled = mesp.predict(rest, block[after[1].labels], **options)
    assert after[1].rmse == pytest.approx(rmse((filled.mean - block) / rest.std(ddof=0)))


@pytest.mark.parametrize("form", [None, "%Y-%m-%d", "%d/%m/%Y"])
def test_blocks_follow_time_whatever_the_order_of_the_rows(form):
    table = READINGS if form is None else READINGS.set_axis(READINGS.index.strftime(form))
    check = mesp.cross_validate(table.iloc[np.roll(np.random.default_rng(0).permutation(60), 1)], 2, **QUICK)
    assert [(fold.first, fold.last) for fold in check.folds] == [
        (table.index[first], table.index[first + 19]) for first in (0, 20, 40)
    ]


def test_rules_targets_and_weights_reach_every_fold():
    rule = LinearConstraint(np.isin(DATA.names, ["S4", "S5"]), 1, 1)
    stated = {"keep": ["S0"], "exclude": ["S1"], "constraints": rule, "targets": ["S7", "S8"]}
    stated["weights"] = np.arange(9.0)
    check = mesp.cross_validate(READINGS, 3, **stated, **QUICK)
    errors, _ = by_hand(READINGS, lambda C: mesp.solve(C, 3, objective="variance", **stated).labels)
    assert check.rmse == pytest.approx(
        np.sqrt(np.average((errors[["S7", "S8"]] ** 2).mean(), weights=[7, 8]))
    )
    assert check.stations.chosen[["S0", "S1", "S7"]].tolist() == [1, 0, 0]
    assert np.isnan(check.stations.random["S0"])


def test_random_choices_meet_even_tight_rules_and_reach_all_that_do():
    costs = np.arange(40.0)
    rules = make_constraints(LinearConstraint(costs, ub=12), 40)
    draws = random_choices(
        np.arange(5), keep=np.arange(1), free=np.arange(1, 40), constraints=rules, count=50, seed=0
    )
    allowed = {(0, *rest) for rest in itertools.combinations(range(1, 9), 4) if sum(rest) <= 12}
    assert {tuple(sorted(draw.tolist())) for draw in draws} == allowed


def test_several_sizes_and_progress():
    shares = []
    checks = mesp.cross_validate(READINGS.to_numpy(), [1, 4, 9], progress=shares.append, **QUICK)
    assert checks[1].rmse > checks[4].rmse > checks[9].rmse == 0
    assert checks[4].rmse == pytest.approx(mesp.cross_validate(READINGS, 4, **QUICK).rmse)
    assert "nothing was left to predict" in str(checks[9])
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_a_choice_that_does_no_better_than_random_is_called_so():
    odd = READINGS.assign(A=np.resize([3.0, -3], 60), B=np.resize([2.9, 2.9, -2.9, -2.9], 60))
    check = mesp.cross_validate(odd, 2, objective="entropy", **QUICK)
    assert check.baselines["entropy"] == check.rmse > check.baselines["random"] > check.baselines["variance"]
    assert "does no better than a random one" in " ".join(str(check).split())
    assert "<table>" in check._repr_html_()


def test_a_kept_station_with_readings_in_one_block_only_holds_its_place():
    late = READINGS.assign(S0=READINGS.S0.iloc[45:])
    check = mesp.cross_validate(late, 3, keep="S0", **QUICK)
    assert all(len(fold.labels) == 3 and "S0" in fold.labels for fold in check.folds)
    assert "'S0'" in check.notes[0]


def test_the_time_limit_covers_all_folds(monkeypatch):
    monkeypatch.setattr("mesp.planning.validation.study._GRACE", 0)
    check = mesp.cross_validate(READINGS, 3, time_limit=0)
    assert len(check.folds) == 1
    assert "only 1 of the 5 folds" in check.notes[0]


@pytest.mark.parametrize(
    ("readings", "options", "words"),
    [
        (READINGS[:9], {}, "5 folds need at least 10 rows"),
        (READINGS, {"folds": 1}, "folds must be"),
        (READINGS.cov(), {}, "the readings themselves"),
        (READINGS, {"present": "S99"}, "present: no variable"),
        (READINGS, {"constraints": LinearConstraint(np.ones(9), ub=1)}, "no choice that meets"),
        (
            READINGS.assign(S0=READINGS.S0[:12]),
            {"targets": "S0"},
            "no target.*in fold 1 of 5",
        ),
    ],
)
def test_refusals(readings, options, words):
    with pytest.raises(mesp.InputError, match=words):
        mesp.cross_validate(readings, 3, **options)
