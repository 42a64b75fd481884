"""Fields and factors through the public functions."""

import numpy as np
import pytest
from netcdf_support import LAT, data_array, waves, xr

import mesp
from mesp.covariance.estimation import estimate

pytestmark = pytest.mark.filterwarnings("ignore::mesp.InputWarning")


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"log": True, "deseasonalize": True}, {"shrinkage": 0}]
)
def test_the_factor_is_the_dense_estimate(options):
    field = data_array(waves(16))
    dense, factored = (mesp.estimate_covariance(field, dense=own, **options) for own in (True, False))
    assert np.asarray(factored) == pytest.approx(dense.to_numpy(), rel=1e-8, abs=1e-15)
    assert factored.labels == dense.columns.tolist() and factored.labels[0] == (0.0, -10.0)
    assert factored.attrs["shrinkage"] == dense.attrs["shrinkage"] and factored.factor.shape == (19, 16)


def test_a_dropped_column_of_a_bare_table_keeps_its_position():
    table = waves().reshape(24, -1)
    dense, factored = (mesp.estimate_covariance(table, dense=own) for own in (True, False))
    assert np.asarray(factored) == pytest.approx(dense) and not factored[0].any()


def test_gaps_leave_the_factor_near_that_of_the_whole_field():
    whole = waves(30, (12, 12), land=False)
    gappy = np.where(np.random.default_rng(1).random(whole.shape) < 0.2, np.nan, whole)
    truth, ours, plain = (
        np.corrcoef(mesp.estimate_covariance(own, dense=False).factor)
        for own in (whole, gappy, np.where(np.isnan(gappy), np.nanmean(gappy, axis=0), gappy))
    )
    assert np.linalg.norm(ours - truth) < 0.15 * np.linalg.norm(plain - truth)


@pytest.mark.parametrize("dense", [True, False])
def test_variance_weighs_cells_by_area_and_maps_serve_as_arguments(dense, tmp_path):
    field = data_array()
    C = mesp.estimate_covariance(field, dense=dense)
    plain, cosines = np.asarray(C), np.repeat(np.cos(np.radians(LAT)), 5)[1:]
    found = mesp.solve(C, 2, objective="variance", exclude=field.lat < 30, proof=tmp_path / "proof")
    wanted = mesp.solve(plain, 2, objective="variance", exclude=range(9), weights=cosines)
    assert found.value == pytest.approx(wanted.value) and "weighted by its area" in found.notes[-1]
    assert all(lat > 30 and np.isfinite(field.sel(lat=lat, lon=lon)).all() for lat, lon in found.labels)
    assert mesp.verify(C, tmp_path / "proof", exclude=field.lat < 30)
    assert mesp.assess(C, found).variance_explained == pytest.approx(found.value)
    assert mesp.sweep(C, [2], objective="variance", exclude=field.lat < 30).variance_explained[
        0
    ] == pytest.approx(found.value)
    even = mesp.solve(C, 2, objective="variance", weights=xr.ones_like(field.lon))
    assert even.value == pytest.approx(mesp.solve(plain, 2, objective="variance").value) and not even.notes
    with pytest.raises(mesp.InputError, match="not on the field's grid"):
        mesp.solve(C, 2, exclude=(field.lat < 30)[::-1])


@pytest.mark.parametrize("sensors", [3, 17])
def test_a_field_is_predicted_on_its_grid_through_the_factor_as_by_the_matrix(sensors, monkeypatch):
    whole = data_array(waves(14))
    history, new = whole[:12], whole[12:].where(np.arange(20).reshape(4, 5) >= 20 - sensors)
    new[1, -1, -1] = np.nan
    dense = mesp.predict(history, new)
    monkeypatch.setattr(estimate, "_suits_a_matrix", lambda *arguments: False)
    factored = mesp.predict(history, new.transpose("lat", "time", "lon"))
    xr.testing.assert_allclose(factored.mean, dense.mean, rtol=1e-9)
    xr.testing.assert_allclose(factored.std, dense.std, atol=1e-7)
    assert factored.mean.time.equals(new.time) and np.isnan(factored.mean[:, 0, 0]).all()
    bare = mesp.predict(history.values, new.values)
    assert bare.mean == pytest.approx(dense.mean.values, nan_ok=True)
    with pytest.raises(mesp.InputError, match="in 'degC', and the history in 'K'"):
        mesp.predict(history, new.assign_attrs(units="degC"))
    with pytest.raises(mesp.InputError, match="give the whole grid"):
        mesp.predict(history.values, new.values[:, 1:])


def test_cross_validation_through_the_factor_equals_that_by_the_matrix(monkeypatch):
    dense = mesp.cross_validate(data_array(), 2, folds=2, threads=1)
    monkeypatch.setattr(estimate, "_suits_a_matrix", lambda *arguments: False)
    factored = mesp.cross_validate(data_array(), 2, folds=2, threads=1)
    del dense.baselines["blend"]  # a factor is not blended
    assert factored.rmse == pytest.approx(dense.rmse) and factored.baselines == pytest.approx(dense.baselines)


def test_what_is_no_single_field_is_refused():
    with pytest.raises(mesp.InputError, match=r"several fields.*'sst'.*'twice'"):
        mesp.estimate_covariance(data_array().to_dataset().assign(twice=2 * data_array()))
    with pytest.raises(mesp.InputError, match='rename it to "time"'):
        mesp.estimate_covariance(xr.DataArray(waves()))
