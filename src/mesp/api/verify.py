"""Checking a proof."""

import math
import os
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from mesp.blas import one_blas_thread
from mesp.covariance.dense import DenseCovariance, as_covariance, field_of
from mesp.covariance.targets import as_weights
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import not_negative, one_of, whole_number
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import make_constraints
from mesp.model.labels import Selection, find_indices
from mesp.model.problem import Groups
from mesp.model.results import Choice, Status
from mesp.proof.checker import check_tree
from mesp.proof.claim import Goal
from mesp.proof.format import Proof, Statement, peek_statement
from mesp.proof.frames import Unreadable
from mesp.proof.rules.protocol import Rejected
from mesp.proof.rules.registry import RULES
from mesp.text import decimals, name_some, printable

_ROWS_SHOWN, _TERMS_SHOWN = 8, 6
_ESTIMATED = ("observations", "field", "sites")  # the kinds of input whose matrix `read` computes
_OTHER_BITS = "The matrix differs from the solver's by rounding. The proof was checked for it as it is here."
_NOISE = "The matrix is singular, so in the proof the variances of {} are raised by a share of {:.0e}."


@dataclass(frozen=True, eq=False)
class Verification:
    """Whether a proof holds, and what it proves. It is true exactly if `valid` is.

    Attributes
    ----------
    valid, reason
        If the proof is rejected, `reason` says why, and the attributes below say nothing.
    status, indices, labels, value, bound, alternatives
        As in the `Solution` that was proven. Values are recomputed.
    gap
        If the status is "optimal", no unlisted choice beats the last listed one by more than this, whatever
        gap the proof names. Otherwise it is bound − value.
    allowance
        For rounding: no choice exceeds `bound` by more than this.
    objective, targets, weights, size, top, keep, exclude, constraints
        The problem that the proof is about. Variables are given by label, and constraints as text.
    groups, sensor_std, free_size
        Also of that problem: each variable's group and the error of its reading, or None; and whether a
        choice may have any size, of which `size` is then the largest that the constraints might allow.
    trend
        Columns that span the unknown mean, or None.
    noise, noisy
        The share by which the variances of dependent readings are raised, or 0; and those readings, of which
        none are named if all have it.
    steps, seconds
        The effort of checking.

    Examples
    --------
    >>> best = mesp.solve(np.diag([1, 3, 2]), 2, proof="best.proof")
    >>> mesp.verify(np.eye(3), "best.proof").reason
    'the proof is about another matrix'
    """

    valid: bool
    reason: str | None = None
    status: Status | None = None
    indices: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    labels: list[Hashable] = field(default_factory=list)
    value: float = -math.inf
    bound: float = math.inf
    gap: float = math.inf
    alternatives: list[Choice] = field(default_factory=list, repr=False)
    allowance: float = 0.0
    size: int = 0
    top: int = 0
    keep: list[Hashable] = field(default_factory=list)
    exclude: list[Hashable] = field(default_factory=list)
    constraints: tuple[str, ...] = ()
    steps: int = 0
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    objective: str = "entropy"
    targets: tuple[Hashable, ...] = ()
    weights: Floats | None = field(default=None, repr=False)
    _unit: float = field(default=1.0, repr=False)  # of the option `gap`
    noise: float = 0.0
    noisy: tuple[Hashable, ...] = ()
    groups: list[Hashable] | None = field(default=None, repr=False)
    sensor_std: Floats | None = field(default=None, repr=False)
    free_size: bool = False
    trend: Floats | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        if not self.valid:
            return f"Proof rejected: {printable(self.reason)}."
        aim = "" if self.objective == "entropy" else f" for {self.objective}"
        noise = f" That is with noise of {self.noise:.0e} added." if self.noise else ""
        size = "any number" if self.free_size else self.size
        lines = [f"Proof verified: {self._finding()}{noise}", f"The problem: choose {size}{aim}"]
        if self.groups is not None:
            lines.append(f"  groups  {len(set(self.groups)):,}, of {len(self.groups):,} variables")
        if self.trend is not None:
            lines.append(f"  trend  unknown, of {self.trend.shape[1]} term{'s' * (self.trend.shape[1] > 1)}")
        if self.sensor_std is not None:
            lines.append(f"  sensor errors  from {self.sensor_std.min():g} to {self.sensor_std.max():g}")
        if self.noise:
            noisy = printable(name_some(self.noisy) or "every variable")
            lines.append(f"  noise  a share of {self.noise:.0e} of the variance of {noisy}")
        lines += [f"  targets  {printable(name_some(self.targets))}"] if self.targets else []
        if self.weights is not None:
            lines.append(f"  weights  from {self.weights.min():g} to {self.weights.max():g}")
        for title, labels in (("keep", self.keep), ("exclude", self.exclude)):
            lines += [f"  {title}  {', '.join(map(printable, labels))}"] if labels else []
        lines += [f"  {printable(row)}" for row in self.constraints[:_ROWS_SHOWN]]
        if len(self.constraints) > _ROWS_SHOWN:
            lines.append(f"  and {len(self.constraints) - _ROWS_SHOWN:,} more side constraints")
        if self.labels:
            chosen, value = ", ".join(map(printable, self.labels)), decimals(self.value, unit=self._unit)
            lines += [f"Chosen: {chosen}", f"  value  {value:>14}"]
        if self.status != Status.INFEASIBLE:
            bound = decimals(self.bound, unit=self._unit)
            lines.append(f"  bound  {bound:>14}  no choice exceeds this by more than {self.allowance:.0e}")
        return "\n".join(
            [*lines, f"Checked {self.steps:,} step{'s' * (self.steps != 1)} in {self.seconds:.2f} s."]
        )

    def _finding(self) -> str:
        if self.status == Status.INFEASIBLE:
            return "every choice breaks a side constraint or is singular."
        if self.status != Status.OPTIMAL:
            return f"the bound holds. The search was stopped early, with a gap of {self.gap:.3g}."
        count = len(self.alternatives)
        is_close = self.gap <= tolerances.DEFAULT_GAP * self._unit + self.allowance
        if count < self.top:
            return f"no choice exists but the {count} listed."
        if count > 1:
            ranking = "the best" if is_close else f"within {self.gap:.3g} of the best"
            room = f"no other beats the last by more than {self.gap:.3g}"
            return f"the {count} choices listed are {ranking}: {room}."
        if is_close:
            return f"the choice is optimal, with a gap of {self.gap:.3g}."
        return f"the choice is within {self.gap:.3g} of the best."


