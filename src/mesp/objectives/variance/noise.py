"""The noise that gives dependent readings a value, and the doubt that it leaves.

What a dependent variable seems to add to the others is rounding error over rounding error. With a little
noise it adds nothing. But noise also hides what a small difference of two readings tells, so as few variables
as possible get it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.covariance.definiteness import first_bad_pivot
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.covariance import is_computed
from mesp.model.problem import Problem, never
from mesp.text import name_some


@dataclass(frozen=True, eq=False)
class Noise:
    level: float  # the share by which a noisy variable's variance is raised
    shares: Floats  # for each variable: `level`, or 0
    noisy: list[int]  # as a proof states them: none are named if all are noisy
    reach: float = np.inf  # no choice's value is further than this from its value without noise
    names: str = "all variables"

    @classmethod
    def on(cls, problem: Problem, variables: Indices | None, level: float, reach: float = np.inf) -> "Noise":
        if variables is None:
            return cls(level, np.full(len(problem.matrix), level), [], reach)
        shares, variables = np.zeros(len(problem.matrix)), np.sort(variables)
        shares[variables] = level
        return cls(level, shares, variables.tolist(), reach, name_some(problem.labels_of(variables)))

    def doubts(self, error: float, gap: float, headroom: float = np.inf) -> list[str]:
        """For an answer that the last digit of C's entries moves by `error`, and none beats by `headroom`."""
        notes = []
        if error > gap:
            held = "with that noise" if self.level else "exactly as given"
            notes.append(
                f"The chosen variables are nearly dependent, so rounding leaves doubt: the answer holds for "
                f"C {held}, but rounding in its entries can move the value by {error:.0e}, which is more "
                "than the gap."
            )
        if self.level and (notes or min(self.reach, headroom) > gap):
            text = (
                f"C is singular up to rounding, so the readings of {self.names} were given noise: a share of "
                f"{self.level:.0e} of their variance. The bound holds with that noise. Without it, a choice "
                "of nearly dependent variables might do better; a nugget or shrinkage removes that doubt."
            )
            notes.insert(0, text)
        return notes


def reading_noise(problem: Problem, variables: Indices) -> Noise:
    """For readings of these variables: none unless some are dependent up to rounding."""
    matrix, none = problem.matrix, Noise.on(problem, None, 0.0, reach=0.0)
    level = tolerances.noise_level(len(matrix), problem.ridge)
    if problem.ridge == 0:
        return none
    if is_computed(matrix):
        exact = variables[(matrix.noise <= level * matrix.diagonal())[variables]]
        is_all = problem.was_all_noisy or len(exact) == len(variables)
        return Noise.on(problem, None if is_all else exact, level) if len(exact) else none
    if len(variables) > tolerances.MOST_TESTED_FOR_NOISE:
        return Noise.on(problem, None, level)
    if first_bad_pivot(matrix, variables, -problem.rank_threshold, never) is None:
        return none
    if not problem.was_all_noisy:
        relations = _Relations(problem, variables)
        for noisy in relations.suspects():
            if relations.are_parted_by(level, noisy):
                return Noise.on(problem, variables[noisy], level, relations.reach(level * noisy.sum()))
    return Noise.on(problem, None, level)


class _Relations:
    """Each dependent variable as a sum of independent ones, on the correlation scale."""

    def __init__(self, problem: Problem, variables: Indices) -> None:
        self._problem, self._variables = problem, variables
        self._correlations = self._rows(variables, variables)
        np.fill_diagonal(self._correlations, 1.0)
        factor, pivots, rank, _ = lapack.dpstrf(self._correlations, tol=problem.rank_threshold, lower=True)
        self._basis, self._dependent = pivots[:rank] - 1, pivots[rank:] - 1
        self._factor, self._cross = np.tril(factor[:rank, :rank]), factor[rank:, :rank]

    def _rows(self, rows: Indices, columns: Indices) -> Floats:
        matrix = self._problem.matrix
        deviations = np.sqrt(np.maximum(matrix.diagonal(), 0))
        return matrix[np.ix_(rows, columns)] / deviations[rows, None] / deviations[columns]

    @cached_property
    def _weights(self) -> Floats:
        """A row for each dependent variable."""
        return solve_triangular(self._factor, self._cross.T, lower=True, trans="T", check_finite=False).T

    @cached_property
    def _needs(self) -> Floats:
        """The variance that each dependent variable would have left without each independent one, or 0."""
        needs = self._weights**2 / np.square(lapack.dtrtri(self._factor, lower=True)[0]).sum(axis=0)
        return np.where(needs > self._problem.rank_threshold, needs, 0.0)

    def suspects(self) -> Iterator[Mask]:
        """The dependent variables alone; then with those that they depend on."""
        noisy = np.isin(np.arange(len(self._variables)), self._dependent)
        if noisy.any():
            yield noisy
            yield noisy | np.isin(np.arange(len(noisy)), self._basis[self._needs.any(axis=0)])

    def are_parted_by(self, level: float, noisy: Mask) -> bool:
        margin = tolerances.noisy_eigenvalue(len(self._problem.matrix), level)
        return not lapack.dpotrf(self._correlations + np.diag(level * noisy - margin), lower=True)[1]

    def reach(self, total_noise: float) -> float:
        """A choice loses at most each member's noise over the variance that the others leave that member.

        Where copies are the only relations that share a variable, that variance is known. Otherwise some of
        the many choices are nearly dependent by chance, and nothing can be said.
        """
        is_used = self._needs > 0
        is_shared = is_used.sum(axis=0) > 1
        if (
            not is_used.any(axis=1).all()
            or (is_used[:, is_shared].any(axis=1) & (is_used.sum(axis=1) > 1)).any()
        ):
            return np.inf
        weights = np.where(is_used, self._weights, 0.0)
        loss = 4 * total_noise * max(1, np.square(weights).max()) / self._needs[is_used].min()
        # What a relation leaves over is mere rounding only if no variable is correlated with it.
        varying, terms = np.flatnonzero(self._problem.matrix.diagonal() > 0), is_used.any(axis=0)
        rest = self._rows(self._variables[self._dependent], varying)
        rest -= weights[:, terms] @ self._rows(self._variables[self._basis[terms]], varying)
        return float(max(loss, np.square(rest).max() / tolerances.EPS))
