"""A cut for variance that costs O(n r²), and the ascent that finds a good one.

Write Q = B Bᵀ, and a_i = F_i / sqrt(noise_i). Any split B = Y + G bounds trace Q P(S) by

    (the sum of the s largest eigenvalues of Y Yᵀ) + Σ_{i∈S} ‖a_iᵀ G‖².

G = 0 is the spectral bound. For a fractional choice x, and a fractional set of s directions Π, the best split
is G = (Π + Σ x_i a_i a_iᵀ)⁻¹ Π B. The bound there is concave in x and Π, and both climb by multiplication.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.node import Node
from mesp.objectives.heuristics.shortlist import shortlist
from mesp.objectives.variance.large.latent import Latent

_STEPS = 25  # on the support of x, between two looks at every variable
_MOMENTUM, _FIRST_SUPPORT = 0.7, 300
_ENTRANTS, _ENTRY, _EXIT = 150, 3e-3, 1e-3  # how many join the support after a look, at which x; who leaves
_LEAST_X, _LEAST_SHARE = 1e-7, 1e-4  # from zero, nothing could climb again


class RowlessCut(NamedTuple):
    """One to which no side constraint is charged."""

    bound: float
    slopes: Floats  # of the node's free variables
    witness: Floats
    kind: str


class LatentRelaxation:
    """It works in the strongest directions only. The others are left whole to Y."""

    def __init__(self, latent: Latent, variances: Floats, noise: Floats, size: int) -> None:
        self._latent, self._size, self.work = latent, size, 0.0
        self._variances, self._noise = variances, noise
        self._directions = np.ascontiguousarray(latent.directions[:, : 2 * size + 10])
        self._stated = latent.for_the_checker(self._directions)
        self._roots = np.sqrt(latent.strengths[: 2 * size + 10])
        self._is_noisy = noise > tolerances.LEAST_NOISE * variances
        scale = np.divide(1, np.sqrt(noise), out=np.zeros(len(noise)), where=self._is_noisy)
        self._ratios, self._loadings = variances * scale * scale, latent.factor @ self._directions
        self._loadings *= scale[:, None]
        self._shares = np.diag(np.maximum(capped(self._roots, size), _LEAST_SHARE))  # Π

    def can_climb(self, node: Node) -> bool:
        """A reading without noise would have an infinite slope."""
        return self._size > 1 and bool(self._is_noisy[node.free].all() and self._is_noisy[node.taken].all())

    def forecast(self, node: Node) -> tuple[float, float]:
        return 0.0, 0.0  # no step is long

    def release(self) -> None:
        """It holds nothing of a node."""

    def first_cut(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        picks = self._size - len(node.taken)
        if np.count_nonzero(x) <= 2 * picks:
            x[:: max(1, len(x) // max(_FIRST_SUPPORT, 2 * picks))] += 1
        return self._plain_cut(node), x

    def _plain_cut(self, node: Node) -> RowlessCut:
        """The spectral one; or for a single reading its own worth, which is exact where there is no tail."""
        if self._size > 1:
            return self._cut(node, np.zeros_like(self._shares))
        latent, variances, rows = self._latent, self._variances[node.free], self._latent.factor[node.free]
        seen = np.einsum("ij,ij->i", rows @ latent.importance, rows)
        shared = variances * (1 + 4 * tolerances.LATENT_ROUNDING) - self._noise[node.free]
        unseen = latent.tail * (shared - np.einsum("ij,ij->i", rows, rows))
        roots = np.sqrt(np.maximum([seen, unseen], 0) / variances)
        slopes = roots.sum(axis=0) ** 2 + latent.own[node.free] + 20 * tolerances.LATENT_ROUNDING
        self.work += 8e-5 * rows.size * len(latent.importance)
        return RowlessCut(float(slopes.max()), slopes, np.empty(0), "single")

    def climb(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        """One round from x: a cut, and the next x."""
        picks, support = self._size - len(node.taken), np.flatnonzero(x > 0)
        own, passed = self._ascend(node.taken, node.free[support], capped(x[support], picks))
        cut, x = self._cut(node, passed), np.zeros(len(x))
        x[support] = np.where(own > _EXIT, own, 0)
        entrants = shortlist(cut.slopes[None], max(_ENTRANTS, 2 * picks))
        x[entrants] = np.maximum(x[entrants], _ENTRY)
        return cut, x

    def _ascend(self, taken: Indices, support: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The new x, and the H for which G = H B."""
        loadings, fixed, roots = self._loadings[support], self._loadings[taken], self._roots
        known, step, shares = fixed.T @ fixed, np.zeros(len(x)), self._shares
        for _ in range(_STEPS):
            passed = solve(shares + known + (loadings.T * x) @ loadings, shares, check_finite=False)
            slopes = np.square(loadings @ (passed * roots)).sum(axis=1) + self._latent.own[support]
            climbed = capped(x * np.sqrt(slopes) * np.exp(_MOMENTUM * step), self._size - len(taken))
            climbed = np.maximum(climbed, _LEAST_X)
            x, step = climbed, np.log(climbed / np.maximum(x, _LEAST_X))
            left = np.diag(roots) - passed * roots
            pulled = shares @ left @ left.T
            values, vectors = eigh(pulled @ pulled.T, driver="evd", check_finite=False)
            values = np.maximum(capped(np.sqrt(np.maximum(values, 0)), self._size), _LEAST_SHARE)
            shares = (vectors * values) @ vectors.T
        self._shares = shares
        self.work += _STEPS * (200 + len(roots) ** 2 * (0.15 + 1e-3 * len(roots) + 2e-4 * len(x)))
        return x, passed

    def _cut(self, node: Node, passed: Floats) -> RowlessCut:
        latent, count, rounding = self._latent, len(self._roots), 2 * tolerances.LATENT_ROUNDING
        kept, images = np.eye(count) - passed, self._loadings @ (passed * self._roots)
        slopes = np.einsum("ij,ij->i", images, images) + latent.own
        slopes += 4 * rounding * np.square(passed).sum() * self._ratios
        values = np.append(np.linalg.svd(kept * self._roots, compute_uv=False) ** 2, latent.strengths[count:])
        constant = top_sum(values, self._size) + latent.tail + slopes[node.taken].sum()
        constant += rounding * (3 + latent.width - count + np.square(kept).sum())
        bound = constant + top_sum(slopes[node.free], self._size - len(node.taken))
        self.work += 200 + len(slopes) * (0.1 + count * (5e-3 + 8e-5 * count))
        witness = np.append(self._stated @ passed, self._stated) if passed.any() else np.empty(0)
        return RowlessCut(float(bound), slopes[node.free], witness, "latent")  # L and U, for G = L UᵀB


def top_sum(values: Floats, count: int) -> float:
    return float(np.sort(values)[-count:].sum())


def capped(values: Floats, total: int) -> Floats:
    """A multiple of the values, cut off at 1, that adds up to `total` if there are so many."""
    ranked = np.sort(values)[::-1]
    if len(values) <= total or not ranked[total - 1] > 0:
        return np.ones(len(values))
    levels = np.cumsum(ranked[::-1])[::-1][:total] / np.arange(total, 0, -1)
    return np.minimum(values / levels[np.argmax(levels >= ranked[:total])], 1)
