"""The matrix on which bounds are computed: padded against rounding, and scaled to be near 1."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, eigh, lapack
from scipy.sparse.linalg import ArpackError, aslinearoperator, eigsh

from mesp.blas import one_blas_thread
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.problem import Problem
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.spectral import Spectral

_LANCZOS_FROM = 1000  # variables; on fewer, finding every eigenvalue is as quick
_THREADED_FROM = 1000  # variables; on fewer, BLAS threads cost more than they save


@dataclass(frozen=True, eq=False)
class BoundProblem:
    """`unit`·`matrix` is the covariance with a raised diagonal, so its cuts hold for the covariance."""

    matrix: Floats
    size: int
    unit: float
    invertible: bool
    known: Indices  # a good choice, to start from

    @cached_property
    def _whitener(self) -> Floats:
        """The lower triangular W with WᵀW = matrix⁻¹."""
        return lapack.dtrtri(cholesky(self.matrix, lower=True), lower=True)[0]

    @cached_property
    def _inverse(self) -> Floats:
        return self._whitener.T @ self._whitener

    @cached_property
    def smallest_eigenvalue(self) -> float:
        """λmin, from the inverse: that keeps its relative accuracy when the variances differ widely."""
        if not self.invertible:
            return 0.0
        if (n := len(self.matrix)) >= _LANCZOS_FROM:
            whitener = aslinearoperator(self._whitener)
            start = np.random.default_rng(0).standard_normal(n)
            with suppress(ArpackError):
                top = eigsh(whitener.T @ whitener, 1, v0=start, ncv=40, maxiter=n // 200, tol=1e-10)[0]
                return float(1 / top[0])
        return float(1 / eigh(self._inverse, eigvals_only=True, driver="ev")[-1])

    @cached_property
    def complement(self) -> "BoundProblem":
        """Choosing the n − s to leave out, from the inverse."""
        n = len(self.matrix)
        left_out = np.setdiff1d(np.arange(n), self.known)
        inverse = _padded(self._inverse.copy(), tolerances.bound_padding(n))
        return BoundProblem(inverse, n - self.size, 1 / self.unit, True, left_out)

    @cached_property
    def log_det(self) -> float:
        """What a bound on the complement must be raised by: log det, and a margin for inverting."""
        spread = float(self._inverse.diagonal() @ self.matrix.diagonal())
        margin = tolerances.inversion_margin(len(self.matrix), spread)
        return float(-2 * np.log(self._whitener.diagonal()).sum() + margin)

    def spectral(self, shift: float, levelled: bool = True) -> Spectral:
        """Aug-Fact or DDF-R at this shift, lowered as far as rounding demands."""
        for retreat in (0.0, *np.logspace(-15, -1, 15), 0.5):
            try:
                return Spectral(self.matrix, self.size, shift * (1 - float(retreat)), levelled)
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError("the padded covariance is not positive definite")

    def restored(self, cut: Cut) -> Cut:
        """The cut in the covariance's own units, with a margin for the rounding in its sums."""
        constant = cut.constant + self.size * np.log(self.unit)
        magnitude = abs(cut.constant) + abs(constant) + np.abs(cut.gradient).sum()
        logarithms = np.abs(np.log(self.matrix.diagonal())).sum()
        margin = tolerances.summation_margin(len(self.matrix), magnitude + logarithms)
        return Cut(float(constant + margin), cut.gradient)


def make_bound_problem(problem: Problem, known: Indices) -> BoundProblem:
    """The instance of a problem's free variables. None may be kept."""
    free = problem.free
    matrix = problem.matrix[free][:, free] if len(free) < len(problem.matrix) else problem.matrix
    # A power of two scales exactly.
    exponent = int(np.clip(np.round(np.log2(matrix.diagonal()).mean()), -1000, 1000))
    scaled = _padded(np.ldexp(matrix, -exponent), problem.ridge + tolerances.bound_padding(len(free)))
    return BoundProblem(scaled, problem.size, 2.0**exponent, problem.invertible, np.searchsorted(free, known))


def blas_threads_for(problem: Problem) -> AbstractContextManager[None]:
    return one_blas_thread() if len(problem.free) < _THREADED_FROM else nullcontext()


def _padded(matrix: Floats, padding: float) -> Floats:
    matrix[np.diag_indices(len(matrix))] *= 1 + padding
    return matrix
