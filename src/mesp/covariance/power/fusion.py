"""Data fusion as entropy sampling.

log det(G + Σ_{i∈S} a_i a_iᵀ) = log det G + log det (I + A G⁻¹ Aᵀ)[S,S]

Since I + A G⁻¹ Aᵀ is the covariance of the readings, the state can follow it as targets to be predicted.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mesp.covariance.dense import MAX_VARIABLES, DenseCovariance, as_covariance
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.text import name_some


@dataclass(frozen=True, eq=False)
class Fused:
    covariance: Any  # I + A G⁻¹ Aᵀ, as a DataFrame if the candidates were one
    prior_log_det: float
    notes: tuple[str, ...]
    state: list[Hashable]  # the labels of the parameters, if they follow the candidates


def as_information(given: Any) -> DenseCovariance:
    """Check an information matrix as a covariance is checked, under its own name."""
    try:
        return as_covariance(given)
    except InputError as error:
        raise InputError(f"in the information matrix G: {_renamed(str(error))}") from None


def fusion_covariance(information: Any, candidates: Any, with_state: bool = False) -> Fused:
    """For the information matrix G, and the matrix A whose rows are the candidate measurements."""
    checked = as_information(information)
    rows = _candidate_rows(candidates, checked.labels)
    factor, scale, error = _factor(checked)
    with np.errstate(over="ignore", invalid="ignore"):
        loadings = np.vstack([rows * scale, np.diag(scale)]) if with_state else rows * scale
        whitened = solve_triangular(factor, loadings.T, lower=True, check_finite=False)
        covariance = whitened.T @ whitened
        covariance[np.diag_indices(len(rows))] += 1
    if not np.isfinite(covariance).all():
        raise InputError("the candidates are too large beside the information matrix; check their units")
    state: list[Hashable] = list(range(len(rows), len(covariance)))
    if hasattr(candidates, "columns"):
        state = [f"state {label}" for label in checked.labels if with_state]
        labels = [*candidates.index, *state] if state else candidates.index
        covariance = type(candidates)(covariance, index=labels, columns=labels)
    notes = tuple(map(_renamed, checked.notes))
    if error > tolerances.DEFAULT_GAP:
        notes += (
            f"The information matrix is ill-conditioned, so inverting it may move values by {error:.0e}; "
            "the proof is for the inverse as computed.",
        )
    return Fused(covariance, float(2 * np.log(factor.diagonal() / scale).sum()), notes, state)


def _renamed(message: str) -> str:
    return re.sub(r"(?<!')\bC\b(?!')", "G", message.partition("; for a table of readings")[0])


def _factor(information: DenseCovariance) -> tuple[Floats, Floats, float]:
    """The Cholesky factor of G scaled to a unit diagonal, that scaling, and the relative error of G⁻¹."""
    matrix = information.matrix
    diagonal = matrix.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled = matrix * scale * scale[:, None]
    factor, failed_at = lapack.dpotrf(scaled, lower=True)
    reciprocal = 0.0 if failed_at else lapack.dpocon(factor, np.abs(scaled).sum(axis=0).max(), uplo="L")[0]
    if reciprocal <= 4 * tolerances.EPS:
        culprit = information.labels[failed_at - 1 if failed_at else int(np.argmin(factor.diagonal()))]
        raise InputError(
            f"the information matrix must be positive definite, but it leaves {culprit!r} undetermined; "
            "add existing measurements or a weak prior (a small multiple of the identity), or, for a power "
            "grid, remove the reference bus"
        )
    return factor, scale, tolerances.EPS / reciprocal


def _candidate_rows(candidates: Any, parameters: list[Hashable]) -> Floats:
    positions = list(range(len(parameters)))
    if hasattr(candidates, "columns") and positions not in (parameters, candidates.columns.tolist()):
        column_of = {str(name): position for position, name in enumerate(candidates.columns)}
        if stray := column_of.keys() ^ set(map(str, parameters)):
            raise InputError(
                "the candidates' columns must be those of the information matrix, "
                f"but only one of them has {name_some(sorted(stray))}"
            )
        if len(column_of) == len(candidates.columns):
            candidates = candidates.iloc[:, [column_of[str(name)] for name in parameters]]
    try:
        given = np.asarray(candidates.toarray() if hasattr(candidates, "toarray") else candidates)
        rows = given.astype(float, casting="unsafe" if given.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError("candidates must be a matrix of real numbers, one row for each") from None
    if rows.ndim != 2 or rows.shape[1] != len(parameters) or len(rows) == 0:
        raise InputError(
            f"candidates must have a row for each candidate and {len(parameters)} columns, like the "
            f"information matrix, but its shape is {rows.shape}"
        )
    if len(rows) > MAX_VARIABLES:
        raise InputError(
            f"there are {len(rows):,} candidates, above the limit of {MAX_VARIABLES:,}; drop some"
        )
    if len(bad := np.argwhere(~np.isfinite(rows))):
        raise InputError(f"candidates[{bad[0, 0]}, {bad[0, 1]}] is not finite; fill it in or drop the row")
    return rows
