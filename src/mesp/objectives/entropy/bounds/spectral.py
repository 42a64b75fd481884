"""Aug-Fact, Fact and DDF-R for the maximisers: value, gradient and Hessian from one eigenproblem.

With K = C − tI = AᵀA, each is a function of the eigenvalues λ of X^½ K X^½, on the support of x only.
Row j of Y holds the coordinates of A's columns along the j-th eigenvector of A X Aᵀ. The gradient weighs
the top k rows by θ_j = 1/(λ_j + t) and all else by β = 1/(δ + t). DDF-R keeps every eigenvalue, with δ = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, qr, svd

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.objectives.entropy.bounds.aug_fact import spectral_cut
from mesp.objectives.entropy.bounds.concave import Point
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.spectrum import split

# Beyond this λ_1/(δ + t), the symmetric eigenproblem blurs the gradient, and A's SVD takes over.
_MILD_SPREAD = 1e6
# The Hessian treats eigenvalues below this share of δ as zero, and its weights are this accurate.
_NEGLIGIBLE_SHARE = 1e-3
_WEIGHT_ACCURACY = 1e-2
_MOST_TERMS = 8


class Spectral:
    """Aug-Fact for a shift t or a diagonal shift; DDF-R if not `levelled`. C − shift must be definite."""

    def __init__(self, matrix: Floats, size: int, shift: float | Floats, levelled: bool = True) -> None:
        self.size, self.levelled, self.shift = size, levelled, shift
        self.shifted = matrix.copy()
        self.shifted[np.diag_indices(len(matrix))] -= shift
        self.t, self.linear = 1.0, np.zeros(len(matrix))
        if isinstance(shift, np.ndarray):
            self.shifted /= np.outer(np.sqrt(shift), np.sqrt(shift))
            self.linear = np.log(shift)
        else:
            self.t = shift
        self.factor, failed = lapack.dpotrf(self.shifted.T)
        if failed:
            raise np.linalg.LinAlgError("the shift is too large")
        self._mild = True

    def at(self, x: Floats, accuracy: float = 0.0) -> "SpectralPoint":
        support = np.flatnonzero(x > 0)
        roots = np.sqrt(x[support])
        if self._mild:
            rows = self.shifted[support] * roots[:, None]
            values, vectors, failed = lapack.dsyevd(rows[:, support] * roots)
            values, vectors = values[::-1], vectors[:, ::-1]
            values = np.where(values > tolerances.EPS * values[0], values, 0)
            k, level = self._split(values)
            self._mild = not failed and values[0] < _MILD_SPREAD * (level + self.t)
        if self._mild:
            directions = None
            top = (vectors[:, :k] / np.sqrt(values[:k])).T @ rows
            rest = self.shifted.diagonal() - np.einsum("ij,ij->j", top, top)
        else:
            directions, singular, right = svd(self.factor[:, support] * roots, False, lapack_driver="gesvd")
            values, vectors = singular**2, right.T
            k, level = self._split(values)
            top = directions[:, :k].T @ self.factor
            rest = ((self.factor - directions[:, :k] @ top) ** 2).sum(axis=0)
        value = np.log(values[:k] + self.t).sum() + (self.size - k) * np.log(level + self.t) + self.linear @ x
        gradient = 1 / (values[:k] + self.t) @ top**2 + rest / (level + self.t) + self.linear
        return SpectralPoint(x, value, gradient, self, support, values, vectors, directions, level, top, rest)

    def _split(self, values: Floats) -> tuple[int, float]:
        return split(values, self.size) if self.levelled else (int(np.count_nonzero(values)), 0.0)


@dataclass(eq=False)
class SpectralPoint(Point):
    relaxation: Spectral
    support: Indices
    values: Floats  # λ, descending
    vectors: Floats  # the eigenvectors of X^½ K X^½ on the support
    directions: Floats | None  # those of A X Aᵀ, where the SVD gave them
    level: float  # δ
    top: Floats  # the first k rows of Y
    rest: Floats  # the squared length of what they leave of each column of A

    @cached_property
    def _weights(self) -> tuple[Floats, float]:
        t = self.relaxation.t
        return 1 / (self.values[: len(self.top)] + t), 1 / (self.level + t)

    def cut(self) -> Cut:
        owner, k = self.relaxation, len(self.top)
        if self.directions is None:
            columns = owner.factor[:, self.support] * np.sqrt(self.x[self.support])
            directions = qr(columns @ self.vectors[:, :k], mode="economic")[0] if k else columns[:, :0]
        else:
            directions = self.directions[:, :k]
        cut = spectral_cut(owner.factor, owner.size, owner.t, directions, self.values[:k], self.level)
        return Cut(cut.constant, cut.gradient + owner.linear)

    def curvature(self, among: Indices) -> Floats:
        owner, k = self.relaxation, len(self.top)
        theta, beta = self._weights
        top = self.top[:, among]
        within = top.T * theta @ top
        remainder = owner.shifted[among][:, among] - top.T @ top
        if not owner.levelled:
            return (within + beta * remainder) ** 2
        curvature = within**2 + beta**2 / (owner.size - k) * np.outer(self.rest[among], self.rest[among])
        if k == 0:
            return curvature
        # Each pair of a top direction j and a lower one l adds 2βθ_j · a/(a + b) · (Y_j∘Y_l)(Y_j∘Y_l)ᵀ, with
        # a = λ_j − δ and b = δ − λ_l. Those weights have low rank, and each rank-one term is two products.
        stop = k + int(np.count_nonzero(self.values[k:] > _NEGLIGIBLE_SHARE * self.level))
        lower = self._coordinates(slice(k, stop), among)
        above = np.maximum(self.values[:k] - self.level, tolerances.EPS * self.values[:k])[:, None]
        below = np.maximum(self.level - np.append(self.values[k:stop], 0), 0)
        for left, right in _cross_approximation(above / (above + below)):
            lower_part = lower.T * (right[:-1] - right[-1]) @ lower + right[-1] * remainder
            curvature += (top.T * (2 * beta * theta * left) @ top) * lower_part
        return curvature

    def shift_gradient(self) -> Floats:
        """∂f/∂log d_i, for a diagonal shift d."""
        theta, beta = self._weights
        own_weight = np.zeros(len(self.x))
        own_weight[self.support] = beta - self.vectors[:, : len(theta)] ** 2 @ (beta - theta)
        return self.x * (1 - (self.gradient - self.relaxation.linear) - own_weight)

    def _coordinates(self, rows: slice, among: Indices) -> Floats:
        if self.directions is not None:
            return self.directions[:, rows].T @ self.relaxation.factor[:, among]
        block = self.relaxation.shifted[self.support][:, among] * np.sqrt(self.x[self.support])[:, None]
        return (self.vectors[:, rows] / np.sqrt(self.values[rows])).T @ block


def _cross_approximation(matrix: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Pairs whose outer products sum to nearly `matrix`: Gaussian elimination with complete pivoting."""
    for _ in range(_MOST_TERMS):
        i, j = divmod(int(np.argmax(np.abs(matrix))), matrix.shape[1])
        if matrix[i, j] == 0:
            return
        left, right = matrix[:, j], matrix[i] / matrix[i, j]
        yield left, right
        matrix = matrix - np.outer(left, right)
        if np.abs(matrix).max() < _WEIGHT_ACCURACY:
            return
