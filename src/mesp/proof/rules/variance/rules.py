"""The `Rules` for variance: a choice is worth trace G(S), where F holds its covariances with the targets."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, PROOF_ALLOWANCE
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import scaled_block
from mesp.proof.rules.variance.leading import leading_cut
from mesp.proof.rules.variance.signal_rules import (
    LEAST_SLACK,
    Conditioned,
    Linearised,
    SignalRules,
    cholesky,
    forward,
    narrowed,
    precise_rows,
    spectrum,
)


class VarianceRules(SignalRules):
    kind, by_ratio, first_bound = "trace", False, 1.0

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope, scope.targets[:0])
        variances = scope.matrix.diagonal()
        weights = scope.weights if len(scope.weights) else np.ones(len(variances))
        targets = scope.targets if len(scope.targets) else np.arange(len(variances))
        self._targets = targets = targets[(weights[targets] > 0) & (variances[targets] > 0)]
        if not len(targets):
            raise Rejected("no target has both a weight and a variance")
        logs = np.log(weights[targets]) + np.log(variances[targets])
        shares = np.exp(logs - logs.max())
        scaled = np.ldexp(variances[targets], -2 * (np.frexp(variances[targets])[1] // 2))
        self._shares = shares / shares.sum()
        self._roots = np.sqrt(self._shares / scaled)
        self._candidates = np.union1d(scope.keep, scope.free)

    @cached_property
    def _signal(self) -> Floats:
        return narrowed(scaled_block(self.scope.matrix, self._candidates, self._targets) * self._roots)

    def listed_value(self, choice: Indices) -> float:
        return min(float(np.square(self.whitened(choice, np.empty((len(self._noise), 0)))[0]).sum()), 1.0)

    def whitened(self, choice: Indices, columns: Floats, slope: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """Uncorrelated readings' signals and their rows of the `columns`; and the targets' weighted rows.

        The value's rounding will be multiplied by `slope`.
        """
        block, cross = self.own_block(choice), scaled_block(self.scope.matrix, choice, self._targets)
        own, theirs = (
            np.ldexp(columns[rows], -(np.frexp(self.scope.matrix.diagonal()[rows, None])[1] // 2))
            for rows in (choice, self._targets)
        )
        theirs *= self._roots[:, None]
        if (factor := cholesky(block)) is not None:
            seen, rows = np.hsplit(forward(factor, np.hstack([cross * self._roots, own])), [cross.shape[1]])
            coefficients = solve_triangular(factor, seen, lower=True, trans="T", check_finite=False)
            if EPS * np.square(coefficients).sum() * slope < PROOF_ALLOWANCE / 100:
                return seen, rows, theirs
        seen, rows = np.hsplit(
            precise_rows(np.hstack([block, cross, own]))[:, len(choice) :], [cross.shape[1]]
        )
        return seen * self._roots, rows, theirs

    def weighted_mean(self, values: Floats) -> float:
        """Over the targets, by their shares of the variance."""
        return float(self._shares @ values[self._targets])

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        if step.kind != "leading":
            return super().cut(step, witness, padding)
        try:
            return leading_cut(self._conditioned(step), witness, len(self._targets))
        except np.linalg.LinAlgError:
            return CheckedCut(np.inf, np.zeros(len(step.free)))

    def parts(self, variables: Indices) -> tuple[Floats, Floats]:
        return self.own_block(variables, self.lowering), self._signal[
            self._candidates.searchsorted(variables)
        ]

    def absorb(self, seen: Floats, signal: Floats) -> tuple[float, Floats]:
        return float(np.square(seen).sum()), signal

    def spectral_bound(self, strengths: Floats) -> float:
        return float(strengths.sum())

    def linearise(self, node: Conditioned, x: Floats, d: Floats, level: float) -> Linearised:
        """F Fᵀ = B Bᵀ + μR − N with N ⪰ 0, where B keeps what each direction has above μ.

        μR gives μ for each pick. The eigenvalues' error counts twice: N is semidefinite only up to it.
        """
        strengths, directions, error = spectrum(node)
        above = strengths > level
        factor = node.signal @ directions[:, above] * np.sqrt(1 - level / strengths[above])
        penalties = _penalties(node, factor, d, level) if level > error else 0 * d
        return Linearised(node.picks * (level + 2 * error), factor, penalties)


def _penalties(node: Conditioned, factor: Floats, d: Floats, level: float) -> Floats:
    """If X Xᵀ ⪯ N, then trace R[S,S]⁻¹ N[S,S] ≥ Σ_{i∈S} X_ii² / R_ii; X = 2N (N + T)⁻¹ T^½ will do for any T.

    N's rounding is felt through R[S,S]⁻¹, whose diagonal is at most 1/d. If that outweighs a penalty, N is
    dropped altogether.
    """
    (m, k), variances = node.signal.shape, node.matrix.diagonal()
    slack = factor @ factor.T + level * node.matrix - node.signal @ node.signal.T
    diagonal = np.maximum(slack.diagonal(), LEAST_SLACK * level * variances)
    if (root := cholesky(raised := slack + np.diag(diagonal))) is None:
        return 0 * d
    shares = 1 - diagonal * np.square(lapack.dtrtri(root, lower=True)[0]).sum(axis=0)
    shares = np.maximum(shares - 2 * EPS * m * (raised.diagonal() / diagonal).sum(), 0)
    error = 2 * EPS * (m + k) * (2 * level * m + raised.trace() + np.square(node.signal).sum())
    penalties = 4 * diagonal * shares**2 / variances - error / d
    return penalties if penalties.min() >= 0 else 0 * d
