"""What is to be predicted, from tables: weights from a column, and places that are not candidates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.geometry import embed
from mesp.covariance.kernel import KernelCovariance, guessed_length_scale, kernel_matrix
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.dataset import labelled
from mesp.io.options import Layout
from mesp.io.tables.sites import Sites, as_sites
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats
from mesp.model.labels import find_indices
from mesp.planning.plan import Plan
from mesp.planning.site_table import MOST_LISTED, SiteTable
from mesp.planning.spacing import planar_unit
from mesp.text import name_some


def weights_in(site_table: SiteTable, column: str, targets: Sequence[Hashable]) -> Floats:
    """A weight for each variable. Only those that are not to be predicted may lack one."""
    position, labels = site_table.table.find(column, "--weights"), site_table.labels
    values = site_table.spread(site_table.table.numbers(position))
    needed = find_indices(targets, labels, "--targets") if targets else range(len(labels))
    if lacking := [labels[i] for i in needed if np.isnan(values[i])]:
        raise InputError(
            f"there is no {site_table.table.title(position)} for {name_some(lacking, MOST_LISTED)}; "
            "fill it in, with 0 for what need not be predicted"
        )
    return np.where(np.isnan(values), 0, values)


def places_like(sites: Sites, table: Table) -> Sites:
    """The table's places, which must be in the sites' system of coordinates."""
    same_axes = set(sites.axes) <= set(table.names)
    places = as_sites(
        table, Layout(coordinates=sites.axes, geographic=sites.geographic) if same_axes else Layout()
    )
    if places.coordinates is None or _system(places) != _system(sites):
        raise InputError(
            f"its coordinates need the sites' kind and unit; name the columns {name_some(sites.axes)} too"
        )
    return places


def _system(sites: Sites) -> tuple[bool, int, str | None]:
    assert sites.coordinates is not None
    return sites.geographic, len(sites.axes), planar_unit(sites.axes[0], sites.coordinates)


def joint_covariance(sites: Sites, places: Sites, kernel: Kernel) -> Any:
    """Of the sites' readings, then of the field at the places, whose nugget is not to be predicted."""
    assert sites.coordinates is not None and places.coordinates is not None
    if kernel.length_scale is None:
        kernel = replace(
            kernel, length_scale=guessed_length_scale(embed(sites.coordinates, sites.geographic))
        )
    prefix = "target "
    while any(name.startswith(prefix) for name in sites.names):
        prefix = f"target {prefix}"
    labels = [*sites.names, *(prefix + name for name in places.names)]
    points = np.vstack([sites.coordinates, places.coordinates])
    matrix = kernel_matrix(points, sites.geographic, labels, kernel, ReadLog(), dense=None)
    noise = kernel.nugget * (np.arange(len(labels)) < len(sites.names))
    if isinstance(matrix, np.ndarray):
        np.fill_diagonal(matrix, 1 + noise)
        return labelled(matrix, labels)
    return KernelCovariance(
        matrix.points,
        length_scale=matrix.length_scale,
        smoothness=matrix.smoothness,
        noise=noise,
        labels=labels,
    )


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
        # --sites may have brought other coordinates, among which the places cannot be drawn.
        is_alike = np.array_equal(drawn.coordinates, np.asarray(sites.coordinates))
        own: Any = places.coordinates if is_alike else np.full((extra, drawn.coordinates.shape[1]), np.nan)
        drawn = replace(drawn, coordinates=np.vstack([drawn.coordinates, own]))
    rules = [replace(rule, rows=padded(rule.rows)) for rule in plan.rules]
    return replace(plan, rules=rules, places=drawn, cost=None if plan.cost is None else padded(plan.cost))
