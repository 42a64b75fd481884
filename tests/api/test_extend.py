"""`mesp.extend` against enumeration with scikit-learn's kernel."""

import itertools

import numpy as np
import pandas as pd
import pytest
from field_support import field
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist, pdist
from sklearn.gaussian_process.kernels import Matern

import mesp

DATA = field(7, 150, length=40)
SPOTS = np.random.default_rng(5).uniform(0, 100, (15, 2))
CANDIDATES = pd.DataFrame(SPOTS[:11], [f"N{j}" for j in range(11)], DATA.sites.columns)
PLACES = pd.DataFrame(SPOTS[11:], list("wxyz"), DATA.sites.columns)


def extend(s=2, candidates=CANDIDATES, **options):
    return mesp.extend(DATA.readings, DATA.sites, candidates, s, threads=1, **options)


def variances_left(fit, new, stations=DATA.sites, places=None):
    kernel, own = Matern(fit.length_scale, nu=fit.smoothness), SPOTS[:11]
    given = np.vstack([own[list(new)], stations])
    cross = kernel(given, own if places is None else places.to_numpy())
    left = 1 - np.sum(cross * np.linalg.solve(kernel(given) + fit.nugget * np.eye(len(given)), cross), axis=0)
    if places is None:
        left += fit.nugget
        left[list(new)] = 0
    return fit.variance * left


def ranked(loss, s=2, allowed=lambda new: True):
    return [list(new) for new in sorted(filter(allowed, itertools.combinations(range(11), s)), key=loss)]


def test_it_adds_the_sites_that_predict_the_candidates_best_and_proves_it(tmp_path):
    result = extend(3, top=3, proof=tmp_path / "p")
    best = ranked(lambda new: variances_left(result.fit, new).sum(), 3)
    assert isinstance(result, mesp.Solution)
    assert result.status == "optimal"
    assert [one.indices.tolist() for one in result.alternatives] == best[:3]
    assert result.labels == list(CANDIDATES.index[best[0]])
    np.testing.assert_allclose(result.std_before**2, variances_left(result.fit, []))
    np.testing.assert_allclose(result.std_after**2, variances_left(result.fit, best[0]))
    whole = result.fit.variance * (1 + result.fit.nugget)
    assert result.value == pytest.approx(1 - (result.std_after**2).mean() / whole)
    assert mesp.assess(result.covariance, result).value == pytest.approx(result.value)
    proven = mesp.verify(result.covariance, tmp_path / "p")
    assert proven.value == pytest.approx(result.value)
    assert proven.keep == [f"existing {name}" for name in DATA.names]


def test_targets_weights_and_a_smaller_present_network():
    result = extend(targets=PLACES, weights=[5, 0, 1, 1], present=["S0", "S1"])
    left = lambda new: variances_left(result.fit, new, DATA.sites[:2], PLACES)  # noqa: E731
    assert result.indices.tolist() == ranked(lambda new: left(new) @ [5, 0, 1, 1])[0]
    np.testing.assert_allclose(result.std_after.iloc[11:] ** 2, left(result.indices))
    named = extend(targets=["N0", "N1"])
    best = ranked(lambda new: variances_left(named.fit, new)[:2].sum(), allowed=lambda new: min(new) > 1)
    assert named.indices.tolist() == best[0]


def test_rules_hold_and_least_distances_count_existing_stations():
    costs, stations = np.arange(11.0), DATA.sites.to_numpy()
    assert pdist(stations).min() < 22  # which must not make it infeasible

    def allowed(new):
        own = SPOTS[list(new)]
        return min(*pdist(own), cdist(own, stations).min()) >= 22 and costs[list(new)].sum() <= 12

    result = extend(min_distance=22, constraints=LinearConstraint(costs, ub=12))
    assert result.indices.tolist() == ranked(lambda new: variances_left(result.fit, new).sum(), 2, allowed)[0]
    assert extend(min_distance=60, s=1).conflicts == ("least distance to a station: 60",)
    assert "N3" in extend(keep="N3", exclude=result.labels[:1], objective="entropy").labels


def test_arrays_and_candidates_where_a_station_stands():
    spots = np.vstack([DATA.sites, SPOTS[:11]])
    result = mesp.extend(DATA.readings.to_numpy(), DATA.sites.to_numpy(), spots, 2)
    assert result.labels == (extend().indices + 7).tolist()
    assert "A station stands already" in result.notes[1]


def test_far_candidates_are_doubted():
    with pytest.warns(mesp.InputWarning, match="11 of the candidates lie far beyond"):
        extend(candidates=CANDIDATES + 1000)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"s": 12}, "only 11 candidates"),
        ({"s": 0}, "s must be"),
        ({"s": 1, "keep": ["N0", "N1"]}, "2 variables are kept but s is 1"),
        ({"keep": "S0"}, "no variable is labelled 'S0'"),
        ({"candidates": CANDIDATES.set_axis(["lon", "lat"], axis=1) / 2}, "different kinds of coordinates"),
        ({"min_distance": -1}, "min_distance must be"),
        ({"weights": [1, 2]}, "each of the 11"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(mesp.InputError, match=words):
        extend(**options)
