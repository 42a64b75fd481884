"""One place, however its coordinates are spelled."""

import numpy as np
import pytest
from loading_support import load


@pytest.mark.parametrize("spelling", ["40", "40.00", "4.0e1", "４０．０"])
def test_a_coordinate_names_the_same_station_in_any_spelling(tmp_path, spelling):
    values = np.random.default_rng(0).normal(size=(20, 4))
    places = ["40.0,7.0", "40.0,7.5", "40.5,7.0", "40.5,7.5"]
    rows = [f"2021-03-{day + 1:02},{places[k]},{value}" for (day, k), value in np.ndenumerate(values)]
    (plain := tmp_path / "plain.csv").write_text("\n".join(["time,lat,lon,temp", *rows]))
    rows[40:] = [row.replace(",40.0,", f",{spelling},") for row in rows[40:]]
    (mixed := tmp_path / "mixed.csv").write_text("\n".join(["time,lat,lon,temp", *rows]), encoding="utf-8")
    expected, found = load(plain).covariance, load(mixed).covariance
    assert found.shape == (4, 4)
    assert found.equals(expected)
