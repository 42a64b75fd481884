"""What a choice buys: the variance that it explains, and what each of its members is worth."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.arrays import Floats, Indices, Mask
from mesp.constraints import Constraints
from mesp.heuristics.constrained_greedy import greedy_within
from mesp.objective import log_det
from mesp.plan_results import Assessment, Comparison, Swap
from mesp.problem import Problem


class _Regression:
    """Every variable regressed on the chosen ones, on the correlation scale, so that units do not matter."""

    def __init__(self, problem: Problem, chosen: Indices) -> None:
        variances = problem.matrix.diagonal()
        self.varies = variances > 0
        scale = np.where(self.varies, 1 / np.sqrt(np.where(self.varies, variances, 1)), 0)
        cross = problem.matrix[chosen] * scale[chosen, None] * scale
        # Pivoting leaves out the members that the others determine, which a present network may have.
        factor, pivots, rank, _ = lapack.dpstrf(cross[:, chosen], tol=problem.rank_threshold, lower=True)
        order = pivots[:rank] - 1
        self.members, self.factor = chosen[order], np.tril(factor[:rank, :rank])
        self.scores = solve_triangular(self.factor, cross[order], lower=True) if rank else cross[:0]
        self.explained = np.minimum(np.einsum("ij,ij->j", self.scores, self.scores), 1)
        self.explained[chosen] = 1


def explained_shares(problem: Problem, chosen: Indices) -> Floats:
    """1 − Var(x_j | chosen) / Var(x_j) for each j; NaN for a constant."""
    regression = _Regression(problem, chosen)
    return np.where(regression.varies, regression.explained, np.nan)


def total_share(problem: Problem, shares: Floats) -> float:
    """The explained part of the sum of all variances."""
    weights = np.maximum(problem.matrix.diagonal(), 0) / problem.matrix.diagonal().max()
    return float(min(np.nansum(shares * weights) / weights.sum(), 1))


def best_swaps(problem: Problem, constraints: Constraints, chosen: Indices) -> list[Swap]:
    """For each member, the best exchange that leaves an allowed, nonsingular choice."""
    swaps = {i: Swap(i, problem.labels[i], None, None, np.inf) for i in chosen.tolist()}
    regression, outside = _Regression(problem, chosen), np.setdiff1d(problem.free, chosen)
    if len(regression.members) < len(chosen) or not len(outside):
        return list(swaps.values())
    inverse_factor = lapack.dtrtri(regression.factor, lower=True)[0]
    precisions = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
    weights = inverse_factor.T @ regression.scores[:, outside]
    ratios = np.outer(precisions, 1 - regression.explained[outside]) + weights**2
    slack = constraints.limits - constraints.rows[:, chosen].sum(axis=1)
    variances = problem.matrix.diagonal()
    for i, precision, ratio in zip(regression.members.tolist(), precisions, ratios, strict=True):
        allowed = _fitting(constraints, slack + constraints.rows[:, i])[outside]
        allowed &= ratio > problem.rank_threshold * precision
        if allowed.any() and i not in problem.keep:
            losses = np.log(variances[i]) - np.log(variances[outside[allowed]]) - np.log(ratio[allowed])
            j = int(outside[allowed][np.argmin(losses)])
            swaps[i] = Swap(i, problem.labels[i], j, problem.labels[j], float(losses.min()))
    return list(swaps.values())


def _fitting(constraints: Constraints, room: Floats) -> Mask:
    """The variables for which every row has room."""
    row, column, value = constraints.entries
    short = room < 0  # only there can a zero be too much
    fits: Mask = np.all(constraints.rows[short] <= room[short, None], axis=0)
    fits[column[value > room[row]]] = False
    return fits


def comparison(problem: Problem, other: Indices, value: float) -> Comparison:
    """Another choice, set against one of this value."""
    own = log_det(problem.matrix, other)
    share = total_share(problem, explained_shares(problem, other))
    return Comparison(other, problem.labels_of(other), own, share, value - own)


def assessment(problem: Problem, constraints: Constraints, chosen: Indices, present: Indices) -> Assessment:
    value, shares = log_det(problem.matrix, chosen), explained_shares(problem, chosen)
    rival = greedy_within(problem, constraints)
    return Assessment(
        indices=chosen,
        labels=problem.labels_of(chosen),
        value=value,
        candidates=problem.labels,
        explained=shares,
        variance_explained=total_share(problem, shares),
        swaps=best_swaps(problem, constraints, chosen),
        greedy=None if rival is None else comparison(problem, rival, value),
        present=comparison(problem, present, value) if len(present) else None,
    )
