"""What a choice buys: the variance that it explains, and what each of its members is worth."""

import numpy as np
from scipy.linalg import pinvh

from mesp.covariance.elimination import Regression
from mesp.covariance.estimation.kriging_system import KrigingSystem
from mesp.model.arrays import Floats, Indices
from mesp.model.instance import Instance
from mesp.model.plan_results import Assessment, Comparison, Swap
from mesp.model.problem import GroupedProblem, Problem
from mesp.objectives.groups.reduction import value_of_any
from mesp.objectives.heuristics.constrained_greedy import greedy_within
from mesp.objectives.variance.trend import determines, trend_basis


def explained_shares(problem: Problem | GroupedProblem, chosen: Indices) -> Floats:
    """1 − Var(x_j | chosen) / Var(x_j) for each j; NaN for a constant."""
    if isinstance(problem, GroupedProblem):
        return _explained_by_group(problem, chosen)
    if problem.trend is not None:
        return _explained_with_trend(problem, problem.trend, chosen)
    regression = Regression(problem, chosen)
    return np.where(regression.varies, regression.explained, np.nan)


def _explained_with_trend(problem: Problem, trend: Floats, chosen: Indices) -> Floats:
    """It is negative where an error exceeds the variance, and NaN where the trend stays unknown."""
    variances = problem.matrix.diagonal()
    basis = trend_basis(trend, variances, 1.0)
    scale = np.divide(
        1, np.sqrt(total := variances + np.square(basis).sum(axis=1)), where=variances > 0, out=0 * total
    )
    if not determines(basis[chosen] * scale[chosen, None]):
        return np.full(len(variances), np.nan)
    cross = (problem.matrix[chosen] + basis[chosen] @ basis.T) * scale[chosen, None] * scale
    gained, lost = KrigingSystem(cross[:, chosen], (basis * scale[:, None])[chosen]).loadings(
        cross, basis * scale[:, None]
    )
    left = np.maximum(1 - np.square(gained).sum(axis=0) + np.square(lost).sum(axis=0), 0)
    return 1 - left * total / np.where(variances > 0, variances, np.nan)


def _explained_by_group(problem: GroupedProblem, chosen: Indices) -> Floats:
    """Each group's members count as they do among the targets, or else by their variances."""
    variables, of, read = problem.variables, problem.groups.of, problem.groups.members(chosen)
    if problem.sensor_std is None:
        shares = explained_shares(variables, read)
    else:
        shares = _explained_with_errors(variables, read, problem.sensor_std)
    parts = np.where(problem.target_shares()[of] > 0, variables.target_shares(), variables.matrix.diagonal())
    totals = np.bincount(of, parts)
    return np.bincount(of, parts * np.nan_to_num(shares)) / np.where(totals > 0, totals, np.nan)


def _explained_with_errors(variables: Problem, read: Indices, errors: Floats) -> Floats:
    variances = variables.matrix.diagonal()
    read = read[variances[read] > 0]
    scale = 1 / np.sqrt(variances[read] + errors[read] ** 2)
    cross = variables.matrix[read] * scale[:, None]
    correlations = cross[:, read] * scale
    np.fill_diagonal(correlations, 1)
    explained = np.einsum("ij,ij->j", cross, pinvh(correlations, atol=variables.rank_threshold) @ cross)
    return np.minimum(explained / np.where(variances > 0, variances, np.nan), 1)


def total_share(problem: Problem | GroupedProblem, shares: Floats) -> float:
    """The explained part of the targets' weighted variance."""
    return float(min(np.nansum(shares * problem.target_shares()), 1))


def predicted(problem: Problem | GroupedProblem) -> Indices:
    """The variables that count toward that."""
    return np.flatnonzero(problem.target_shares())


def best_swaps(instance: Instance, chosen: Indices, value: float) -> list[Swap]:
    """For each member, the best exchange that leaves an allowed choice with a value."""
    problem, outside = instance.problem, np.setdiff1d(instance.problem.free, chosen)
    gains = instance.heuristics.swap_gains(chosen, outside)
    gains[~instance.constraints.allow_swaps(chosen, outside)] = -np.inf
    gains[np.isin(chosen, problem.keep)] = -np.inf
    swaps = []
    for i, own in zip(chosen.tolist(), gains, strict=True):
        gain = float(own.max(initial=-np.inf))
        j = int(outside[np.argmax(own)]) if gain > -np.inf else None
        if j is not None and problem.trend is not None:  # the heuristics only rank its swaps
            gain = instance.objective.value(np.where(chosen == i, j, chosen)) - value
        swaps.append(Swap(i, problem.labels[i], j, None if j is None else problem.labels[j], -gain))
    return swaps


def _value(instance: Instance, choice: Indices) -> float:
    """A present network may hold what is no candidate. The problem that stands for groups has that blank."""
    if (stated := instance.stated) is None or np.isin(choice, np.append(stated.keep, stated.free)).all():
        return instance.objective.value(choice)
    return value_of_any(stated, instance.objective.name, choice)


def comparison(instance: Instance, other: Indices, value: float) -> Comparison:
    """Another choice, set against one of this value."""
    problem, own = instance.problem, _value(instance, other)
    share = total_share(instance.asked, explained_shares(instance.asked, other))
    return Comparison(other, problem.labels_of(other), own, share, value - own)


def assessment(instance: Instance, chosen: Indices, present: Indices) -> Assessment:
    problem, rival = instance.asked, greedy_within(instance)
    variables = instance.stated.variables if instance.stated else instance.problem
    value, shares = instance.objective.value(chosen), explained_shares(problem, chosen)
    return Assessment(
        indices=chosen,
        labels=instance.problem.labels_of(chosen),
        value=value,
        candidates=problem.labels,
        explained=shares,
        variance_explained=total_share(problem, shares),
        swaps=best_swaps(instance, chosen, value),
        greedy=None if rival is None else comparison(instance, rival, value),
        present=comparison(instance, present, value) if len(present) else None,
        objective=instance.objective.name,
        _predicted=predicted(problem) if len(variables.targets) or variables.weights is not None else None,
    )
