"""From the arguments that all public functions share to a `Problem`."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from mesp.covariance.computed import MAX_ROW_ENTRIES
from mesp.covariance.definiteness import Stopped, first_bad_pivot
from mesp.covariance.dense import DenseCovariance, as_covariance, formed
from mesp.covariance.targets import as_weights
from mesp.errors import InputError, by_interface, option
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import is_computed
from mesp.model.labels import Selection, find_indices
from mesp.model.problem import Problem, never
from mesp.text import name_some


def make_problem(
    C: Any,
    s: int,
    keep: Selection = None,
    exclude: Selection = None,
    should_stop: Callable[[], bool] = never,
    *,
    targets: Selection = None,
    weights: Any = None,
    computed: bool = False,
) -> Problem:
    """With `computed`, a covariance that is computed on demand stays so. `make_instance` takes either."""
    if getattr(C, "_groups", None) is not None:
        raise InputError(
            "this chooses single variables, not stations with several quantities; solve with "
            f"{option('node_limit', 0)} for a quick choice, or with {option('node_limit', 1)} for a bound"
        )
    covariance = as_covariance(C, computed)
    matrix, labels = covariance.matrix, covariance.labels
    n = len(matrix)
    if isinstance(s, bool) or not isinstance(s, Integral) or not 1 <= int(s) <= n:
        raise InputError(f"s must be a whole number from 1 to {n}, the number of variables, not {s!r}")
    kept, excluded = find_indices(keep, labels, "keep"), find_indices(exclude, labels, "exclude")
    predicted, own_weights = find_indices(targets, labels, "targets"), as_weights(weights, labels)
    check_counts(int(s), kept, excluded, labels)
    check_targets(int(s), kept, excluded, predicted, labels)
    if is_computed(matrix):
        problem = _computed_problem(covariance, int(s), kept, np.union1d(excluded, predicted))
        return replace(problem, targets=predicted, weights=own_weights)

    threshold = tolerances.rank_threshold(n, covariance.precision)
    notes = list(covariance.notes)
    varying, ridge, checked = _varying(covariance), 0.0, True
    try:
        varying, ridge = _semidefinite_part(covariance, varying, threshold, should_stop)
    except Stopped:
        checked = False
        notes.append("The limit came before C was fully checked; the bound assumes that C is a covariance.")
    if len(varying) < n:
        constant = np.setdiff1d(np.arange(n), varying)
        notes.append(f"Never chosen, having no variance: {name_some(labels[i] for i in constant)}.")
    if ridge > threshold:
        notes.append(
            f"C has negative eigenvalues at rounding level (down to at most -{ridge:.0e} as a correlation). "
            "Bounds allow for that."
        )

    return Problem(
        matrix=matrix,
        size=int(s),
        labels=labels,
        keep=kept,
        free=np.setdiff1d(varying, np.concatenate([kept, excluded, predicted])),
        ridge=max(ridge, 0.0),
        rank_threshold=max(threshold, ridge),
        invertible=ridge < 0 and len(varying) == n,
        checked=checked,
        notes=tuple(notes),
        targets=predicted,
        weights=own_weights,
    )


def _computed_problem(covariance: DenseCovariance, size: int, kept: Indices, excluded: Indices) -> Problem:
    """It is semidefinite by construction, so nothing is factored."""
    matrix, labels, n = covariance.matrix, covariance.labels, len(covariance.labels)
    if size * n > MAX_ROW_ENTRIES:
        raise InputError(
            f"s is {size:,}, and among {n:,} variables at most {MAX_ROW_ENTRIES // n:,} can be chosen; "
            "lower s or keep fewer variables"
        )
    variances, threshold = matrix.diagonal(), tolerances.rank_threshold(n, covariance.precision)
    constant = np.flatnonzero(variances == 0)
    note = f"Never chosen, having no variance: {name_some(labels[i] for i in constant)}."
    return Problem(
        matrix=matrix,
        size=size,
        labels=labels,
        keep=kept,
        free=np.setdiff1d(np.flatnonzero(variances > 0), np.union1d(kept, excluded)),
        ridge=2 * tolerances.entry_error(n, covariance.precision),
        rank_threshold=threshold,
        invertible=bool((matrix.noise > 2 * threshold * variances).all()),
        checked=True,
        notes=(note,) if len(constant) else (),
    )


def formed_for(objective: str, computed: Any) -> Floats:
    """The whole matrix, for an objective that needs it."""
    if (n := len(computed)) > tolerances.MOST_FORMED:
        raise InputError(
            f"the objective {objective} needs the whole matrix, which is formed for up to "
            f"{tolerances.MOST_FORMED:,} variables, not {n:,}; "
            "choose entropy or variance, or keep fewer variables"
        )
    return formed(computed)


def formed_problem(problem: Problem, matrix: Floats) -> Problem:
    """The same with its covariance formed as `matrix`. The ridge still covers the rounding of the entries."""
    matrix.flags.writeable = False
    invertible = problem.invertible or (
        matrix.diagonal().all()
        and first_bad_pivot(matrix, np.arange(len(matrix)), -problem.rank_threshold, never) is None
    )
    return replace(problem, matrix=matrix, invertible=bool(invertible))


def with_random_trend(problem: Problem, basis: Floats) -> Problem:
    """The same for C + Q Qᵀ, which is formed entry by entry, so that the checker gets the same bits."""
    given, n = problem.matrix, len(problem.matrix)
    if is_computed(given) and n > tolerances.MOST_FORMED:
        raise InputError(
            f"{option('trend')} needs the whole matrix, which is formed for up to {tolerances.MOST_FORMED:,} "
            f"variables, not {n:,}; keep fewer, as by a larger {option('spacing')}"
        )
    matrix = given._formed() if is_computed(given) else given.copy()
    for column in basis.T:
        for row, own in zip(matrix, column, strict=True):
            row += own * column
    matrix.flags.writeable = False
    candidates, threshold = (
        np.union1d(problem.keep, problem.free),
        tolerances.rank_threshold(n, tolerances.EPS),
    )
    is_noisy = is_computed(given) and (given.noise > tolerances.LEAST_NOISE * matrix.diagonal()).all()
    ridge = -threshold
    while not is_noisy and ridge < 1 and first_bad_pivot(matrix, candidates, ridge, never) is not None:
        ridge = max(ridge * tolerances.RIDGE_GROWTH, threshold)
    return replace(
        problem, matrix=matrix, ridge=max(ridge, 0.0), rank_threshold=max(ridge, threshold), invertible=False
    )


def check_counts(size: int, kept: Indices, excluded: Indices, labels: list[Hashable]) -> None:
    if len(both := np.intersect1d(kept, excluded)):
        raise InputError(f"{name_some(labels[i] for i in both)} is both kept and excluded; choose one")
    if len(kept) > size:
        raise InputError(f"{len(kept)} variables are kept but s is {size}; kept ones count toward s: raise s")
    if size > len(labels) - len(excluded):
        raise InputError(
            f"s is {size} but only {len(labels) - len(excluded)} variables are not excluded; "
            "lower s or exclude fewer"
        )


def check_targets(
    size: int, kept: Indices, excluded: Indices, targets: Indices, labels: list[Hashable]
) -> None:
    if len(both := np.intersect1d(kept, targets)):
        raise InputError(
            f"{name_some(labels[i] for i in both)} is both kept and a target, but targets are never chosen; "
            "choose one"
        )
    if size > (count := len(labels) - len(np.union1d(excluded, targets))):
        raise InputError(
            f"s is {size} but only {count} variables are neither targets nor excluded; lower s or name fewer"
        )


def _varying(covariance: DenseCovariance, floor: float = 0.0) -> Indices:
    """The variables with a variance above `floor`. The others must be constant up to rounding."""
    matrix, labels = covariance.matrix, covariance.labels
    variances = matrix.diagonal()
    largest = max(variances.max(), 0.0)
    noise = 4 * len(matrix) * covariance.precision * largest
    for i in np.flatnonzero(variances <= floor):
        if variances[i] < -noise:
            raise InputError(
                f"C is not positive semidefinite: the variance of {labels[i]!r} is negative "
                f"({variances[i]:.6g}); correct it or drop the variable"
            )
        j = int(np.argmax(np.abs(matrix[i])))
        if abs(matrix[i, j]) > noise + np.sqrt(floor) * np.sqrt(largest):
            raise InputError(
                f"C is not positive semidefinite: {labels[i]!r} has no variance but a covariance of "
                f"{matrix[i, j]:.6g} with {labels[j]!r}; correct it or drop the variable"
            )
    return np.flatnonzero(variances > floor)


def _semidefinite_part(
    covariance: DenseCovariance, varying: Indices, threshold: float, should_stop: Callable[[], bool]
) -> tuple[Indices, float]:
    """The variables that vary, and a ridge that makes them positive definite: negative at full rank."""
    matrix, n = covariance.matrix, len(covariance.matrix)
    limit = tolerances.rounding_level(n, covariance.precision)
    with np.errstate(over="ignore", invalid="ignore"):
        for ridge in (-threshold, threshold):
            if first_bad_pivot(matrix, varying, ridge, should_stop) is None:
                return varying, ridge
        culprit = first_bad_pivot(matrix, varying, limit, should_stop)
    if culprit is None:
        ridge = threshold * tolerances.RIDGE_GROWTH
        while ridge < limit and first_bad_pivot(matrix, varying, ridge, should_stop) is not None:
            ridge *= tolerances.RIDGE_GROWTH
        return varying, min(ridge, limit)
    # Constants whose variance is mere rounding noise have arbitrary correlations.
    above_noise = _varying(covariance, n * tolerances.EPS * matrix.diagonal().max())
    if len(above_noise) < len(varying):
        return _semidefinite_part(covariance, above_noise, threshold, should_stop)
    raise _indefinite(covariance, varying, culprit, limit)


def _indefinite(covariance: DenseCovariance, varying: Indices, culprit: int, limit: float) -> InputError:
    matrix, labels = covariance.matrix, covariance.labels
    deviations = np.sqrt(matrix.diagonal()[varying])
    correlations = matrix[culprit, varying] / deviations / np.sqrt(matrix[culprit, culprit])
    partner = int(np.argmax(np.abs(correlations)))
    if abs(correlations[partner]) > 1 + limit:
        cause = (
            f"{labels[varying[partner]]!r} and {labels[culprit]!r} have a correlation of "
            f"{correlations[partner]:.8g}"
        )
    else:
        cause = f"the variance of {labels[culprit]!r} given the variables before it is negative"
    return InputError(
        f"C is indefinite (not positive semidefinite): {cause}; correct the entries, or, if C came from "
        + by_interface(
            f"pairs of readings with gaps, give the readings instead, or {option('repair', True)} for the "
            "nearest semidefinite matrix",
            "readings with gaps, estimate it with mesp.estimate_covariance",
        )
    )
