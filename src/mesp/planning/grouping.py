"""Groups, errors of sensors and a free size: from what a caller gives to a `GroupedProblem`."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from mesp.covariance.targets import as_amounts, in_order, is_by_label
from mesp.covariance.validation import formed_problem
from mesp.errors import InputError, by_interface, option
from mesp.model import tolerances
from mesp.model.arguments import one_of
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.covariance import is_computed
from mesp.model.labels import Selection, find_indices
from mesp.model.problem import GroupedProblem, Groups, Problem
from mesp.objectives.registry import OBJECTIVES
from mesp.text import name_some


def as_groups(given: Any, labels: list[Hashable]) -> Groups | None:
    """From the group of each variable: in their order, or as a Series or a mapping by label."""
    if given is None or isinstance(given, Groups):
        return given
    name = option("groups")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{name} must name the group of each of the {len(labels)} variables, not {given!r}")
    own = in_order(given, labels, "groups") if is_by_label(given) else list(given)
    own = [one.item() if isinstance(one, np.generic) else one for one in own]
    if len(own) != len(labels) or not all(isinstance(one, Hashable) for one in own):
        raise InputError(
            f"{name} needs the label of a group for each of the {len(labels)} variables, as in [0, 0, 1], "
            f"but has {len(own)} entries{', of which some are lists' * (len(own) == len(labels))}"
        )
    if strays := [label for label, one in zip(labels, own, strict=True) if _is_blank(one)]:
        raise InputError(f"{name}: {name_some(strays)} is in no group; name one for it, or drop it")
    return Groups.named(own)


def _is_blank(label: Any) -> bool:
    is_missing = type(label).__name__ in ("NAType", "NaTType", "MaskedConstant")
    return label is None or is_missing or label != label or label == ""


def is_by_group(given: Any, labels: list[Hashable], groups: Groups) -> bool:
    """Whether these numbers are for the groups, not for the variables with these labels."""
    if is_by_label(given):
        keys = {str(key) for key, _ in given.items()}
        return keys != set(map(str, labels)) and keys <= set(map(str, groups.labels))
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    return is_list and len(given) == len(groups) != len(labels)


def by_quantity(given: Any, groups: Groups, argument: str, default: float) -> Floats | None:
    """For each variable, from "Tmax=2,Rain=0" or a mapping by quantity. None if `given` is no such thing."""
    names = list(dict.fromkeys(groups.quantities))
    if names and isinstance(given, str) and "=" in given:
        given = {name.strip(): own for name, _, own in (part.rpartition("=") for part in given.split(","))}
        if unknown := [name for name in given if name not in names]:
            raise InputError(
                f"{option(argument)}: there is no quantity {unknown[0]!r}; write QUANTITY=NUMBER for some of "
                f"{name_some(names)}"
            )
    if not (is_by_label(given) and len(given) and all(key in names for key, _ in given.items())):
        return None
    amounts = as_amounts(dict.fromkeys(names, default) | dict(given.items()), list(names), argument)
    return amounts[[names.index(name) for name in groups.quantities]]


def with_members(targets: Selection, labels: list[Hashable], groups: Groups) -> list[Any]:
    """A target that is no variable's label may be a group's, and stands for its members."""
    is_one = isinstance(targets, str) or not isinstance(targets, Iterable)
    named: Any = [targets] if is_one else targets
    known, by_text = set(map(str, labels)), {str(label): g for g, label in enumerate(groups.labels)}
    found: list[Any] = []
    for target in named:
        group = None if str(target) in known else by_text.get(str(target))
        found += [target] if group is None else [labels[i] for i in np.flatnonzero(groups.of == group)]
    return found


def _check_objective(objective: str, size: Any, has_groups: bool) -> None:
    if one_of(objective, OBJECTIVES, "objective") in ("variance", "information"):
        return
    cure = f"give {option('objective', 'variance')}"
    if size is None:
        raise InputError(
            f"the values of {objective} for different sizes cannot be compared; give "
            f"{by_interface('-s', 's')}, or {cure}"
        )
    if objective != "entropy":
        what = "groups of variables" if has_groups else option("sensor_std")
        raise InputError(f"the objective {objective} takes no {what}; choose entropy, or {cure}")


def grouped_problem(variables: Problem, question: Any, size: Any, objective: str) -> GroupedProblem:
    """From the `Question` that has posed the `variables`."""
    _check_objective(objective, size, question.groups is not None)
    variables = _formed(variables)
    groups = question.groups or Groups(variables.labels, np.arange(len(variables.labels)))
    keep, exclude = (
        find_indices(getattr(question, name), groups.labels, name) for name in ("keep", "exclude")
    )
    needs_all = objective == "entropy" and question.sensor_std is None
    reasons = {
        "excluded": np.isin(np.arange(len(groups)), exclude),
        "a target, and so never chosen": _are_targets(variables, groups),
        "constant" + " in part" * needs_all: ~_vary(variables, groups, needs_all),
    }
    for reason, holds in reasons.items():
        if len(both := keep[holds[keep]]):
            raise InputError(f"{name_some(groups.labels[g] for g in both)} is kept but {reason}; choose one")
    free = np.setdiff1d(np.flatnonzero(~np.any(list(reasons.values()), axis=0)), keep)
    _check_size(size, len(keep), len(keep) + len(free))
    size = None if size is None else int(size)
    return GroupedProblem(
        variables, groups, question.groups is not None, question.sensor_std, size, keep, exclude, free
    )


def _formed(variables: Problem) -> Problem:
    if not is_computed(variables.matrix):
        return variables
    if (n := len(variables.matrix)) > (most := tolerances.MOST_SLOTS // 2):
        raise InputError(
            f"groups, {option('sensor_std')} and a free size need the whole matrix, which is formed for up "
            f"to {most:,} variables, not {n:,}; keep fewer"
        )
    return formed_problem(variables, np.asarray(variables.matrix))


def _are_targets(variables: Problem, groups: Groups) -> Mask:
    watched = np.bincount(groups.of[variables.targets], minlength=len(groups))
    if len(partly := np.flatnonzero((watched > 0) & (watched < np.bincount(groups.of)))):
        rest = variables.labels_of(np.setdiff1d(groups.members(partly[:1]), variables.targets))
        raise InputError(
            f"the group {groups.labels[partly[0]]!r} is only partly a target, without {name_some(rest)}; "
            f"name all of it, or use {option('weights')} to say which variables count"
        )
    return watched > 0


def _vary(variables: Problem, groups: Groups, needs_all: bool) -> Mask:
    varies = variables.matrix.diagonal() > 0
    faint: Indices = np.setdiff1d(np.flatnonzero(varies), np.append(variables.free, variables.targets))
    if len(faint):
        raise InputError(
            f"the variance of {name_some(variables.labels_of(faint))} is mere rounding; drop it, or make its "
            "row and column 0"
        )
    counts = np.bincount(groups.of, varies)
    return counts == np.bincount(groups.of) if needs_all else counts > 0


def _check_size(size: Any, kept: int, most: int) -> None:
    if not most:
        raise InputError("every candidate is excluded, a target or constant; leave some to choose from")
    if size is not None and (
        isinstance(size, bool) or not isinstance(size, Integral) or not 1 <= int(size) <= most
    ):
        raise InputError(
            f"s must be a whole number from 1 to {most}, the number of candidates that can be chosen, not "
            f"{size!r}"
        )
    if size is not None and kept > size:
        raise InputError(f"{kept} candidates are kept but s is {size}; kept ones count toward s: raise s")
