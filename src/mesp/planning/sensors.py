"""The errors of the candidates' readings, from numbers or from a column."""

from collections.abc import Hashable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from mesp.covariance.targets import as_amounts
from mesp.errors import InputError, option
from mesp.io.data import Data
from mesp.model.arrays import Floats
from mesp.model.labels import find_indices
from mesp.planning.grouping import by_quantity, is_by_group
from mesp.planning.rules import column_of


def sensor_errors(given: Any, question: Any, data: Data, labels: list[Hashable]) -> Floats | None:
    """For each variable of a `Question`, in the unit of its covariance. None if all are 0."""
    if given is None:
        return None
    groups = question.groups
    if groups is not None and (own := by_quantity(given, groups, "sensor_std", default=0)) is not None:
        given = own
    if isinstance(given, str):
        given = _from_text(given, question)
    if isinstance(given, Real):
        given = [given] * len(labels)
    if groups is not None and is_by_group(given, labels, groups):
        errors = as_amounts(given, groups.labels, "sensor_std")[groups.of]
    else:
        errors = as_amounts(given, labels, "sensor_std")
    return errors / _units(data, len(labels)) if errors.any() else None


def _from_text(text: str, question: Any) -> Any:
    """A number, or a column of the sites' table."""
    with suppress(ValueError):
        return float(text)
    if (sites := question.plan.sites) is None or sites.table is None:
        raise InputError(
            f"{option('sensor_std')} names a column of the sites' table; give that with {option('sites')}"
        )
    labels = question.candidates
    barred = np.append(find_indices(question.exclude, labels, "exclude"), question.targets_among(labels))
    needed = np.setdiff1d(np.arange(len(sites)), barred)
    return column_of(sites, text, "sensor_std", needed, f"fill it in, or {option('exclude')} the site")


def _units(data: Data, count: int) -> Floats:
    """Errors are given in the readings' unit, which standardising has divided out."""
    units = np.ones(count)
    if (estimate := data._estimate) is not None:
        units[estimate.kept if len(estimate.kept) < count else slice(None)] = estimate.transform.scale
    elif data._request.estimation.standardize:
        raise InputError(
            f"{option('sensor_std')} is in the unit that {option('standardize')} takes from a matrix; leave "
            "out one of them"
        )
    return units
