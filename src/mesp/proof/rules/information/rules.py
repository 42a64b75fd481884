"""The `Rules` for information: a choice is worth log det(I + G(S)).

R is the candidates' covariance given the targets, and F their covariances with the whitened targets.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model.arrays import Floats, Indices
from mesp.model.tolerances import EPS, PROOF_ALLOWANCE
from mesp.proof.cut import levelled
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import scaled_block
from mesp.proof.rules.variance.signal_rules import (
    Conditioned,
    Linearised,
    SignalRules,
    cholesky,
    forward,
    narrowed,
    precise_rows,
    regression,
)


class InformationRules(SignalRules):
    kind, by_ratio, tangent_layers = "envelope", True, 2

    def __init__(self, scope: Scope) -> None:
        self._targets = targets = scope.targets[scope.matrix.diagonal()[scope.targets] > 0]
        super().__init__(scope, targets)
        if len(scope.weights) or not (k := len(targets)):
            raise Rejected("information needs targets that vary, and has no weights")
        self._candidates = np.union1d(scope.keep, scope.free)
        joint = self.own_block(np.concatenate([targets, self._candidates]), self.lowering)
        if (factor := cholesky(joint)) is None:
            raise Rejected("the candidates determine a target, so the information is infinite")
        cross, self._target_factor = factor[k:, :k], np.linalg.cholesky(self.own_block(targets))
        self._matrix, self._signal = joint[k:, k:] - cross @ cross.T, narrowed(cross)
        roots = np.linalg.svd(forward(factor[k:, k:], cross), compute_uv=False)[: scope.size]
        self.first_bound = self.spectral_bound((roots + EPS * len(joint) * roots[0] / 2) ** 2)

    def listed_value(self, choice: Indices) -> float:
        block, cross = self.own_block(choice), scaled_block(self.scope.matrix, self._targets, choice)
        seen = forward(self._target_factor, cross)
        if (below := cholesky(block - seen.T @ seen)) is not None:
            root = lapack.dtrtri(below, lower=True)[0]
            coefficients = solve_triangular(self._target_factor, seen @ root.T, lower=True, trans="T")
            if EPS * (np.square(root).sum() + np.square(coefficients).sum()) < PROOF_ALLOWANCE / 100:
                return 2 * float(np.log(np.linalg.cholesky(block).diagonal() / below.diagonal()).sum())
        pivots = precise_rows(self.own_block(np.concatenate([self._targets, choice]))).diagonal()
        return 2 * float(np.log(precise_rows(block).diagonal() / pivots[len(self._targets) :]).sum())

    def parts(self, variables: Indices) -> tuple[Floats, Floats]:
        places = self._candidates.searchsorted(variables)
        return self._matrix[np.ix_(places, places)], self._signal[places]

    def absorb(self, seen: Floats, signal: Floats) -> tuple[float, Floats]:
        known = np.eye(seen.shape[1]) + seen.T @ seen
        factor = np.linalg.cholesky(known)
        error = EPS * sum(seen.shape) * known.trace() * (len(seen) > 0)
        return 2 * float(np.log(factor.diagonal()).sum()) + error, forward(factor, signal.T).T

    def spectral_bound(self, strengths: Floats) -> float:
        return float(np.log1p(strengths).sum())

    def linearise(self, node: Conditioned, x: Floats, d: Floats, level: float) -> Linearised:
        """G(S) has rank `picks` at most. So for any Θ ≻ 0 whose `picks` smallest eigenvalues θ are at most 1,
        log det(I + G) ≤ trace ΘG + Σ (θ − 1 − log θ). The witness x suggests Θ."""
        support, duals = regression(node.matrix, node.signal, x, d)
        values, vectors = np.linalg.eigh(node.signal[support].T @ duals)
        k, picks = len(values), node.picks
        values, _, mean = levelled(values, picks)
        theta = 1 / (1 + np.maximum(values[:k], mean))
        constant = float((theta - 1 - np.log(theta))[:picks].sum())
        factor = node.signal @ vectors[:, ::-1] * np.sqrt(theta)
        return Linearised(constant + 2 * EPS * k * (picks + constant), factor, 0 * x)
