"""What some variables leave unknown of the others: Cholesky elimination, one pivot at a time or at once."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.errors import InputError, option
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.problem import Problem
from mesp.text import name_some


def unit_scale(matrix: Floats) -> Floats:
    """Powers of two, which scale exactly, that bring the diagonal into [0.5, 2)."""
    return np.ldexp(1.0, -(np.frexp(matrix.diagonal())[1] // 2))


class Elimination:
    """Pivoted Cholesky. `scores` are the variances given the variables added, and `rows` the factor."""

    def __init__(self, problem: Problem, padded: bool = True) -> None:
        self._matrix, own, padding = problem.matrix, problem.matrix.diagonal(), problem.padding * padded
        self._least, self._noise = padding * own, (problem.rank_threshold + 2 * padding) * own
        self.scores: Floats = own * (1 + padding)
        self.rows, self.count = np.empty((problem.size, len(own))), 0

    @property
    def is_independent(self) -> Mask:
        return self.scores > self._noise

    def add(self, variable: int) -> None:
        earlier, deviation = self.rows[: self.count], max(self.scores[variable], self._least[variable]) ** 0.5
        self.rows[self.count] = (self._matrix[variable] - earlier[:, variable] @ earlier) / deviation
        self.scores -= self.rows[self.count] ** 2
        self.count += 1


class Regression:
    """Every variable regressed on the chosen ones, on the correlation scale, so that units do not matter."""

    def __init__(self, problem: Problem, chosen: Indices) -> None:
        variances = problem.matrix.diagonal()
        self.varies = variances > 0
        scale = np.where(self.varies, 1 / np.sqrt(np.where(self.varies, variances, 1)), 0)
        cross = problem.matrix[chosen] * scale[chosen, None] * scale
        # Pivoting leaves out the members that the others determine, which a present network may have.
        factor, pivots, rank, _ = lapack.dpstrf(cross[:, chosen], tol=problem.rank_threshold, lower=True)
        self.order = pivots[:rank] - 1
        self.members, self.factor = chosen[self.order], np.tril(factor[:rank, :rank])
        self.scores = solve_triangular(self.factor, cross[self.order], lower=True) if rank else cross[:0]
        self.explained = np.minimum(np.einsum("ij,ij->j", self.scores, self.scores), 1)
        self.explained[chosen] = 1

    def coefficients(self, others: Indices) -> tuple[Floats, Floats]:
        """The diagonal of the members' inverse correlations, and their weights (rows) in each other."""
        inverse_factor = lapack.dtrtri(self.factor, lower=True)[0]
        precisions = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
        return precisions, inverse_factor.T @ self.scores[:, others]


def require_candidates(problem: Problem) -> None:
    """Refuse a problem that has nothing to predict, or too little to choose from. Constants do not count."""
    variances = problem.matrix.diagonal()
    if len(constant := problem.keep[variances[problem.keep] <= 0]):
        raise InputError(f"{name_some(problem.labels_of(constant))} is kept but constant; do not keep it")
    if problem.size > (count := len(problem.keep) + len(problem.free)):
        cure = f"choose s of at most {count}" if count else "give variables that vary"
        raise InputError(f"s is {problem.size} but only {count} of the candidates vary; {cure}")
    if not problem.target_shares().any():
        if (variances[problem.targets if len(problem.targets) else slice(None)] > 0).any():
            raise InputError(f"{option('weights')} are zero for every target that varies; make one positive")
        raise InputError("every target is constant, so there is nothing to predict; name others")


def require_moderate_scale(problem: Problem, objective: str) -> None:
    variables, (least, most) = np.append(problem.keep, problem.free), tolerances.MODERATE_VARIANCES
    variances = problem.matrix.diagonal()[variables]
    if len(extreme := variables[(variances < least) | (variances > most)]):
        raise InputError(
            f"the objective {objective} needs variances from {least:g} to {most:g}, unlike that of "
            f"{name_some(problem.labels_of(extreme))}; change the unit"
        )


def require_rank(problem: Problem) -> None:
    """Refuse a problem whose every choice has a member that the others determine."""
    if problem.invertible:
        return
    keep, free, variances = problem.keep, problem.free, problem.matrix.diagonal()
    elimination = Elimination(problem, padded=False)
    for rank in range(problem.size):
        pool = keep[rank : rank + 1] if rank < len(keep) else free
        if not len(pool := pool[elimination.is_independent[pool] & (variances[pool] > 0)]):
            raise _too_low_a_rank(problem, rank)
        pivot = pool[np.argmax(elimination.scores[pool] / variances[pool])]
        elimination.add(pivot)
        free = free[free != pivot]


def _too_low_a_rank(problem: Problem, rank: int) -> InputError:
    keep, varies = problem.keep, problem.matrix.diagonal() > 0
    if rank < len(keep):
        earlier = name_some(problem.labels_of(keep[:rank]))
        cause = f"is determined by {earlier}" if varies[keep[rank]] else "is constant"
        return InputError(
            f"the kept variables are linearly dependent: {problem.labels[keep[rank]]!r} {cause}; "
            "do not keep it"
        )
    what = "C without the excluded variables" if len(keep) + len(problem.free) < varies.sum() else "C"
    cure = f"choose s of at most {rank}" if rank else "give variables that vary"
    return InputError(
        f"s is {problem.size} but {what} has rank {rank}, so every choice is singular "
        f"but for rounding; {cure}"
    )