def verify(
    C: Any,
    proof: str | os.PathLike[str],
    *,
    s: int | None = None,
    objective: str | None = None,
    targets: Selection = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    top: int | None = None,
    gap: float | None = None,
    recomputed: bool = False,
    reopen: bool = False,
    groups: Any = None,
    sensor_std: Any = None,
    trend: Any = None,
) -> Verification:
    """Check a proof written by `solve(..., proof=path)`, without the solver's bounds or search.

    A proof states its own problem, and the result repeats it. Each of `s`, `objective`, `targets`,
    `weights`, `keep`, `exclude`, `constraints`, `top`, `groups`, `sensor_std` and `trend` that is given must
    match that statement; an empty list insists that there are none. With readings from `read`, a proof may
    exclude closed stations besides those that are named, unless `reopen` insists that they were candidates.

    With `gap`, the proof must show that no unlisted choice beats the last listed one by more; like
    the option of `solve`, it is a share of that one's value if the objective's gap is relative.

    C must be the solver's matrix to the last bit, unless it was `recomputed`, as by an estimate or an
    inverse on another machine. Then it may differ by rounding, and the proof is checked for C as given.
    That goes without saying where `read` made it from readings or sites.

    Returns
    -------
    Verification
        It is false if the proof is wrong, damaged, or about another matrix or problem.

    Raises
    ------
    InputError
        If C is not a symmetric matrix, or the file cannot be opened.

    Examples
    --------
    >>> best = mesp.solve(np.diag([1, 3, 2]), 2, proof="best.proof")
    >>> mesp.verify(np.diag([1, 3, 2]), "best.proof", s=2).valid
    True
    """
    began, recomputed = time.perf_counter(), recomputed or getattr(C, "kind", "covariance") in _ESTIMATED
    given = {"keep": keep, "exclude": exclude, "targets": targets, "weights": weights}
    asked = _posed(C, peek_statement(proof), groups, sensor_std, trend, **given, constraints=constraints)
    covariance = as_covariance(asked.covariance, computed=True)
    if not isinstance(proof, str | os.PathLike):
        raise InputError(f"proof must be the path of a proof file, not {type(proof).__name__}")
    top = None if top is None else whole_number(top, "top", 1)
    gap = math.inf if gap is None else not_negative(gap, "gap")
    try:
        with open(proof, "rb") as stream, one_blas_thread():
            read = Proof(stream)
            goal = Goal(covariance.matrix, read, recomputed, covariance.precision)
            _compare_sensors(read.statement, asked, groups, sensor_std, recomputed)
            if trend is not None or asked.trend is not None:
                _compare_trend(read.statement.trend, asked.trend, covariance.matrix.diagonal())
            candidates = asked.groups.labels if asked.groups else list(read.statement.group_labels)
            candidates = candidates or covariance.labels
            excluded = _with_closed(asked, read.statement, candidates, reopen)
            _compare(read.statement, covariance, candidates, s, asked.keep, excluded, asked.constraints)
            _compare_objective(read.statement, covariance.labels, objective, asked.targets, asked.weights)
            if top not in (None, read.statement.top):
                raise Rejected(f"the proof is about top = {read.statement.top}, not {top}")
            if not goal.is_within(max(gap, tolerances.SMALLEST_GAP)):
                shown = goal.shown_gap / goal.unit(min(goal.values, default=1.0))
                raise Rejected(f"the proof claims only a gap of {shown:.3g}, not one of {gap:g}")
            steps = check_tree(goal, read)
    except OSError as error:
        raise InputError(f"the proof {os.fspath(proof)} cannot be read ({error.strerror or error})") from None
    except (Unreadable, Rejected) as error:
        reason = f"{os.fspath(proof)} {error}" if isinstance(error, Unreadable) else str(error)
        return Verification(False, reason, seconds=time.perf_counter() - began)

    def named(indices: Sequence[int], labels: list[Hashable] = candidates) -> list[Hashable]:
        return [labels[index] for index in indices]

    statement, claim = read.statement, read.claim
    listed = zip(claim.choices, goal.values, strict=True)
    choices = [Choice(np.array(choice), named(choice), value) for choice, value in listed]
    best = choices[0] if choices else Choice(np.empty(0, dtype=np.intp), [], -math.inf)
    bound = max([claim.bound, *goal.values])
    shown = float(goal.shown_gap) if claim.status == Status.OPTIMAL else bound - best.value
    noisy = tuple(named(statement.noisy, covariance.labels))
    noise_note = _NOISE.format(name_some(noisy) or "all variables", statement.noise)
    return Verification(
        valid=True,
        status=Status(claim.status),
        indices=best.indices,
        labels=best.labels,
        value=best.value,
        bound=bound,
        gap=shown,
        alternatives=choices,
        allowance=goal.allowance,
        size=statement.size,
        top=statement.top,
        keep=named(statement.keep),
        exclude=named(statement.exclude),
        constraints=_as_text(statement, candidates),
        steps=steps,
        seconds=time.perf_counter() - began,
        notes=(_OTHER_BITS,) * (not goal.has_same_bits) + (noise_note,) * bool(statement.noise),
        noise=statement.noise,
        noisy=noisy,
        objective=statement.objective,
        targets=tuple(named(statement.targets, covariance.labels)),
        weights=statement.weights if len(statement.weights) else None,
        _unit=goal.unit(min(goal.values, default=bound)),
        groups=named(statement.groups) or None,
        sensor_std=statement.sensor_std if len(statement.sensor_std) else None,
        free_size=statement.free_size,
        trend=statement.trend if statement.trend.size else None,
    )


