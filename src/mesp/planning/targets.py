"""What is to be predicted, from tables: weights from a column, and places that are not candidates."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.dense import labelled
from mesp.covariance.geometry import for_sites, stretched
from mesp.covariance.kernel import KernelCovariance, guessed_length_scale, kernel_matrix
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog
from mesp.covariance.targets import as_weights
from mesp.io.tables.sites import Sites
from mesp.planning.plan import Plan
from mesp.planning.rules import column_of


def weights_in(sites: Sites, given: Any, targets: Any = ()) -> Any:
    """From a column's name, or as for `solve`. Only the sites that are not to be predicted may lack one."""
    if not isinstance(given, str):
        return as_weights(given, sites.names)
    needed = targets if len(targets) else range(len(sites))
    return column_of(sites, given, "weights", needed, "fill it in, with 0 for what need not be predicted")


def joint_covariance(sites: Sites, places: Sites, kernel: Kernel) -> Any:
    """Of the sites' readings, then of the field at the places, whose nugget is not to be predicted."""
    kernel = for_sites(kernel.in_unit(sites.unit), sites.coordinates, sites.geographic)
    if kernel.length_scale is None:
        kernel = replace(kernel, length_scale=guessed_length_scale(stretched(sites.points, kernel.stretch())))
    prefix = "target "
    while any(str(name).startswith(prefix) for name in sites.names):
        prefix = f"target {prefix}"
    labels = [*sites.names, *(f"{prefix}{name}" for name in places.names)]
    points = np.vstack([sites.coordinates, places.coordinates])
    matrix = kernel_matrix(points, sites.geographic, labels, kernel, ReadLog(), dense=None)
    noise = (kernel.nugget or 0.0) * (np.arange(len(labels)) < len(sites.names))
    if isinstance(matrix, np.ndarray):
        np.fill_diagonal(matrix, 1 + noise)
        return labelled(matrix, labels)
    shape = {"length_scale": matrix.length_scale, "smoothness": matrix.smoothness}
    return KernelCovariance(matrix.points, noise=noise, labels=labels, **shape)


def widened(plan: Plan, sites: Sites, places: Sites) -> Plan:
    """The plan for the candidates, with the places appended as variables that no rule counts."""
    from scipy.sparse import csr_array, hstack, issparse

    extra = len(places.names)

    def padded(rows: Any) -> Any:
        if issparse(rows):
            return hstack([rows, csr_array((rows.shape[0], extra))], format="csr")
        return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, extra)])

    drawn = plan.places
    if drawn is not None:
        # A second table may have brought other coordinates, among which the places cannot be drawn.
        is_alike = np.array_equal(drawn.coordinates, np.asarray(sites.coordinates))
        own: Any = places.coordinates if is_alike else np.full((extra, drawn.coordinates.shape[1]), np.nan)
        drawn = replace(drawn, coordinates=np.vstack([drawn.coordinates, own]))
    rules = [replace(rule, rows=padded(rule.rows)) for rule in plan.rules]
    given = plan.given and replace(plan.given, rows=padded(plan.given.rows))
    return replace(
        plan, rules=rules, sites=drawn, given=given, cost=None if plan.cost is None else padded(plan.cost)
    )
