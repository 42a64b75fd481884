"""The best linear prediction from given variables, whose mean is 0 or an unknown trend."""

from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.model import tolerances
from mesp.model.arrays import Floats


class KrigingSystem:
    """With K = L Lᵀ, vectors are whitened by L⁻¹, and the whitened trend is Q R."""

    def __init__(self, correlations: Floats, trend: Floats | None = None) -> None:
        # Pivoting passes over a variable that the others determine.
        threshold = tolerances.rank_threshold(len(correlations), tolerances.EPS)
        factor, pivots, self.rank, _ = lapack.dpstrf(correlations, tol=threshold, lower=True)
        self.used, self.factor = pivots[: self.rank] - 1, factor[: self.rank, : self.rank]
        self._trend: Any = None if trend is None else np.linalg.qr(self.whitened(trend))

    def whitened(self, columns: Floats) -> Floats:
        """They have a row for each given variable."""
        return np.asarray(lapack.dtrtrs(self.factor, columns[self.used], lower=True)[0])

    def inverse_factor(self) -> Floats:
        return np.tril(lapack.dtrtri(self.factor, lower=True)[0])

    def loadings(self, cross: Floats, trend: Floats | None = None) -> tuple[Floats, Floats]:
        """A and B, with a column a target: their errors have the covariance C − AᵀA + BᵀB."""
        gained = self.whitened(cross)
        if trend is None:
            return gained, gained[:0]
        basis, triangle = self._trend
        return gained, solve_triangular(triangle, trend.T, trans="T") - basis.T @ gained

    def predicted(
        self, whitened: Floats, cross: Floats, variances: Floats, trend: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The targets' means, in a row for each column of `whitened` values, and their errors' variances."""
        gained, lost = self.loadings(cross, trend)
        means, left = whitened.T @ gained, variances - np.einsum("ij,ij->j", gained, gained)
        if trend is not None:
            means += whitened.T @ self._trend[0] @ lost
            left += np.einsum("ij,ij->j", lost, lost)
        return means, np.maximum(left, 0)

    def regression(self, values: Floats) -> tuple[Floats, float, float]:
        """The trend's coefficients, the residuals' r K⁻¹ r, and log det K + log det FᵀK⁻¹F."""
        (basis, triangle), whitened = self._trend, self.whitened(values[:, None])[:, 0]
        along = basis.T @ whitened
        diagonal = np.append(self.factor.diagonal(), np.abs(triangle.diagonal()))
        squares = float(np.square(whitened - basis @ along).sum())
        return solve_triangular(triangle, along), squares, 2 * float(np.log(diagonal).sum())

    def precision(self) -> Floats:
        """Of what the trend does not reach: K⁻¹ − K⁻¹F (FᵀK⁻¹F)⁻¹ FᵀK⁻¹. K must have full rank."""
        lower, back = np.tril(lapack.dpotri(self.factor, lower=True)[0]), np.argsort(self.used)
        along = lapack.dtrtrs(self.factor, self._trend[0], lower=True, trans=1)[0]
        return np.asarray((lower + np.tril(lower, -1).T - along @ along.T).take(back, 0).take(back, 1))

    def left_out(self, values: Floats) -> tuple[Floats, Floats]:
        """Each given variable's mean and variance, from all the others. NaN where the trend needs it."""
        basis, inverse = self._trend[0], self.inverse_factor()
        whole = np.einsum("ij,ij->j", inverse, inverse)
        inverse -= basis @ (basis.T @ inverse)
        precisions = np.einsum("ij,ij->j", inverse, inverse)
        precisions[precisions <= tolerances.rank_threshold(self.rank, tolerances.EPS) * whole] = np.nan
        means, variances = np.full((2, len(values)), np.nan)
        means[self.used] = values[self.used] - self.whitened(values[:, None])[:, 0] @ inverse / precisions
        variances[self.used] = 1 / precisions
        return means, variances