def _compare_objective(
    statement: Statement, labels: list[Hashable], objective: str | None, targets: Selection, weights: Any
) -> None:
    if objective is not None and one_of(objective, RULES, "objective") != statement.objective:
        raise Rejected(f"the proof is about the objective {statement.objective}, not {objective}")
    if targets is not None and find_indices(targets, labels, "targets").tolist() != statement.targets:
        raise Rejected(
            f"the proof's targets are {name_some(labels[i] for i in statement.targets) or 'not named'}"
        )
    if weights is not None:
        wanted: Any = as_weights(weights, labels) if np.size(weights) else []
        if not np.array_equal(np.asarray(wanted), statement.weights):
            raise Rejected("the proof's problem has other weights")


def _compare_sensors(
    statement: Statement, asked: Any, groups: Any, sensor_std: Any, recomputed: bool
) -> None:
    own = [] if asked.groups is None else asked.groups.of.tolist()
    if (own or groups is not None) and own != list(statement.groups):
        raise Rejected(f"the proof's problem has {'other' if statement.groups else 'no'} groups")
    if sensor_std is not None or asked.sensor_std is not None:
        errors = np.empty(0) if asked.sensor_std is None else asked.sensor_std
        close = partial(np.allclose, rtol=tolerances.ROUNDING_LEVEL * recomputed, atol=0)
        if errors.shape != statement.sensor_std.shape or not close(errors, statement.sensor_std):
            raise Rejected("the proof's problem has other errors of the sensors")


