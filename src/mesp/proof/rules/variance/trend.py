"""The `Rules` for variance with an unknown trend Q.

Knowing that the trend's coefficients are standard normal can only lower an error. So a choice is worth at
most what it explains of C + Q Qᵀ, on the scale of C's own variance. Its exact value is the same for both.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import is_computed
from mesp.model.node import Step
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.protocol import Rejected, Rules, Scope
from mesp.proof.rules.variance.rules import VarianceRules

_STRONGEST = 1e4  # times the variance of C; beyond it, rounding in C + Q Qᵀ would outgrow the allowance


class TrendRules(Rules):
    floor, first_bound, allowance, gap_is_relative = tolerances.TREND_FLOOR, 1.0, 0.0, False

    def __init__(self, scope: Scope, trend: Floats) -> None:
        matrix: Any = scope.matrix
        if is_computed(matrix) and len(matrix) > tolerances.MOST_FORMED:
            raise Rejected("a trend needs the whole matrix, which is too large to form")
        variances, total = matrix.diagonal(), matrix._formed() if is_computed(matrix) else matrix.copy()
        with np.errstate(all="ignore"):
            for column in trend.T:
                total += np.multiply.outer(column, column)
            ratios = np.where(trend.any(axis=1), total.diagonal() / variances, 1)
        if not (ratios.min() >= 1 and ratios.mean() <= _STRONGEST):
            raise Rejected("the trend's columns are too large beside the variances")
        self._slope = VarianceRules(scope._replace(noise=0)).weighted_mean(ratios)
        self._inner, self._trend = VarianceRules(scope._replace(matrix=total)), trend

    def listed_value(self, choice: Indices) -> float:
        terms = self._trend[choice] / np.sqrt(self._inner.scope.matrix.diagonal()[choice, None])
        strengths = np.linalg.svd(terms, compute_uv=False)
        if len(choice) < terms.shape[1] or not strengths[-1] > tolerances.UNDETERMINED * strengths[0]:
            return -np.inf
        seen, at_choice, at_targets = self._inner.whitened(choice, self._trend, self._slope)
        # The least weights that reproduce the trend differ from the best ones by this.
        change = np.linalg.lstsq(at_choice.T, at_targets.T - at_choice.T @ seen, rcond=0)[0]
        return min(self._rescaled(float(np.square(seen).sum() - np.square(change).sum())), 1.0)

    def _rescaled(self, share: float) -> float:
        return 1 - self._slope + self._slope * share

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        (constant, slopes, probe), slope = self._inner.cut(step, witness, padding), self._slope
        cut = CheckedCut(self._rescaled(constant), slope * slopes)
        return cut._replace(probe=probe and (lambda own, level: slope * probe(own / slope, level / slope)))

    def enumerate(self, step: Step, padding: float, target: float) -> Iterable[Indices]:
        return self._inner.enumerate(step, padding, (target - 1) / self._slope + 1)

    def enumerate_rest(self, target: float) -> Iterable[Indices]:
        return self._inner.enumerate_rest((target - 1) / self._slope + 1)
