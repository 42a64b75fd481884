"""Validation from the past to the future, its baselines, and a blend with a kernel."""

import numpy as np
import pandas as pd
import pytest
from field_support import field
from plan_support import call
from sklearn.gaussian_process.kernels import Matern

import mesp

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning")
NET = field(8, 120, gaps=0.05)
QUICK = {"shrinkage": 0.1, "threads": 1}


def error_of(data, labels, future):
    filled = mesp.predict(data, future[labels])
    return np.sqrt(np.nanmean((filled.mean - future) ** 2)), filled


def test_a_cut_is_what_one_would_do_by_hand():
    readings = NET.readings.copy()
    readings["S3"] *= 3
    readings.iloc[30:, 3] = readings.iloc[90:, 5] = np.nan
    shuffled = readings.sample(frac=1, random_state=0)
    check = mesp.cross_validate(shuffled, 3, folds=1, forward=True, sites=NET.sites, **QUICK)
    past, future = readings[:60], readings[60:]
    data, blended = (mesp.read(past, sites=NET.sites, shrinkage=0.1, blend=share) for share in (0, 0.25))
    best, (fold,) = mesp.solve(data, 3, objective="variance"), check.folds
    assert (fold.first, fold.last, set(fold.labels)) == (*future.index[[0, -1]], set(best.labels))
    rmse, filled = error_of(data, best.labels, future)
    assert (check.rmse, check.forward) == (pytest.approx(rmse), True)
    assert fold.availability == pytest.approx(future[best.labels].notna().to_numpy().mean())
    greedy, with_blend = mesp.assess(data, best).greedy, mesp.solve(blended, 3, objective="variance")
    assert check.baselines["greedy"] == pytest.approx(error_of(data, greedy.labels, future)[0])
    assert check.baselines["blend"] == pytest.approx(error_of(blended, with_blend.labels, future)[0])
    held = ((filled.lower <= future) & (future <= filled.upper)).astype(float).where(future.notna())
    highest = future.mean(axis=1).nlargest(6).index
    assert check.coverage_high == pytest.approx(np.nanmean(held.drop(columns=best.labels).loc[highest]))
    reopened = mesp.cross_validate(readings, 3, folds=1, forward=True, reopen=True, **QUICK)
    assert "S3" in reopened.folds[0].labels and "S3" not in fold.labels


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"blend": 0.5, "standardize": True}])
def test_nothing_after_a_cut_reaches_its_choice(options):
    def folds(readings):
        data = mesp.read(readings, sites=NET.sites, **options)
        return mesp.cross_validate(data, 3, folds=3, forward=True, threads=1).folds

    before, changed = folds(NET.readings), NET.readings.copy()
    first, other = before[1].labels[0], next(name for name in NET.names if name not in before[1].labels)
    changed.loc[before[1].first :, first] = np.nan
    changed.loc[before[1].first :, other] += np.random.default_rng(1).normal(0, 30, 40)
    after = folds(changed)
    assert (after[0], after[1].labels) == (before[0], before[1].labels)
    assert after[1].rmse > before[1].rmse
    assert first not in after[2].labels and (other in after[2].labels or options)


