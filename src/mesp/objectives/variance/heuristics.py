"""The moves for variance: adding j gains the squared norm of its residual signal over its variance."""

import numpy as np
from scipy.linalg import pinvh

from mesp.covariance.elimination import Elimination
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.instance import Instance
from mesp.objectives.variance.native.signal_swaps import Walk
from mesp.objectives.variance.signal import Signal


class VarianceGrowth:
    def __init__(self, signal: Signal) -> None:
        self._factor = signal.factor
        self._scale = signal.scale
        self._elimination = Elimination(signal.problem)
        self._energies = np.einsum("ij,ij->i", signal.factor, signal.factor)
        self._seen = np.empty((signal.problem.size, signal.factor.shape[1]))  # the members' own signals

    @property
    def scores(self) -> Floats:
        variances = self._elimination.scores * self._scale * self._scale
        return np.divide(self._energies, variances, out=np.zeros_like(variances), where=self.is_independent)

    @property
    def is_independent(self) -> Mask:
        return self._elimination.is_independent

    def add(self, variable: int) -> None:
        if not self.is_independent[variable]:
            return
        self._elimination.add(variable)
        count = self._elimination.count - 1
        rows, earlier = self._elimination.rows[: count + 1] * self._scale, self._seen[:count]
        own = (self._factor[variable] - rows[:count, variable] @ earlier) / rows[count, variable]
        self._seen[count] = own
        products = self._factor @ own - (earlier @ own) @ rows[:count]
        self._energies += rows[count] * (rows[count] * (own @ own) - 2 * products)


class SignalHeuristics:
    """The tabu walk that variance and information share."""

    restart_worth = 2.0  # these searches often end at a limit
    by_ratio = False

    def __init__(self, signal: Signal, instance: Instance) -> None:
        self.signal, self._constraints = signal, instance.constraints

    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        frozen_until = np.full(len(self.signal.factor), -1, dtype=np.intp)
        frozen_until[free] = 0
        rows = self._constraints.rows
        return Walk(self.signal, len(start), by_ratio=self.by_ratio).run(
            start.astype(np.intp),
            frozen_until,
            tenures,
            usage=rows,
            room=self._constraints.limits - rows[:, start].sum(axis=1),
            least_gain=tolerances.SMALLEST_GAIN,
        )

    def swap_work(self, free_count: int) -> float:
        (n, k), size = self.signal.factor.shape, self.signal.problem.size
        return 3 + n * (2e-4 * k + size * (6e-3 + 1.2e-5 * size))


class VarianceHeuristics(SignalHeuristics):
    def growth(self) -> VarianceGrowth:
        return VarianceGrowth(self.signal)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        """Removing a member returns its share of each outsider's signal and variance; then that is added."""
        signal, cross = self.signal, self.signal.block(choice, outside)
        inverse = pinvh(signal.block(choice, choice), rtol=0, check_finite=False)
        precisions, weights = inverse.diagonal()[:, None], inverse @ cross
        coefficients = inverse @ signal.factor[choice]
        residuals = signal.factor[outside] - weights.T @ signal.factor[choice]
        own = (signal.problem.matrix.diagonal() * signal.scale * signal.scale)[outside]
        left = np.maximum(own - np.einsum("ij,ij->j", weights, cross), signal.problem.padding * own)
        losses = np.square(coefficients).sum(axis=1, keepdims=True) / precisions
        energies = precisions * np.einsum("ij,ij->i", residuals, residuals)
        energies += weights * (2 * coefficients @ residuals.T + weights * losses)
        return energies / (precisions * left + weights**2) - losses
