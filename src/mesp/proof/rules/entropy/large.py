"""Fact and Aug-Fact on a node too large to form, from the columns of the support of x alone."""

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.covariance import is_computed
from mesp.model.tolerances import CUT_ROUNDING, LARGEST_CUT_MARGIN
from mesp.proof.cut import CheckedCut, levelled
from mesp.proof.rules.subproblem import Subproblem

_LARGEST_FORMED = 600
_MOST_SUPPORT = 5000  # no honest witness has more, and any other x gives a cut too
_RANGE = 1e-100, 1e100
_COLUMNS_AT_ONCE = 64


def needs_only_columns(kind: str, node: Subproblem, d: Floats) -> bool:
    """A shift within the covariance's own noise is known to leave the matrix semidefinite."""
    if len(node.free) <= _LARGEST_FORMED or not is_computed(node.whole):
        return False
    return kind == "fact" or (kind == "aug-fact" and bool((d.clip(*_RANGE) <= node.noise).all()))


def support_cut(node: Subproblem, x: Floats, d: Floats, shift: float) -> CheckedCut:
    """The cut of `cuts.factorisation`, for an A with AᵀA = K = D^-½ M D^-½ − shift·I that is never formed.

    For any W, Θ = θ·I − (A W)(A W)ᵀ has a_iᵀ Θ a_i = θ K_ii − ‖(K W)_i‖². Its eigenvalues are θ, and θ less
    those of WᵀKW. The witness x suggests θ, and a W that is zero outside its support.
    """
    m, picks, d = len(node.free), node.picks, d.clip(*_RANGE)
    support = np.flatnonzero(x > 0)[: max(_MOST_SUPPORT, 3 * picks)]
    scale, roots = 1 / np.sqrt(d), np.sqrt(np.minimum(x[support], 1))
    corner = node.block(support, support) * scale[support] * scale[support, None] - shift * np.eye(
        len(support)
    )
    values, vectors = np.linalg.eigh(corner * roots * roots[:, None])
    (values, k, level), vectors = levelled(values, picks), vectors[:, ::-1]
    theta = 1 / (level + shift)
    weights = roots[:, None] * vectors[:, :k] * np.sqrt((theta - 1 / (values[:k] + shift)) / values[:k])

    images = np.zeros((m, k))
    for start in range(0, len(support) if k else 0, _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        images += node.block(np.arange(m), support[part]) @ (weights[part] * scale[support[part], None])
    images *= scale[:, None]
    images[support] -= shift * weights
    smallest = theta - np.append(np.linalg.eigvalsh(weights.T @ images[support]), np.zeros(picks - k))

    # Each of the eigenvalues of Θ is off by rounding relative to the largest terms: a first-order analysis.
    variances = node.variances / d
    terms = (picks + np.sqrt(m)) * np.sqrt(len(support)) * (values[0] + variances.max())
    if not (margin := CUT_ROUNDING / 2 * terms * theta) <= LARGEST_CUT_MARGIN or not smallest.min() > 0:
        return CheckedCut(np.inf, np.zeros(m))
    slopes = theta * (variances - shift) - np.einsum("ij,ij->i", images, images) + np.log(d)
    return CheckedCut((shift * smallest - np.log(smallest) - 1).sum() + margin, slopes)
