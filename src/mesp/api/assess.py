"""What a choice buys."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.dense import as_covariance
from mesp.errors import InputError
from mesp.model.labels import Selection, find_indices
from mesp.model.plan_results import Assessment
from mesp.model.results import Choice, Solution
from mesp.planning.assessment import assessment
from mesp.planning.extension import Extension
from mesp.planning.question import pose
from mesp.text import name_some


def assess(
    C: Any,
    choice: Solution | Choice | Selection,
    *,
    objective: str | None = None,
    targets: Selection = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    present: Selection = None,
    reopen: bool = False,
    groups: Any = None,
    sensor_std: Any = None,
    trend: Any = None,
) -> Assessment:
    """Say what a choice S buys.

    For each variable j, the share of its variance that S explains, 1 − Var(x_j | x_S) / Var(x_j). For each
    member of S, its best replacement and the fall in value that the exchange causes. For S as a
    whole, the gain over the greedy choice and over a present network.

    Parameters
    ----------
    C
        The covariance matrix, as for `solve`.
    choice
        A `Solution`, one of its alternatives, or labels or indices.
    objective, targets, weights, groups, sensor_std, trend
        As for `solve`. By default those of a `Solution`, and otherwise entropy.
    keep, exclude, constraints, reopen
        As for `solve`. Replacements and the greedy choice obey them.
    present
        The network in use today, of any size, by label or index. It need not obey the rules.

    Examples
    --------
    >>> mesp.assess([[1, 0.6], [0.6, 1]], [0]).explained.round(2).tolist()
    [1.0, 0.36]
    """
    if isinstance(choice, Extension):  # its stations belong to the choice, and stay
        keep = (
            [label for label in choice._whole.labels if label not in choice.labels] if keep is None else keep
        )
        exclude = choice._closed if exclude is None else exclude
        choice = choice._whole
    if isinstance(choice, Solution) and objective in (None, choice.objective):
        objective = choice.objective
        targets = choice._targets if targets is None else targets
        weights = choice._weights if weights is None else weights
        trend = choice._trend if trend is None else trend
    given = {"keep": keep, "exclude": exclude, "targets": targets, "weights": weights}
    groups = (
        getattr(choice, "_groups", None) if groups is None and not getattr(C, "_groups", None) else groups
    )
    question = pose(C, objective, reopen, groups, sensor_std, trend, **given, constraints=constraints)
    if isinstance(choice, Solution) and sensor_std is None:  # its errors are in the covariance's unit already
        question = replace(question, sensor_std=choice._sensor_std)
    labels = (question.groups or as_covariance(question.covariance, computed=True)).labels
    chosen = question.indices(
        choice.labels if isinstance(choice, Solution | Choice) else choice, labels, "choice"
    )
    if not len(chosen):
        raise InputError("the choice is empty; give at least one variable")
    question = replace(question, closed=np.setdiff1d(question.closed, chosen))
    checked, excluded = question.problem(len(chosen)), find_indices(question.exclude, labels, "exclude")
    instance = question.instance(checked, len(chosen), "entropy" if objective is None else objective)
    problem = instance.problem
    if len(watched := np.intersect1d(question.targets_among(labels), chosen)):
        raise InputError(f"{name_some(problem.labels_of(watched))} is a target but in the choice; remove it")
    if len(absent := np.setdiff1d(problem.keep, chosen)):
        raise InputError(f"{name_some(problem.labels_of(absent))} is kept but not in the choice; add it")
    if len(barred := np.intersect1d(excluded, chosen)):
        raise InputError(f"{name_some(problem.labels_of(barred))} is excluded but in the choice; remove it")
    if instance.stated and len(idle := np.setdiff1d(chosen, np.append(problem.keep, problem.free))):
        raise InputError(f"{name_some(problem.labels_of(idle))} is constant but in the choice; remove it")
    if instance.objective.value(chosen) == -np.inf:
        if question.trend is not None:
            raise InputError("the choice cannot determine the trend; add a site, or shorten the trend")
        raise InputError("the choice is singular, as some members determine another; leave that one out")
    return assessment(instance, chosen, question.indices(present, labels, "present"))
