"""A statement about groups, sensors' errors or a free size as a plain one. docs/proofs.md defines it."""

from typing import Any, NamedTuple

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.tolerances import MOST_SLOTS, PROOF_FEASIBILITY
from mesp.proof.rules.protocol import Rejected


class Reduced(NamedTuple):
    """Group g has the variables g + k·stride of the matrix, for k below `width`. Only g stands for it."""

    matrix: Floats
    statement: Any
    choices: list[list[int]]
    width: int
    stride: int


def reduced(matrix: Floats, statement: Any, choices: list[list[int]]) -> Reduced:
    """From a `Statement`, and the choices that its claim lists."""
    n, count = len(matrix), statement.rows.shape[1]
    _check(statement, choices, n)
    groups = np.array(statement.groups or range(n))
    varies = matrix.diagonal() > 0
    is_open = _may_be_chosen(statement, groups, varies)
    if statement.free_size:
        _check_largest_size(statement, is_open)
    spares = list(range(count, count + statement.spare_count))
    members = [np.flatnonzero((groups == g) & varies & is_open[g]) for g in range(count)]
    width, stride = max(map(len, members)), count + len(spares)
    targets = np.array(statement.targets or (range(n) if statement.objective == "variance" else []), np.intp)
    if (order := width * stride + len(targets)) > MOST_SLOTS:
        raise Rejected("the statement's groups are too many or too large")
    places = np.concatenate([g + stride * np.arange(len(own)) for g, own in enumerate(members)])
    read = np.concatenate(members)
    places, sources = np.append(places, np.arange(width * stride, order)), np.append(read, targets)
    whole = np.eye(order)
    whole[np.ix_(places, places)] = _with_errors(matrix[np.ix_(sources, sources)], statement, read)
    noisy = places[np.isin(sources, statement.noisy)].tolist()
    if statement.noisy and not noisy:
        raise Rejected("it adds noise to variables that are not read")
    rows = np.zeros((len(statement.rows) + len(spares[1:]), order))
    rows[: len(statement.rows), :count] = statement.rows
    for row, spare in zip(rows[len(statement.rows) :], spares[1:], strict=True):
        row[spare - 1], row[spare] = -1, 1
    weights = statement.weights
    plain = statement._replace(
        exclude=[*np.flatnonzero(~is_open).tolist(), *range(stride, width * stride)],
        rows=rows,
        limits=np.append(statement.limits, np.zeros(len(spares[1:]))),
        targets=list(range(width * stride, order)),
        weights=np.append(np.zeros(width * stride), weights[targets]) if len(weights) else weights,
        noisy=noisy,
    )
    padded = [choice + spares[: max(statement.size - len(choice), 0)] for choice in choices]
    return Reduced(whole, plain, padded, width, stride)


def _check(statement: Any, choices: list[list[int]], n: int) -> None:
    served = ("variance", "information") if statement.free_size else ("variance", "information", "entropy")
    if statement.objective not in served or statement.covariance != "dense" or statement.trend.size:
        raise Rejected("groups, errors of sensors or a free size do not go with the rest of the statement")
    named = [group for own in (statement.keep, statement.exclude, *choices) for group in own]
    variables = [*statement.targets, *statement.noisy]
    if max(named, default=0) >= statement.rows.shape[1] or max(variables, default=0) >= n:
        raise Rejected("it names candidates or variables that the problem does not have")


def _may_be_chosen(statement: Any, groups: Indices, varies: Mask) -> Mask:
    """For each group. A constant member adds nothing, but leaves exact readings no entropy."""
    sizes, varying = np.bincount(groups), np.bincount(groups, varies)
    watched = np.bincount(groups[statement.targets], minlength=len(sizes))
    if ((watched > 0) & (watched < sizes)).any():
        raise Rejected("a group is partly a target")
    needs_all = statement.objective == "entropy" and not len(statement.sensor_std)
    is_open = (varying == sizes if needs_all else varying > 0) & (watched == 0)
    is_open[statement.exclude] = False
    if not is_open.any():
        raise Rejected("the statement leaves no choice")
    return is_open


def _check_largest_size(statement: Any, is_open: Mask) -> None:
    """Each larger size must break a row, or the sum of all rows, even with its least coefficients."""
    keep, limits = statement.keep, statement.limits + PROOF_FEASIBILITY[0]
    free = np.setdiff1d(np.flatnonzero(is_open), keep)
    if not len(keep) <= statement.size <= is_open.sum():
        raise Rejected("the statement leaves no choice")
    is_broken = np.zeros(len(free), dtype=bool)  # by the number of picks, from 1
    for row, limit in zip(
        [*statement.rows, statement.rows.sum(axis=0)], [*limits, limits.sum()], strict=True
    ):
        is_broken |= row[keep].sum() + np.cumsum(np.sort(row[free])) > limit
    if not is_broken[statement.size - len(keep) :].all():
        raise Rejected(f"the constraints may allow more than the {statement.size} that the proof covers")


def _with_errors(block: Floats, statement: Any, read: Indices) -> Floats:
    """The block begins with the variables that are read."""
    if not len(statement.sensor_std):
        return block
    errors, own = statement.sensor_std[read], block[: len(read), : len(read)]
    with np.errstate(all="ignore"):
        if statement.objective == "entropy":
            own[:] = own / (errors[:, None] * errors) + np.eye(len(read))
        else:
            own += np.diag(errors * errors)
    if not np.isfinite(own).all():
        raise Rejected("a sensor's error is too small or too large for the objective")
    return block