def test_rows_of_one_time_stay_on_one_side_of_a_cut():
    twice = NET.readings[:42].set_axis(NET.readings.index[np.arange(42) // 2])
    (fold,) = mesp.cross_validate(twice, 2, folds=1, forward=True, **QUICK).folds
    data = mesp.read(twice[:20], shrinkage=0.1)
    assert fold.rmse == pytest.approx(error_of(data, fold.labels, twice[20:].reset_index(drop=True))[0])


@pytest.mark.slow
def test_the_blend_is_its_formula_wherever_it_is_taken(tmp_path, capsys):
    C = mesp.estimate_covariance(NET.readings).to_numpy()
    fit = mesp.fit_kernel(NET.readings, NET.sites, standardize=True)
    K = Matern(fit.length_scale, nu=fit.smoothness)(NET.sites.to_numpy()) + fit.nugget * np.eye(8)
    wanted = 0.7 * C + 0.3 * K / (1 + fit.nugget) * np.sqrt(np.outer(C.diagonal(), C.diagonal()))
    data = mesp.read(NET.readings, sites=NET.sites[::-1], blend=0.3)
    np.testing.assert_allclose(data.covariance, wanted, rtol=1e-9)
    assert np.array_equal(np.diag(data.covariance), C.diagonal())
    plain = mesp.read(NET.readings, sites=NET.sites)
    assert np.array_equal(plain.covariance, C) and np.array_equal(mesp.estimate_covariance(data, blend=0), C)
    assert mesp.estimate_covariance(plain, blend=0.3).equals(data.covariance)
    bare = mesp.estimate_covariance(NET.readings.to_numpy(), sites=NET.sites.to_numpy(), blend=0.3)
    np.testing.assert_allclose(bare, wanted, rtol=1e-9)
    long = NET.readings.reset_index().melt("date", var_name="station").merge(NET.sites.reset_index())
    np.testing.assert_allclose(mesp.read(long, blend=0.3).covariance, wanted, rtol=1e-9)

    NET.readings.to_csv(path := tmp_path / "r.csv")
    NET.sites.to_csv(sites := tmp_path / "s.csv")
    blend = ["--sites", sites, "--blend", 0.3]
    call(capsys, "covariance", path, *blend, "-o", tmp_path / "C.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "C.csv", index_col=0), wanted, rtol=1e-9)
    new = NET.readings[["S2"]].dropna()
    new.to_csv(tmp_path / "new.csv")
    call(
        capsys, "predict", path, "--from", tmp_path / "new.csv", *blend, "--std-output", tmp_path / "std.csv"
    )
    filled = mesp.predict(NET.readings, new, sites=NET.sites, blend=0.3)
    for std in (filled.std, pd.read_csv(tmp_path / "std.csv", index_col=0)):
        np.testing.assert_allclose(std.iloc[0] ** 2, wanted.diagonal() - wanted[2] ** 2 / C[2, 2], 1e-4, 1e-9)
    call(capsys, "solve", path, "-s", 3, *blend, "--proof", tmp_path / "p")
    assert [call(capsys, "verify", path, tmp_path / "p", *own).code for own in (blend, [])] == [0, 1]


@pytest.mark.slow
def test_validation_says_whether_a_blend_helps(tmp_path, capsys):
    net = field(12, 24, seed=2)  # so few rows that the kernel, which is the true model, must help
    net.readings.to_csv(path := tmp_path / "r.csv")
    net.sites.to_csv(sites := tmp_path / "s.csv")
    line = ["solve", path, "-s", 5, "--objective", "variance", "--shrinkage", 0, "--validate", "--folds", 2]
    assert "give --blend 0.25" in call(capsys, *line, "--sites", sites).words
    assert "The blend helps" in call(capsys, *line, "--sites", sites, "--blend", 0.25).words
    assert "blend" not in call(capsys, *line).words


UNDATED = NET.readings.reset_index(drop=True)
SWAPPABLE = NET.readings[:24].set_axis([f"{day}/{month}/2020" for day in (1, 2) for month in range(1, 13)])
REFUSALS = {
    "no times": (lambda: mesp.cross_validate(UNDATED.to_numpy(), 2, forward=True), "times in order.*YYYY"),
    "unclear dates": (lambda: mesp.cross_validate(SWAPPABLE, 2, forward=True), "times in order.*swapped"),
    "few rows": (lambda: mesp.cross_validate(NET.readings[:15], 2, forward=True), "at least 20 rows"),
    "no sites": (lambda: mesp.read(NET.readings, blend=0.25), "needs the stations' coordinates.*sites"),
    "none to validate": (lambda: mesp.cross_validate(NET.readings, 2, blend=0.25), "coordinates.*sites"),
    "a site short": (lambda: mesp.read(NET.readings, sites=NET.sites[1:], blend=0.25), "for 'S0'; add"),
    "no coordinates": (
        lambda: mesp.read(NET.readings, sites=NET.sites.assign(price=1)[["price"]], blend=0.25),
        "name the coordinates",
    ),
    "too much": (lambda: mesp.read(NET.readings, sites=NET.sites, blend=25), "share from 0 to 1"),
    "too little": (lambda: mesp.estimate_covariance(NET.readings, blend=-0.1), "share from 0 to 1"),
    "a factor": (lambda: mesp.read(NET.readings, sites=NET.sites, blend=0.2, dense=False), "whole matrix"),
    "a matrix": (lambda: mesp.read(NET.C, kind="covariance", blend=0.25), "blend does not apply"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_done_is_refused_with_its_cure(case):
    attempt, message = REFUSALS[case]
    with pytest.raises(mesp.InputError, match=message):
        attempt()


@pytest.mark.slow
def test_the_command_goes_forward_only_with_times(tmp_path, capsys):
    NET.readings.to_csv(path := tmp_path / "r.csv")
    UNDATED.to_csv(undated := tmp_path / "u.csv", index=False)
    line = ["-s", "2:3", "--shrinkage", 0.1, "--forward", "--validate", "--folds", 2]
    checks = call(capsys, "sweep", path, *line, "--json", "--report", tmp_path / "r.html").json["validation"]
    assert [(one["forward"], one["folds"][0]["first"]) for one in checks] == [(True, "2020-03-01")] * 2
    assert "from the past alone" in (tmp_path / "r.html").read_text("utf-8")
    assert "--time-column" in call(capsys, "sweep", undated, *line).err
    assert "only with --validate" in call(capsys, "sweep", path, *line[:5]).err
