"""Stretches of time of one field, joined."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Field, FieldGrid
from mesp.covariance.estimation.estimate import Readings
from mesp.errors import InputError
from mesp.io.fields.naming import cell_labels
from mesp.io.fields.readings import check_extent
from mesp.io.tables.moments import read_times

_PACKING_ERROR = 1e-4  # of the readings' range: each file may round them to 16 bits in its own way


def _cells(part: Readings) -> Field:
    assert part.field is not None
    return part.field


def check_joinable(parts: list[Readings]) -> None:
    """The last must be of the first one's variable and grid, and all together within the limits."""
    first, last = _cells(parts[0]), _cells(parts[-1])
    is_alike = _description(first.grid) == _description(last.grid)
    if not is_alike or cell_labels(first.grid, last.flat, as_text=True) != last.labels:
        raise InputError("its variable, unit or grid is not that of the first file; give files of one field")
    check_extent(sum(len(part.values) for part in parts), int(np.prod(first.grid.shape)))


def _description(grid: FieldGrid) -> tuple[Any, ...]:
    return grid.name, grid.attrs.get("units"), grid.dims, grid.shape


def joined(parts: list[Readings]) -> Readings:
    # Each file counts its times from a day of its own, so only the dates are kept.
    grid = replace(_cells(parts[0]).grid, time=None)
    flat = np.unique(np.concatenate([_cells(part).flat for part in parts]))
    ends = np.cumsum([len(part.values) for part in parts])
    values = np.full((ends[-1], len(flat)), np.nan)
    for part, end in zip(parts, ends, strict=True):
        values[end - len(part.values) : end, flat.searchsorted(_cells(part).flat)] = part.values
    field = Field(grid, flat, cell_labels(grid, flat, as_text=True))
    dated = [part.times for part in parts if part.times]
    if len(phases := [own.phase for own in dated if own.phase is not None]) < len(parts):
        return Readings(values, field.labels, field=field)
    index = dated[0].labels.append([own.labels for own in dated[1:]])
    times = replace(read_times(index), phase=np.concatenate(phases))
    readings = Readings(values, field.labels, times, field=field)
    return readings if index.is_unique else _without_repeats(readings, index)


def _without_repeats(readings: Readings, index: Any) -> Readings:
    """A model's files often begin with the last time of the one before."""
    values = readings.values
    _, firsts, moments = np.unique(index.factorize()[0], return_index=True, return_inverse=True)
    allowed = _PACKING_ERROR * (np.nanmax(values) - np.nanmin(values))
    for row in np.flatnonzero(index.duplicated()):
        first = values[firsts[moments[row]]]
        if (np.abs(values[row] - first) > allowed).any():
            raise InputError(
                f"the time {index[row]} occurs twice, with other readings; give each stretch of one run once"
            )
        np.copyto(first, values[row], where=np.isnan(first))
    return readings.rows(firsts)
