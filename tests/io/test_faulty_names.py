"""Tables whose ids repeat or are blank, and other untidy headings and characters."""

import numpy as np
import pandas as pd
import pytest
from loading_support import assert_sample_covariance, load, long_form, readings

import mesp

FRAME = readings()
POINTS = pd.DataFrame({"lon": 8 + np.arange(8) / 7, "lat": 50 + np.arange(8) % 3 / 7})
FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789.-/:"}


@pytest.mark.parametrize(
    "columns",
    [
        {"id": 0},
        {"id": 0, "built": FRAME.index[:8]},
        {"row": range(8), "code": [0, 1] * 4},
        {"name": [*"ABCDEFG", "A"]},
        {"name": [*"ABCDEFG", None]},
    ],
)
def test_sites_without_names_of_their_own_are_numbered(tmp_path, columns):
    found = load(tmp_path / "a.csv", POINTS.assign(**columns).to_csv(index=False), length_scale="50")
    assert found.sites.names == list("01234567") and "rows' numbers" in found.warnings[0]
    np.testing.assert_allclose(found.sites.coordinates, POINTS)


def test_a_row_without_name_or_place_leaves_the_others_their_names(tmp_path):
    found = load(tmp_path / "a.csv", "name,lon,lat\n,-,-\nA,8.1,50.2\nB,8.9,50.4\nC,9.3,51\n")
    assert found.sites.names == list("ABC") and "line 2" in found.warnings[0]


def test_names_that_were_asked_for_must_differ(tmp_path):
    with pytest.raises(mesp.InputError, match="'0' names more than one site"):
        load(tmp_path / "a.csv", POINTS.assign(id=0).to_csv(index=False), station_column=["id"])


def test_a_long_table_is_no_list_of_sites():
    with pytest.raises(mesp.InputError, match="names more than one site"):
        mesp.kernel_covariance(pd.concat([POINTS.assign(name=list("ABCDEFGH"))] * 3, ignore_index=True))


def test_stations_that_drift_are_still_readings(tmp_path):
    table = long_form(FRAME).assign(lon=8 + np.arange(160) / 1e4, lat=50.5)
    assert_sample_covariance(load(tmp_path / "a.csv", table.to_csv(index=False), shrinkage=0), FRAME)


def test_a_few_readings_without_a_station_are_dropped(tmp_path):
    table = long_form(FRAME)
    found = load(tmp_path / "a.csv", table.to_csv(index=False) + "2021-01-03,,7\n", shrinkage=0)
    assert_sample_covariance(found, FRAME)
    assert "line 162" in found.warnings[0]
    table = table.sort_values("station")
    table.loc[table.duplicated("station"), "station"] = None  # each is named once, above its rows
    with pytest.raises(mesp.InputError, match="has no name"):
        load(tmp_path / "a.csv", table.to_csv(index=False), station_column=["station"])


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("legends", [1, 2])
def test_a_legend_as_wide_as_the_data_is_a_title(tmp_path, mark, legends):
    legend = "VIS = sight (0=near, 1=low, 2=mid, 3=high, 4=far)\n"
    text = f"Weather\n{legends * legend}KIND = 1,2\nA = an event\n\n{mark}{FRAME.to_csv()}"
    assert_sample_covariance(load(tmp_path / "a.csv", text, shrinkage=0), FRAME)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y%m%d", "%Y年%m月%d日"])
@pytest.mark.parametrize("is_long", [False, True])
def test_full_width_digits(tmp_path, form, is_long):
    frame = FRAME.set_axis(list("ABCD"), axis=1)
    text = (long_form(frame) if is_long else frame.reset_index()).to_csv(index=False, date_format=form)
    found = load(tmp_path / "a.csv", text.translate(FULL_WIDTH), shrinkage=0)
    assert_sample_covariance(found, frame)
    assert np.array_equal(found.readings.times.days, FRAME.index)


def test_a_name_or_a_date_is_the_same_in_full_width_digits(tmp_path):
    frame = FRAME.set_axis(["101", "102", "103", "104"], axis=1)
    lines = long_form(frame).to_csv(index=False).splitlines(keepends=True)
    lines[9::7] = [line.translate(FULL_WIDTH) for line in lines[9::7]]
    assert_sample_covariance(load(tmp_path / "a.csv", "".join(lines), shrinkage=0), frame)


def test_a_sign_after_an_angle_is_not_lost(tmp_path):
    with pytest.raises(mesp.InputError, match="is not an angle"):
        load(tmp_path / "a.csv", "name,lon,lat\nA,8.15-,50.2\nB,8.9,50.4\nC,9.3,51\n")
