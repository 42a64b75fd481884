"""From a `GroupedProblem` to one that the search knows: a fixed number of equal groups, read exactly.

The new variables are *slots*: every group's first reading, then every group's second, and so on. A slot with
nothing in it is *blank*: independent, of variance 1, and so worth nothing. A free size is made up by *spare*
groups, which are all blank. What is predicted follows the slots, without the sensors' errors.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.elimination import require_rank
from mesp.covariance.validation import formed_problem
from mesp.errors import InputError, by_interface, option
from mesp.model import tolerances
from mesp.model.arrays import NO_INDICES, Floats, Indices
from mesp.model.constraints import Constraints, make_constraints
from mesp.model.instance import Instance
from mesp.model.problem import GroupedProblem, Problem
from mesp.objectives.groups.objective import InGroups
from mesp.objectives.registry import make_instance
from mesp.text import name_some

_BLANK = -1


def reduced_instance(
    stated: GroupedProblem, objective: str, constraints: Any, start: Indices | None = None, **options: Any
) -> Instance:
    """`options` are the other fields of `Instance`. A group's index is that of its first slot."""
    count, keep = len(stated.groups), stated.keep
    rows = make_constraints(constraints, count)
    if stated.size is None and not len(rows):
        raise InputError(
            f"nothing limits the size of the choice; give {by_interface('-s', 's')}, or a {option('budget')} "
            f"and the {option('cost')} of each candidate"
        )
    size = _largest_size(rows, keep, stated.free) if stated.size is None else stated.size
    spares = np.arange(count, count + (size - max(len(keep), 1) if stated.size is None else 0))
    free = np.append(stated.free, spares)
    slots = _slots(stated, len(spares))
    inner = _of_slots(stated, slots, objective, size, free)
    if objective == "entropy":
        _require_rank(inner, size)
    own = make_instance(inner, objective).objective
    labels = [*stated.groups.labels, *inner.labels[count:]]
    problem = replace(inner, size=size, labels=labels, keep=keep, free=free, width=1, stride=0)
    stated = replace(stated, sources=np.append(slots, _predicted(stated.variables, objective)))
    rows = _with_spares_in_order(rows, spares, len(inner.matrix))
    own = InGroups(inner, own) if len(slots) > 1 else own
    if start is not None and len(start):
        start = np.append(start, spares[: max(size - len(np.union1d(start, keep)), 0)])
    return Instance(problem, own, rows, start=start, stated=stated, **options)


def value_of_any(stated: GroupedProblem, objective: str, choice: Indices) -> float:
    """Of groups that need not be candidates. It is NaN where the objective refuses them."""
    try:
        own = replace(stated, size=len(choice), keep=choice, free=NO_INDICES)
        return reduced_instance(own, objective, None).objective.value(choice)
    except InputError:
        return np.nan


def _require_rank(inner: Problem, size: int) -> None:
    """As entropy does, but that would count the slots."""
    try:
        require_rank(inner)
    except InputError:
        raise InputError(
            f"no {size} groups that may be chosen have linearly independent variables, so none have an "
            f"entropy; lower s, keep fewer, or give {option('objective', 'variance')}"
        ) from None


def _largest_size(constraints: Constraints, keep: Indices, free: Indices) -> int:
    """No larger choice meets every row, and their sum."""
    rows = np.vstack([constraints.rows, constraints.rows.sum(axis=0)])
    room = np.append(constraints.limits, constraints.limits.sum()) - rows[:, keep].sum(axis=1)
    fits = (np.cumsum(np.sort(rows[:, free], axis=1), axis=1) <= room[:, None]).all(axis=0)
    return max(len(keep) + int(np.flatnonzero(fits).max(initial=-1)) + 1, 1)


