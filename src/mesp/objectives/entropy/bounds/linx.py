"""linx (Anstreicher 2020) and its double scaling for the maximisers, each at its best scaling for x.

Both read the matrix B = [C, I] with its 2n columns weighted by w = (a, b) and whitened by T, as in
linx_double.py. The leverage of column j is τ_j = w_j ‖T B e_j‖². linx has w = (γx, 1 − x) and

    f(x) = ½ [log det(γ C X C + I − X) − s log γ],

least where the first n leverages sum to s. The double scaling frees every weight, and is least where
τ = (x, 1 − x). Both minima are concave in x and smooth strictly inside the box, where x must lie.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.problem import never
from mesp.objectives.capped_simplex import project
from mesp.objectives.entropy.bounds.concave import Point, is_progress
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.linx_double import hadamard_cut, whitening

_LONGEST_STEP = 3.0  # in the logarithm of a weight
_MOST_STEPS = 40
_BACKTRACKS = 4
_FINEST_ACCURACY = 1e-18
_SETTLED = 1e-6  # the largest Newton decrement that is put down to rounding
_MODEST_SPREAD = 25.0
_WIDEST_SPREAD = 200.0  # both of the logarithms of the weights, whose products must not overflow


class _Whitened:
    """T and T B for the weights exp(`logs`)."""

    def __init__(self, matrix: Floats, logs: Floats) -> None:
        self.matrix, self.logs, self.weights = matrix, logs, np.exp(logs)
        self.whitener = whitening(matrix, *np.split(self.weights, 2))
        self.columns = np.hstack([self.whitener @ matrix, self.whitener])
        self.norms = np.einsum("ij,ij->j", self.columns, self.columns)  # (p, q)
        self.leverages = self.weights * self.norms
        self.log_det = float(-2 * np.log(self.whitener.diagonal()).sum())

    @cached_property
    def overlaps(self) -> Floats:
        """[[P, R], [Rᵀ, Q]], squared entry by entry."""
        return (self.columns.T @ self.columns) ** 2

    def safe_p(self) -> Floats:
        """p, raised by all that rounding in the product T C can have hidden."""
        n = len(self.matrix)
        error = tolerances.product_error(n) * np.linalg.norm(abs(self.whitener) @ abs(self.matrix), axis=0)
        return (np.sqrt(self.norms[:n]) + error) ** 2


@dataclass
class _Scaled:
    """The search for the best scaling, which minimises log det(B W Bᵀ) − (x, 1 − x)·log w."""

    matrix: Floats
    size: int
    should_stop: Callable[[], bool] = never

    def _newton_step(self, state: _Whitened, target: Floats) -> Floats:
        raise NotImplementedError

    def _best_scaling(self, logs: Floats, target: Floats, accuracy: float) -> tuple[_Whitened, bool]:
        """The best weights found from `logs`, and whether they are as good as the best."""
        state, decrement = _Whitened(self.matrix, logs), np.inf
        for _ in range(_MOST_STEPS):
            step = self._newton_step(state, target)
            previous, decrement = decrement, float((target - state.leverages) @ step)
            only_rounding_left = previous / 2 < decrement < _SETTLED
            if decrement <= max(accuracy, _FINEST_ACCURACY) or only_rounding_left or self.should_stop():
                break
            step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
            for _ in range(_BACKTRACKS):
                trial = _Whitened(self.matrix, state.logs + step)
                gain = state.log_det - trial.log_det + float(target @ step)
                if is_progress(gain, (target - state.leverages) @ step, (target - trial.leverages) @ step):
                    break
                step /= 3
            else:
                break
            if np.ptp(trial.logs) > _WIDEST_SPREAD:
                break
            state = trial
        return state, decrement <= max(accuracy, _SETTLED)


class Linx(_Scaled):
    _log_gamma: float | None = None

    def at(self, x: Floats, accuracy: float = 0.0) -> "LinxPoint":
        n, target = len(x), np.concatenate([x, 1 - x])
        if self._log_gamma is None:
            self._log_gamma = -2 * np.log(np.sort(self.matrix.diagonal())[-self.size])
        logs = np.log(target) + np.repeat([self._log_gamma, 0], n)
        state, settled = self._best_scaling(logs, target, accuracy)
        self._log_gamma = float(state.logs[0] - np.log(x[0]))
        gamma = float(np.exp(self._log_gamma))
        value = (state.log_det - self.size * self._log_gamma) / 2
        gradient = (gamma * state.norms[:n] - state.norms[n:]) / 2
        return LinxPoint(x, value, gradient, self.size, state, gamma=gamma, settled=settled)

    def _newton_step(self, state: _Whitened, target: Floats) -> Floats:
        n = len(self.matrix)
        second = float(state.weights[:n] @ state.overlaps[:n, n:] @ state.weights[n:])
        return np.repeat([(target - state.leverages)[:n].sum() / max(second, tolerances.EPS), 0.0], n)


@dataclass(eq=False)
class LinxPoint(Point):
    size: int
    state: _Whitened
    gamma: float = field(kw_only=True)

    def cut(self) -> Cut:
        # Hadamard's cut with log y ≤ y − 1 in each term, so it holds for any T.
        q = self.state.norms[len(self.x) :]
        constant = self.state.log_det + (q - 1).sum() - self.size * np.log(self.gamma)
        return Cut(float(constant / 2), (self.gamma * self.state.safe_p() - q) / 2)

    def curvature(self, among: Indices) -> Floats:
        n, gamma, overlaps = len(self.x), self.gamma, self.state.overlaps
        cross = gamma * overlaps[:n, n:]
        at_fixed_gamma = gamma**2 * overlaps[:n, :n] - cross - cross.T + overlaps[n:, n:]
        mixed = cross @ (1 - self.x) + self.x @ cross
        second = max(float(self.x @ cross @ (1 - self.x)), tolerances.EPS)
        return ((at_fixed_gamma + np.outer(mixed, mixed) / second) / 2)[among][:, among]


class DoubleLinx(_Scaled):
    """Rescaling a variable only adds a linear term, so this works on a diagonal near 1."""

    def __init__(self, matrix: Floats, size: int, should_stop: Callable[[], bool] = never) -> None:
        exponents = np.frexp(matrix.diagonal())[1] // 2
        super().__init__(np.ldexp(matrix, -np.add.outer(exponents, exponents)), size, should_stop)
        self._linear = 2 * np.log(2) * exponents
        self._last: tuple[_Whitened, _Laplacian] | None = None
        self._last_settled: tuple[_Whitened, _Laplacian] | None = None

    def start(self) -> Floats:
        """An x that a modest scaling gives as leverages: the centre, unless dependent variables forbid."""
        n = len(self.matrix)
        centre = self.at(np.full(n, self.size / n), 1e-4)
        if centre.settled and np.ptp(centre.state.logs) < _MODEST_SPREAD:
            return centre.x
        self._last_settled = None
        point = Linx(self.matrix, self.size, self.should_stop).at(centre.x)
        x = np.clip(point.state.leverages[:n], 1e-6, 1 - 1e-6)
        x = project(x, self.size, x * (1 - x))
        return x if point.settled and 0 < x.min() <= x.max() < 1 else point.x

    def at(self, x: Floats, accuracy: float = 0.0) -> "DoubleLinxPoint":
        n, target = len(x), np.concatenate([x, 1 - x])
        logs = np.log(target)
        if self._last_settled is not None:
            # Leverages near zero move by factors, so predict the weights on a logarithmic scale.
            last, laplacian = self._last_settled
            logs = last.logs + laplacian.predict(np.log(target / last.leverages))
        state, settled = self._best_scaling(logs - logs.mean(), target, accuracy)
        laplacian = self._laplacian(state)
        if settled:
            self._last_settled = state, laplacian
        cut = hadamard_cut(state.whitener, state.norms[:n])
        gradient = cut.gradient + self._linear
        value = cut.constant + gradient @ x
        return DoubleLinxPoint(x, value, gradient, state, laplacian, self._linear, settled=settled)

    def _newton_step(self, state: _Whitened, target: Floats) -> Floats:
        return self._laplacian(state).solve(target - state.leverages)

    def _laplacian(self, state: _Whitened) -> "_Laplacian":
        if self._last is None or self._last[0] is not state:
            self._last = state, _Laplacian(state)
        return self._last[1]


class _Laplacian:
    """The derivative of the leverages in the logarithms of the weights, factored. Its rows sum to zero."""

    def __init__(self, state: _Whitened) -> None:
        matrix = -state.overlaps * np.outer(state.weights, state.weights)
        np.fill_diagonal(matrix, 0)
        self._degrees = -matrix.sum(axis=1)
        self._leverages = state.leverages
        # A dominant diagonal pins the common scale, which is free, and makes the factorisation succeed.
        np.fill_diagonal(matrix, self._degrees * (1 + 1e-10) + 1e-14)
        self._factor = lapack.dpotrf(matrix.T, overwrite_a=True)[0]

    def solve(self, change: Floats) -> Floats:
        step = cho_solve((self._factor, False), change, check_finite=False)
        return step - step.mean(axis=0)

    def predict(self, log_change: Floats) -> Floats:
        first, second = np.split(log_change, 2)
        tau_a, tau_b = np.split(self._leverages, 2)
        change = tau_a * tau_b * (first - second)
        step = self.solve(np.concatenate([change, -change]))
        return step * min(1.0, 2 * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))


@dataclass(eq=False)
class DoubleLinxPoint(Point):
    state: _Whitened
    laplacian: _Laplacian
    linear: Floats

    @cached_property
    def tangent(self) -> Cut:
        # Extreme scalings can make the rounding margin matter, so the maximiser is shown it.
        return self.cut()

    def cut(self) -> Cut:
        cut = hadamard_cut(self.state.whitener, self.state.safe_p())
        return Cut(cut.constant, cut.gradient + self.linear)

    def curvature(self, among: Indices) -> Floats:
        n = len(self.x)
        response = self.laplacian.solve(np.vstack([np.eye(n), -np.eye(n)]))
        entropy = (1 / self.state.leverages).reshape(2, n).sum(axis=0)
        return ((response[:n] - response[n:] - np.diag(entropy)) / 2)[among][:, among]
