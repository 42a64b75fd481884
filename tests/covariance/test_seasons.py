"""When a record is too short for a yearly cycle, and when removing one is advised."""

import numpy as np
import pandas as pd
import pytest

import mesp

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning")


def seasonal(rows, step):
    days = pd.date_range("2001-06-01", periods=rows, freq=step, name="date")
    season = 9 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)[:, None]
    return pd.DataFrame(season + np.random.default_rng(0).normal(size=(rows, 4)), days, list("ABCD"))


def codes(table, **options):
    return {note.code for note in mesp.read(table, **options).notes}


@pytest.mark.parametrize(
    ("rows", "step", "is_short", "is_advised"),
    [
        (7, "D", True, False),
        (92, "D", True, False),
        (365, "D", True, False),
        (36, "MS", True, False),
        (730, "D", False, False),
        (54, "MS", False, False),
        (84, "MS", False, True),
        (1461, "D", False, False),
        (1826, "D", False, True),
    ],
)
def test_the_warning_and_the_advice_go_by_years_and_rows(rows, step, is_short, is_advised):
    table = seasonal(rows, step)
    assert ("short-for-season" in codes(table, deseasonalize=True)) == is_short
    assert codes(table) & {"dominant-season", "short-for-season"} == (
        {"dominant-season"} if is_advised else set()
    )


def test_many_summers_are_enough_for_the_summer():
    table = seasonal(1500, "D")
    assert "short-for-season" not in codes(table[table.index.month.isin([6, 7, 8])], deseasonalize=True)


@pytest.mark.parametrize(("rows", "is_short"), [(92, True), (365, False)])
def test_without_years_the_months_decide(rows, is_short):
    table = seasonal(rows, "D")
    table = table.assign(month=table.index.month).reset_index(drop=True)
    assert ("short-for-season" in codes(table, deseasonalize=True)) == is_short