def _slots(stated: GroupedProblem, spare_count: int) -> Indices:
    """The variable in each: a column for each group. Only those that vary and may be chosen are there."""
    groups, variances = stated.groups, stated.variables.matrix.diagonal()
    read = groups.members(np.append(stated.keep, stated.free))
    read = read[variances[read] > 0]
    slots = np.full((np.bincount(groups.of[read]).max(initial=1), len(groups) + spare_count), _BLANK)
    filled = np.zeros(len(groups), dtype=np.intp)
    for variable, group in zip(read, groups.of[read], strict=True):
        slots[filled[group], group] = variable
        filled[group] += 1
    return slots


def _predicted(variables: Problem, objective: str) -> Indices:
    is_all = objective == "variance" and not len(variables.targets)
    return np.arange(len(variables.matrix)) if is_all else variables.targets


def _of_slots(stated: GroupedProblem, slots: Indices, objective: str, size: int, free: Indices) -> Problem:
    """A target may repeat a slot, but no objective factors the two together. So the ridge still serves."""
    variables, (width, stride) = stated.variables, slots.shape
    sources = np.append(slots, predicted := _predicted(variables, objective))
    if len(sources) > tolerances.MOST_SLOTS:
        raise InputError(
            f"{stride:,} candidates of up to {width:,} variables, and {len(predicted):,} to predict, need a "
            f"matrix of order {len(sources):,}, above the limit of {tolerances.MOST_SLOTS:,}; keep fewer"
        )
    offsets, weights = stride * np.arange(width)[:, None], variables.weights
    problem = replace(
        variables,
        size=width * size,
        labels=["(blank)" if source == _BLANK else variables.labels[source] for source in sources],
        keep=(stated.keep + offsets).ravel(),
        free=(free + offsets).ravel(),
        targets=np.arange(slots.size, len(sources)),
        weights=None if weights is None else np.append(np.zeros(slots.size), weights[predicted]),
        invertible=variables.invertible and objective != "variance",
        width=width,
        stride=stride,
    )
    matrix = _matrix(stated, sources, slots.size, objective)
    return formed_problem(problem, matrix) if objective == "entropy" else replace(problem, matrix=matrix)


def _matrix(stated: GroupedProblem, sources: Indices, slot_count: int, objective: str) -> Floats:
    matrix = stated.variables.matrix[np.ix_(sources, sources)]
    blank, read = np.flatnonzero(sources == _BLANK), np.flatnonzero(sources[:slot_count] != _BLANK)
    matrix[blank], matrix[:, blank] = 0, 0
    matrix[blank, blank] = 1
    if stated.sensor_std is not None:
        errors, labels = stated.sensor_std[sources[read]], stated.variables.labels
        exact = sources[read][errors == 0] if objective == "entropy" else NO_INDICES
        if len(exact):
            raise InputError(
                f"{option('sensor_std')} is 0 for {name_some(labels[i] for i in exact)}, and by entropy an "
                f"exact reading tells infinitely more than others; give it an error, or give "
                f"{option('objective', 'variance')}"
            )
        with np.errstate(all="ignore"):
            if objective == "entropy":  # that of the errors is no merit, so they are the unit
                matrix[np.ix_(read, read)] /= np.outer(errors, errors)
            matrix[read, read] += 1 if objective == "entropy" else errors**2
        if not np.isfinite(matrix).all():
            raise InputError(f"{option('sensor_std')} is too extreme beside the variances; check its unit")
    return matrix


def _with_spares_in_order(constraints: Constraints, spares: Indices, n: int) -> Constraints:
    """A spare group is taken only with the one before it, so that no choice appears twice."""
    order = np.zeros((len(spares[1:]), n))
    order[np.arange(len(order)), spares[1:]], order[np.arange(len(order)), spares[:-1]] = 1, -1
    own = np.pad(constraints.rows, [(0, 0), (0, n - constraints.rows.shape[1])])
    limits = np.append(constraints.limits, np.full(len(order), tolerances.FEASIBILITY))
    return Constraints(np.vstack([own, order]), limits, constraints.names + ["a free size"] * len(order))
