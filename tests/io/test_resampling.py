"""Stations that are read at different moments, against pandas' own grouping."""

import numpy as np
import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, long_form, readings

import mesp

RNG = np.random.default_rng(0)
FRAME = readings(names=list("ABCD"))
VISITS = long_form(FRAME)
VISITS["date"] += pd.to_timedelta(60 * np.tile([1, 6, 12, 20], 40) + RNG.integers(0, 59, 160), "min")
WHEN = VISITS.date.dt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "period", "span"),
    [
        ("hour", "h", 20),
        ("day", "D", 500),
        ("week", "W", 3000),
        ("month", "M", 15_000),
        ("year", "Y", 80_000),
    ],
)
def test_each_period_gives_the_covariance_of_its_means(tmp_path, unit, period, span):
    rng = np.random.default_rng(1)
    times = pd.Timestamp("1965-12-20") + pd.to_timedelta(rng.integers(0, 3600 * span, 300), "s")
    wide = readings(300, names=list("ABC")).set_axis(times.rename("time"))
    means = wide.groupby(times.to_period(period)).mean()
    for table in (wide, long_form(wide)):
        assert_sample_covariance(load(tmp_path / "a.csv", table.to_csv(), resample=unit, shrinkage=0), means)
        found = mesp.estimate_covariance(table, resample=unit, shrinkage=0)
        np.testing.assert_allclose(found, means.cov(), rtol=1e-10)


SPELLED = {
    "ISO": {"time": WHEN.strftime("%FT%T+10:00")},
    "German": {"Datum": WHEN.strftime("%d.%m.%Y"), "Zeit": WHEN.strftime("%H:%M")},
    "American": {"when": WHEN.strftime("%m/%d/%y %I:%M %p")},
    "named months": {"when": WHEN.strftime("%d-%b-%Y %H:%M")},
    "calendar": {"yr": WHEN.year, "mo": WHEN.month, "dy": WHEN.day, "hr": WHEN.hour, "min": WHEN.minute},
    "day of the year": {"year": WHEN.year, "doy": WHEN.day_of_year, "hhmm": WHEN.strftime("%H%M")},
    "packed": {"MESS_DATUM": WHEN.strftime("%Y%m%d%H%M")},
    "seconds": {"timestamp": (VISITS.date - pd.Timestamp(0)).dt.total_seconds()},
    "spreadsheet": {"date": (VISITS.date - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
}


@pytest.mark.parametrize("form", SPELLED)
def test_visits_stop_with_the_period_that_brings_them_together(tmp_path, form):
    text = pd.DataFrame(SPELLED[form] | {"well": VISITS.station, "depth": VISITS.value}).to_csv(index=False)
    if form not in ("German", "calendar", "day of the year"):  # where the date alone tells the rows apart
        with pytest.raises(mesp.InputError, match="--resample day"):
            load(tmp_path / "a.csv", text, min_coverage=0)
    dataset = load(tmp_path / "a.csv", text, resample="day", shrinkage=0)
    assert_sample_covariance(dataset, FRAME)
    assert dataset.readings.times.labels.tolist() == FRAME.index.tolist()


@pytest.mark.parametrize(
    "table",
    [
        VISITS,
        VISITS.set_axis(["a", "b", "c"], axis=1),
        VISITS.pivot(index="date", columns="station", values="value"),
    ],
    ids=["long", "any names", "wide"],
)
def test_python_names_its_own_argument(table):
    with pytest.raises(mesp.InputError, match="resample='day'"):
        mesp.estimate_covariance(table)
    found = mesp.estimate_covariance(table, resample="day", deseasonalize=True, shrinkage=0)
    np.testing.assert_allclose(found, mesp.estimate_covariance(FRAME, deseasonalize=True, shrinkage=0))


def test_one_station_out_of_step_is_enough():
    late = FRAME.D.set_axis(FRAME.index + pd.Timedelta(minutes=30))
    with pytest.raises(mesp.InputError, match=r"'D' and '[ABC]'.*resample='hour'"):
        mesp.estimate_covariance(pd.concat([FRAME.drop(columns="D"), late], axis=1, sort=True))


def test_records_of_different_eras_only_warn():
    frame = FRAME.assign(A=FRAME.A[:20], B=FRAME.B[20:])
    with pytest.warns(mesp.InputWarning, match="in 1 pair the stations share fewer than 3 rows"):
        mesp.estimate_covariance(frame)


def test_midnight_written_as_24_ends_its_day(tmp_path):
    hours = pd.concat([(FRAME - 1).assign(hour=1), (FRAME + 1).assign(hour=24)]).sort_index()
    assert_sample_covariance(load(tmp_path / "a.csv", hours.to_csv(), resample="day", shrinkage=0), FRAME)


@pytest.mark.parametrize("shape", [long_form, pd.DataFrame.copy])
def test_codes_for_gaps_are_seen_before_the_means(shape):
    coded = (FRAME * 0 - 99999).set_axis(FRAME.index + pd.Timedelta(hours=1))
    table = shape(pd.concat([FRAME, coded]).sort_index())
    with pytest.warns(mesp.InputWarning, match="-99999 looks like a code"):
        mesp.estimate_covariance(table, resample="day")
    found = mesp.estimate_covariance(table, resample="day", missing=-99999, shrinkage=0)
    np.testing.assert_allclose(found, FRAME.cov())


@pytest.mark.parametrize(
    ("table", "unit", "cause"),
    [
        (FRAME, "fortnight", "hour, day, week, month or year"),
        (FRAME.to_numpy(), "day", "needs dates"),
        (FRAME[:4].set_axis(["01/02/2021", "02/03/2021", "04/05/2021", "05/06/2021"]), "month", "swapped"),
    ],
)
def test_what_cannot_be_resampled(table, unit, cause):
    with pytest.raises(mesp.InputError, match=cause):
        mesp.estimate_covariance(table, resample=unit)


def test_a_field_of_stations(tmp_path):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    field = xarray.DataArray(VISITS.pivot(index="date", columns="station", values="value"), name="depth")
    field.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(mesp.InputError, match="--resample day"):
        load(tmp_path / "a.nc")
    np.testing.assert_allclose(load(tmp_path / "a.nc", resample="day", shrinkage=0).covariance, FRAME.cov())
    np.testing.assert_allclose(mesp.estimate_covariance(field, resample="day", shrinkage=0), FRAME.cov())
