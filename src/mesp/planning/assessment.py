"""What a choice buys: the variance that it explains, and what each of its members is worth."""

import numpy as np

from mesp.covariance.elimination import Regression
from mesp.model.arrays import Floats, Indices
from mesp.model.instance import Instance
from mesp.model.plan_results import Assessment, Comparison, Swap
from mesp.model.problem import Problem
from mesp.objectives.heuristics.constrained_greedy import greedy_within


def explained_shares(problem: Problem, chosen: Indices) -> Floats:
    """1 − Var(x_j | chosen) / Var(x_j) for each j; NaN for a constant."""
    regression = Regression(problem, chosen)
    return np.where(regression.varies, regression.explained, np.nan)


def total_share(problem: Problem, shares: Floats) -> float:
    """The explained part of the targets' weighted variance."""
    return float(min(np.nansum(shares * problem.target_shares()), 1))


def predicted(problem: Problem) -> Indices:
    """The variables that count toward that."""
    return np.flatnonzero(problem.target_shares())


def best_swaps(instance: Instance, chosen: Indices) -> list[Swap]:
    """For each member, the best exchange that leaves an allowed choice with a value."""
    problem, outside = instance.problem, np.setdiff1d(instance.problem.free, chosen)
    gains = instance.heuristics.swap_gains(chosen, outside)
    gains[~instance.constraints.allow_swaps(chosen, outside)] = -np.inf
    gains[np.isin(chosen, problem.keep)] = -np.inf
    swaps = []
    for i, own in zip(chosen.tolist(), gains, strict=True):
        gain = float(own.max(initial=-np.inf))
        j = int(outside[np.argmax(own)]) if gain > -np.inf else None
        swaps.append(Swap(i, problem.labels[i], j, None if j is None else problem.labels[j], -gain))
    return swaps


def comparison(instance: Instance, other: Indices, value: float) -> Comparison:
    """Another choice, set against one of this value."""
    problem, own = instance.problem, instance.objective.value(other)
    share = total_share(problem, explained_shares(problem, other))
    return Comparison(other, problem.labels_of(other), own, share, value - own)


def assessment(instance: Instance, chosen: Indices, present: Indices) -> Assessment:
    problem, rival = instance.problem, greedy_within(instance)
    value, shares = instance.objective.value(chosen), explained_shares(problem, chosen)
    return Assessment(
        indices=chosen,
        labels=problem.labels_of(chosen),
        value=value,
        candidates=problem.labels,
        explained=shares,
        variance_explained=total_share(problem, shares),
        swaps=best_swaps(instance, chosen),
        greedy=None if rival is None else comparison(instance, rival, value),
        present=comparison(instance, present, value) if len(present) else None,
        objective=instance.objective.name,
        _predicted=predicted(problem) if len(problem.targets) or problem.weights is not None else None,
    )
