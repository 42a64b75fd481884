"""The `Rules` for variance on a covariance that is computed on demand, and never formed.

Write C = A Aᵀ + diag(noise), and B = Aᵀ diag(w)^½. For any split B = Y + G, a choice S explains at most

    (the s largest eigenvalues of Y Yᵀ) + Σ_{i∈S} (‖A_i G‖² / noise_i + own_i),

where `own` is for the targets' own noise. F holds the first columns of A, which are all for a factor, and G
is zero in the others. Those add at most `tail` to the eigenvalues.
"""

from typing import Any

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import has_factor
from mesp.model.node import Step
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import scaled_block
from mesp.proof.rules.variance.rules import VarianceRules
from mesp.proof.rules.variance.signal_rules import forward, narrowed

_MOST_FORMED, _MOST_SIGNALS = 5000, 10**8  # variables of a dense step, and their covariances with the targets
_LARGEST_ENTRY = 1e30  # of a witness, so that nothing overflows


class LargeVarianceRules(VarianceRules):
    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        matrix: Any = scope.matrix
        variances, targets = matrix.diagonal(), self._targets
        roots = self._roots * np.ldexp(1.0, -(np.frexp(variances[targets])[1] // 2))  # of the weights
        self._factor = matrix.factor if has_factor(matrix) else _nystroem(matrix, targets)
        weighted = self._factor[targets]
        weighted *= roots[:, None]
        # Only B Bᵀ matters, so a tall Bᵀ gives way to a square. A wide one stays, as B Bᵀ would be larger.
        self._root, self._own = _square_if_tall(weighted).T, np.zeros(len(variances))
        self._own[targets] = (
            roots * (roots * matrix.noise[targets]) * (2 - matrix.noise[targets] / variances[targets])
        )
        self._tail = 0.0 if has_factor(matrix) else _tail(matrix, targets, roots, weighted, scope.size)
        self._focus, self._focus_signal = targets[:0], np.empty((0, 0))
        first = self._latent_cut(scope.keep, scope.free, np.empty(0))
        own = np.sort(first.slopes)[::-1][: scope.size - len(scope.keep)].sum()
        self.first_bound = min(float(first.constant + own), 1.0)

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        if step.kind == "single" and self.scope.size == 1:
            return self._single_cut(step.free)
        if step.kind != "latent":
            return super().cut(step, witness, padding)
        rank = len(self._root)
        if len(witness) % (2 * rank) or len(witness) > 2 * rank**2:
            raise Rejected("its witness has the wrong length")
        return self._latent_cut(step.taken, step.free, witness.clip(-_LARGEST_ENTRY, _LARGEST_ENTRY))

    def _latent_cut(self, taken: Indices, free: Indices, witness: Floats) -> CheckedCut:
        """The witness holds L and U, and G = L Uᵀ B."""
        matrix: Any = self.scope.matrix
        rank, rounding, slopes = len(self._root), tolerances.LATENT_ROUNDING, self._own
        left, right = witness.reshape(2, rank, -1)
        seen = right.T @ self._root
        if len(witness):
            values, vectors = np.linalg.eigh(seen @ seen.T)
            images = self._factor @ (left @ vectors * np.sqrt(np.maximum(values, 0)))
            error = 4 * rounding * np.square(left).sum() * np.linalg.norm(right, 2) ** 2 * matrix.diagonal()
            slopes = slopes + (np.einsum("ij,ij->i", images, images) + error) / matrix.noise
        kept = left @ -seen
        kept += self._root  # Y
        values = np.maximum(np.linalg.eigvalsh(kept.T @ kept), 0)
        squares = rank - 2 * np.vdot(left, right) + np.vdot(left.T @ left, right.T @ right)  # of I − L Uᵀ
        constant = values[-self.scope.size :].sum() + self._tail + rounding * (3 + max(squares, 0))
        return CheckedCut(float(constant + slopes[taken].sum()), slopes[free])

    def _single_cut(self, free: Indices) -> CheckedCut:
        """One reading explains ‖A_i B‖² / C_ii; the triangle inequality parts F from the other columns."""
        matrix: Any = self.scope.matrix
        rows, variances, rounding = self._factor[free], matrix.diagonal()[free], tolerances.LATENT_ROUNDING
        rest = variances * (1 + 2 * rounding) - matrix.noise[free] - np.square(rows).sum(axis=1)
        parts = np.maximum([np.square(rows @ self._root).sum(axis=1), self._tail * rest], 0)
        return CheckedCut(10 * rounding, np.sqrt(parts / variances).sum(axis=0) ** 2 + self._own[free])

    def parts(self, variables: Indices) -> tuple[Floats, Floats]:
        """The signals are kept for the last node that needed new ones, which its descendants share."""
        if not np.isin(variables, self._focus).all():
            if len(variables) > _MOST_FORMED or len(variables) * len(self._targets) > _MOST_SIGNALS:
                raise Rejected("its node is too large for a step of this kind")
            self._focus = np.sort(variables)
            self._focus_signal = narrowed(
                scaled_block(self.scope.matrix, self._focus, self._targets) * self._roots
            )
        return self.own_block(variables, self.lowering), self._focus_signal[
            self._focus.searchsorted(variables)
        ]


def _square_if_tall(rows: Floats) -> Floats:
    """With the same products of columns."""
    if len(rows) <= rows.shape[1]:
        return rows
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def _nystroem(matrix: Any, targets: Indices) -> Floats:
    """Whatever the landmarks, the kernel less F Fᵀ is a conditional covariance, and so semidefinite."""
    landmarks = matrix.landmarks(targets)
    root = np.linalg.cholesky(
        matrix.shared(landmarks, landmarks) + tolerances.LANDMARK_NOISE * np.eye(len(landmarks))
    )
    return forward(root, matrix.shared(landmarks, np.arange(len(matrix)))).T


def _tail(matrix: Any, targets: Indices, roots: Floats, weighted: Floats, size: int) -> float:
    """The s largest eigenvalues of that rest add up to at most its trace, or sqrt(s) times its norm."""
    trace = roots**2 @ (matrix.diagonal() - matrix.noise)[targets] - np.einsum("ij,ij", weighted, weighted)
    if len(targets) > tolerances.MOST_PAIRED_TARGETS:
        return max(float(trace), 0.0)
    squares = 0.0
    for rows in np.array_split(np.arange(len(targets)), 1 + len(targets) // 256):
        rest = matrix.shared(targets[rows], targets) * roots * roots[rows, None] - weighted[rows] @ weighted.T
        squares += np.square(rest).sum()
    return max(min(float(trace), (size * squares) ** 0.5), 0.0)
