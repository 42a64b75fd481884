"""Maximum-entropy sampling as a scikit-learn feature selector."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mesp.api.solve import solve
from mesp.covariance.computed import MAX_VARIABLES
from mesp.covariance.dense import labelled
from mesp.covariance.estimation.estimate import Readings, estimate
from mesp.covariance.estimation.prediction import fill_in
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import logged
from mesp.errors import InputError, import_extra
from mesp.model import tolerances
from mesp.model.arrays import Floats, Mask
from mesp.model.labels import Selection, find_indices
from mesp.model.results import Status
from mesp.text import name_some

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["MaxEntropySelector"]


class MaxEntropySelector(SelectorMixin, BaseEstimator):
    """Select the features S with the largest log det C[S,S], or the best by another objective.

    C is their estimated covariance. X may hold NaN, and y is not used.

    Parameters
    ----------
    n_features_to_select
        A number of features, or a share of them between 0 and 1. By default half of those that vary.
    standardize, shrinkage, min_coverage
        As in `mesp.estimate_covariance`. Standardize features whose units differ.
    objective, targets, weights, keep, exclude, time_limit, gap, threads, seed
        As in `mesp.solve`. If the time limit comes before the proof, `fit` keeps the best choice found and
        gives a ConvergenceWarning.

    Attributes
    ----------
    support_
        A mask of the selected features.
    solution_
        The `mesp.Solution`, with its status, bound and gap.
    covariance_, shrinkage_
        The estimate, with zeros for features that were dropped, and the shrinkage used.

    Examples
    --------
    >>> from mesp.selector import MaxEntropySelector
    >>> X = pd.DataFrame({"Ash": [1, 2, 4, 3], "Elm": [2, 1, 9, 5]})
    >>> MaxEntropySelector(1).fit(X).get_feature_names_out().tolist()
    ['Elm']
    """

    def __init__(
        self,
        n_features_to_select: int | float | None = None,
        *,
        objective: str = "entropy",
        targets: Selection = None,
        weights: Any = None,
        standardize: bool = False,
        shrinkage: float | None = None,
        min_coverage: float = Estimation.min_coverage,
        keep: Selection = None,
        exclude: Selection = None,
        time_limit: float = 60,
        gap: float = tolerances.DEFAULT_GAP,
        threads: int | None = None,
        seed: int = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.objective = objective
        self.targets = targets
        self.weights = weights
        self.standardize = standardize
        self.shrinkage = shrinkage
        self.min_coverage = min_coverage
        self.keep = keep
        self.exclude = exclude
        self.time_limit = time_limit
        self.gap = gap
        self.threads = threads
        self.seed = seed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the covariance of the columns of X, and find the best choice among them."""
        X = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=2)
        names = self.feature_names_in_.tolist() if hasattr(self, "feature_names_in_") else None
        with logged() as log:
            options = Estimation(self.standardize, min_coverage=self.min_coverage, shrinkage=self.shrinkage)
            dense = self.objective == "entropy" and X.shape[1] <= MAX_VARIABLES  # for `covariance_`
            result = estimate(Readings(X, names or range(X.shape[1])), options, log, dense=dense or None)
        covariance = result.padded(X.shape[1])
        targets = find_indices(self.targets, names or range(X.shape[1]), "targets")
        solution = solve(
            labelled(covariance, names),
            self._size(len(np.setdiff1d(result.kept, targets))),
            objective=self.objective,
            targets=self.targets,
            weights=self.weights,
            keep=self.keep,
            exclude=self.exclude,
            time_limit=self.time_limit,
            gap=self.gap,
            threads=self.threads,
            seed=self.seed,
        )
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt  # or a grid search would go on to its next fit
        if solution.status != Status.OPTIMAL:
            warnings.warn(
                f"the choice is not proven best, and may fall short by {solution.gap:.3g}; raise time_limit",
                ConvergenceWarning,
                stacklevel=2,
            )
        self.covariance_, self.shrinkage_, self.solution_ = covariance, result.shrinkage, solution
        self.support_ = np.isin(np.arange(X.shape[1]), solution.indices)
        lowest, highest = np.fmin.reduce(X), np.fmax.reduce(X)
        is_constant = (lowest == highest) & (np.isfinite(X).sum(axis=0) > 1)
        self._estimate = replace(result, history=None)  # a stored selector must not hold X
        self._constants = np.where(is_constant, lowest, np.nan)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Reconstruct all features from the selected ones, as `mesp.predict` does.

        X has the selected columns, as `transform` returns them, or all columns, of which only the selected
        are used. It may hold NaN. A feature that `fit` dropped is NaN, unless it was constant. With
        `return_std`, the standard errors are returned too.
        """
        check_is_fitted(self)
        if not hasattr(self, "_estimate"):
            raise InputError("this selector was fitted by a release that could not predict; fit it again")
        selected = self._selected_columns(X)
        values = np.full((len(selected), self.n_features_in_), np.nan)
        values[:, self.support_] = selected
        filled = fill_in(self._estimate, values, None, intervals=False)
        is_constant = ~np.isnan(self._constants)
        filled.mean[:, is_constant], filled.std[:, is_constant] = self._constants[is_constant], 0
        return (filled.mean, filled.std) if return_std else filled.mean

    def _selected_columns(self, X: Any) -> Floats:
        checks = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        given = check_array(X, **checks)
        if given.shape[1] != self.support_.sum():
            return np.asarray(validate_data(self, X, reset=False, **checks)[:, self.support_])
        if hasattr(X, "columns") and hasattr(self, "feature_names_in_"):
            names = self.get_feature_names_out().tolist()
            if set(X.columns) != set(names):
                raise InputError(f"X must have the selected features, {name_some(names)}, or all features")
            given = given[:, X.columns.get_indexer(names)]
        return np.asarray(given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A selector that release 0.1 stored lacks these parameters."""
        super().__setstate__({"objective": "entropy", "targets": None, "weights": None} | state)

    def _size(self, usable: int) -> int:
        wanted = self.n_features_to_select
        if wanted is None:
            return max(1, usable // 2)
        if isinstance(wanted, float) and 0 < wanted <= 1:
            return int(np.clip(round(wanted * self.n_features_in_), 1, usable))
        if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool) and 1 <= wanted <= usable:
            return int(wanted)
        raise InputError(
            f"n_features_to_select must be a share, or a whole number from 1 to the {usable} feature(s) "
            f"with usable readings, not {wanted!r}"
        )

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