def _compare_trend(stated: Floats, asked: Floats | None, variances: Floats) -> None:
    """Only the span counts, and only at variables that vary."""
    if asked is None and not stated.size:
        return
    if asked is None or not stated.size:
        raise Rejected(f"the proof's problem has {'a' if stated.size else 'no'} trend")
    both = [own[variances > 0] / np.sqrt(variances[variances > 0, None]) for own in (stated, asked)]
    theirs, ours = (np.linalg.qr(own)[0] for own in both)
    if (
        theirs.shape != ours.shape
        or np.abs(ours - theirs @ (theirs.T @ ours)).max() > tolerances.ROUNDING_LEVEL
    ):
        raise Rejected("the proof's problem has another trend")


def _posed(C: Any, stated: Statement | None, groups: Any, sensor_std: Any, trend: Any, **given: Any) -> Any:
    """A plain matrix is checked without loading the readers or the solver."""
    groups = stated_groups(C, stated) if groups is None else groups
    groups, sensor_std = (None if isinstance(own, list) and not own else own for own in (groups, sensor_std))
    is_bare = not (hasattr(C, "covariance") or field_of(C) or hasattr(given["constraints"], "plan"))
    if is_bare and groups is None and sensor_std is None and trend is None:
        return SimpleNamespace(covariance=C, closed=(), groups=None, sensor_std=None, trend=None, **given)
    from mesp.planning.question import pose

    return pose(C, None, groups=groups, sensor_std=sensor_std, trend=trend, **given)


def stated_groups(C: Any, stated: Statement | None) -> Groups | None:
    """Those of a proof, by which the caller may name candidates, unless C has its own."""
    if stated is None or not stated.groups or getattr(C, "_groups", None):
        return None
    fits = len(stated.groups) == len(as_covariance(C, computed=True).labels)
    return Groups(list(stated.group_labels), np.array(stated.groups)) if fits else None


def _with_closed(asked: Any, statement: Statement, labels: list[Hashable], reopen: bool) -> Selection:
    """What the proof must exclude."""
    if not len(asked.closed) or not np.isin(asked.closed, statement.exclude).all():
        return asked.exclude
    if reopen:
        raise Rejected("the proof's problem excludes the closed stations")
    return asked.exclude and [*asked.exclude, *(labels[j] for j in asked.closed.tolist())]


def _compare(
    statement: Statement,
    covariance: DenseCovariance,
    labels: list[Hashable],
    s: Any,
    keep: Selection,
    exclude: Selection,
    constraints: Any,
) -> None:
    if s is not None and (statement.free_size or s != statement.size):
        raise Rejected(
            f"the proof is about s = {'any size' if statement.free_size else statement.size}, not {s!r}"
        )
    varies = covariance.matrix.diagonal() > 0  # a constant is never chosen, excluded or not
    varies = np.bincount(statement.groups, varies) > 0 if statement.groups else varies
    for verb, given, stated in (("keep", keep, statement.keep), ("exclude", exclude, statement.exclude)):
        if (
            given is not None
            and varies[np.setxor1d(find_indices(given, labels, verb), stated).astype(int)].any()
        ):
            raise Rejected(f"the proof's problem {verb}s {name_some(labels[i] for i in stated) or 'nothing'}")
    if constraints is not None:
        wanted = make_constraints(constraints, len(labels))
        limits = wanted.limits - tolerances.FEASIBILITY
        if not (np.array_equal(wanted.rows, statement.rows) and np.array_equal(limits, statement.limits)):
            raise Rejected("the proof's problem has other side constraints")


def _as_text(statement: Statement, labels: list[Hashable]) -> tuple[str, ...]:
    texts = []
    for name, row, limit in zip(statement.row_names, statement.rows, statement.limits, strict=True):
        used = np.flatnonzero(row)
        terms = [f"{row[index]:+.6g} [{labels[index]}]" for index in used[:_TERMS_SHOWN]] or ["0"]
        more = f" ... ({len(used)} terms)" if len(used) > _TERMS_SHOWN else ""
        texts.append(f"{name}: {' '.join(terms)}{more} <= {round(limit, 14) + 0.0:.6g}")
    return tuple(texts)
