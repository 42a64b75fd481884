"""The moves for information, which is one entropy less another."""

import numpy as np
from scipy.linalg import pinvh

from mesp.covariance.elimination import Elimination, unit_scale
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.model.tolerances import EPS
from mesp.objectives.variance.heuristics import SignalHeuristics
from mesp.objectives.variance.signal import Signal


class InformationGrowth:
    """Adding j gains the logarithm of its variance over its variance given the targets too."""

    def __init__(self, whole: Elimination, given_targets: Elimination, scale: Floats) -> None:
        self._whole, self._given_targets, self._scale = whole, given_targets, scale

    @property
    def scores(self) -> Floats:
        above, below = self._whole.scores * self._scale * self._scale, self._given_targets.scores
        return np.divide(above, below, out=np.ones_like(above), where=self.is_independent & (below > 0))

    @property
    def is_independent(self) -> Mask:
        return self._whole.is_independent

    def add(self, variable: int) -> None:
        if self.is_independent[variable]:
            self._whole.add(variable)
            self._given_targets.add(variable)


class InformationHeuristics(SignalHeuristics):
    by_ratio = True

    def __init__(self, signal: Signal, instance: Instance) -> None:
        super().__init__(signal, instance)
        self._problem = instance.problem

    def growth(self) -> InformationGrowth:
        whole, given_targets = Elimination(self._problem), Elimination(self.signal.problem)
        return InformationGrowth(whole, given_targets, unit_scale(self._problem.matrix))

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        both, factor = np.concatenate([choice, outside]), self.signal.factor
        rows, variances = self.signal.block(choice, both), self.signal.problem.matrix.diagonal()[outside]
        whole = _swap_ratios(
            rows + factor[choice] @ factor[both].T, variances + np.square(factor[outside]).sum(1)
        )
        return np.log(whole / _swap_ratios(rows, variances))


def _swap_ratios(rows: Floats, variances: Floats) -> Floats:
    """The factors on a determinant, from the members' rows, with the members' columns first."""
    inverse, cross = pinvh(rows[:, : len(rows)], rtol=0, check_finite=False), rows[:, len(rows) :]
    weights = inverse @ cross
    left = np.maximum(variances - np.einsum("ij,ij->j", weights, cross), EPS * variances)
    return np.abs(inverse.diagonal()[:, None]) * left + weights**2
