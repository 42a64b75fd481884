"""New sites for a survey, against the kriging equations."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from plan_support import call

import mesp

RNG = np.random.default_rng(0)
ALL = pd.DataFrame(RNG.uniform(0, 1000, (34, 3)), columns=["x", "y", "depth"]).round()
SITES, GRID = ALL[:20].assign(zinc=RNG.lognormal(5, 1, 20)), ALL[20:].reset_index(drop=True)
MODEL = {"kernel": "spherical", "length_scale": 700, "nugget": 0.2, "variance": 3, "trend": ["depth"]}
FLAGS = [
    "--kernel",
    "spherical",
    "--length-scale",
    "700",
    "--nugget",
    "0.2",
    "--variance",
    "3",
    "--trend",
    "depth",
]


def variances_with(new, places=GRID):
    sites = pd.concat([SITES, GRID.loc[list(new)].assign(zinc=1.0)], ignore_index=True)
    return mesp.krige(sites.zinc, sites, places, **MODEL).std.to_numpy() ** 2


def test_the_new_sites_leave_the_least_kriging_variance(tmp_path):
    grid, options = GRID[:8], {"proof": tmp_path / "p", "exclude": [3]}
    found = mesp.extend(SITES.zinc, SITES, grid, 2, **MODEL, **options)
    means = {
        one: variances_with(one, grid).mean() for one in itertools.combinations([0, 1, 2, 4, 5, 6, 7], 2)
    }
    assert tuple(found.labels) == min(means, key=means.get)
    assert found.kriging_variance == pytest.approx(min(means.values()))
    np.testing.assert_allclose(found.std_before**2, variances_with([], grid))
    np.testing.assert_allclose(found.std_after**2, variances_with(found.labels, grid), atol=1e-12)
    assert mesp.verify(found.covariance, tmp_path / "p").status == "optimal"


def test_targets_weights_and_a_candidate_that_was_sampled():
    grid, weights = pd.concat([GRID[:6], SITES[:1]], ignore_index=True), RNG.random(8)
    found = mesp.extend(SITES.zinc, SITES, grid, 3, targets=GRID[6:], weights=weights, **MODEL)
    left = variances_with(found.labels, GRID[6:])
    assert found.kriging_variance == pytest.approx(np.average(left, weights=weights))
    assert found.std_before[6] == 0 and 6 not in found.labels


def test_a_smooth_kernel_without_a_nugget_is_no_obstacle():
    grid = pd.concat([GRID, SITES[["x", "y", "depth"]] + 0.01], ignore_index=True)
    model = MODEL | {"kernel": "gaussian", "nugget": 0, "length_scale": 400}
    assert mesp.extend(SITES.zinc, SITES, grid, 2, **model).status == "optimal"


@pytest.mark.slow
def test_the_command_writes_the_sites_a_page_and_a_proof(tmp_path, capsys):
    SITES.to_csv(survey := tmp_path / "survey.csv", index=False)
    GRID.to_csv(grid := tmp_path / "grid.csv", index=False)
    line = "--value-column", "zinc", "--log", "--candidates", grid, *FLAGS
    files = "--output", tmp_path / "new.geojson", "--report", tmp_path / "r.html", "--proof", tmp_path / "p"
    printed = call(capsys, "extend", survey, *line, "-s", 3, *files)
    assert "no effect" not in printed.err
    wanted = mesp.extend(SITES.zinc, SITES, GRID, 3, log=True, **MODEL)
    assert f"mean kriging variance is {wanted.kriging_variance:.5g}" in printed.out
    own = mesp.krige(SITES.zinc, SITES, GRID, log=True, **MODEL).std
    assert f"own unit it falls from about {np.sqrt(np.mean(own**2)):.4g}" in printed.out.replace("\n", " ")
    features = json.loads((tmp_path / "new.geojson").read_text())["features"]
    chosen = [one["geometry"]["coordinates"] for one in features if one["properties"]["chosen"]]
    assert chosen == GRID.loc[wanted.labels, ["x", "y"]].to_numpy().tolist()
    assert "semivariance" in (page := (tmp_path / "r.html").read_text()) and "to a survey of 20" in page
    assert call(capsys, "verify", survey, tmp_path / "p", *line).code == 0


def test_a_long_table_with_coordinates_is_still_readings():
    long = pd.concat([SITES.assign(day=day, station=range(20), zinc=RNG.random(20)) for day in range(9)])
    with pytest.raises(mesp.InputError, match="are for a survey"):
        mesp.extend(long, None, GRID, 2, value_column="zinc", trend="depth")
    assert len(mesp.extend(SITES, None, GRID, 2, value_column="zinc", **MODEL).existing) == 20
