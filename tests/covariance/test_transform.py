"""What readings and their estimate keep for prediction: the times, and the way back to the unit."""

import numpy as np
import pandas as pd
import pytest
from loading_support import load

import mesp
from mesp.covariance.estimation.estimate import estimate
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import ReadLog

DAYS = pd.date_range("2020-01-01", periods=60, freq="7D", name="date")
TABLE = pd.DataFrame(np.random.default_rng(0).lognormal(size=(60, 3)) * [1, 2, 3], DAYS, ["A", "B", "C"])
LONG = TABLE.reset_index().melt("date", var_name="station")


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("steps", [{}, {"log": True, "log_offset": 1.0}, {"deseasonalize": True}])
def test_anomalies_have_the_estimated_covariance_and_lead_back(standardize, steps):
    readings = mesp.read(TABLE)._readings
    result = estimate(readings, Estimation(standardize=standardize, shrinkage=0, **steps), ReadLog())
    way = result.transform
    anomalies = way.anomalies(readings.values, readings.phase)
    np.testing.assert_allclose(anomalies.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(np.cov(anomalies.T), result.matrix, atol=1e-12)
    np.testing.assert_allclose(way.readings(way.levels(anomalies, readings.phase)), TABLE)


@pytest.mark.parametrize("frame", [TABLE, TABLE.reset_index(), LONG])
def test_a_frame_keeps_its_times(frame):
    times = mesp.read(frame).readings.index
    assert times.name == "date"
    assert list(times) == list(DAYS)


@pytest.mark.parametrize("frame", [TABLE, LONG.set_index("date"), TABLE.T.rename_axis("station")])
def test_a_file_keeps_its_times_as_written(frame, tmp_path):
    frame.to_csv(tmp_path / "readings.csv", date_format="%Y-%m-%d")
    readings = load(tmp_path / "readings.csv").readings
    assert list(readings.times.labels) == list(DAYS.strftime("%Y-%m-%d"))
    np.testing.assert_allclose(readings.values, TABLE)
