"""The scikit-learn selector."""

import numpy as np
import pytest
from loading_support import readings
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks
from support import enumerate_values

import mesp
from mesp.selector import MaxEntropySelector

FRAME = readings(gaps=0.2, names=list("abcdefgh"))


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
@parametrize_with_checks([MaxEntropySelector()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_selects_the_best_columns_and_keeps_their_names():
    check_dataframe_column_names_consistency("MaxEntropySelector", MaxEntropySelector())
    subsets, values = enumerate_values(mesp.estimate_covariance(FRAME), 3)
    pipeline = make_pipeline(MaxEntropySelector(3), SimpleImputer()).set_output(transform="pandas")
    assert list(pipeline.fit_transform(FRAME).columns) == list(FRAME.columns[subsets[values.argmax()]])
    assert pipeline[0].solution_.value == pytest.approx(values.max())


def test_options_and_dropped_features():
    with pytest.warns(mesp.InputWarning, match="'a'"):
        selector = MaxEntropySelector(0.75, keep=["c"], exclude=["d"]).fit(FRAME.assign(a=np.nan))
    assert list(selector.get_feature_names_out()) == list("bcefgh")
    with pytest.raises(mesp.InputError, match="n_features_to_select"):
        MaxEntropySelector(9).fit(FRAME)


def test_an_unproven_choice_warns():
    values = np.random.default_rng(0).standard_normal((100, 80))
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        MaxEntropySelector(40, standardize=True, shrinkage=0.01, time_limit=0.001).fit(values)
