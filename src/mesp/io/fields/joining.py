"""Stretches of time of one field, joined."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Cells, FieldGrid
from mesp.covariance.estimation.estimate import Readings
from mesp.errors import InputError
from mesp.io.fields.naming import cell_labels
from mesp.io.fields.readings import check_extent


def _cells(part: Readings) -> Cells:
    assert isinstance(part.labels, Cells)
    return part.labels


def check_joinable(parts: list[Readings]) -> None:
    """The last must be of the first one's variable and grid, and all together within the limits."""
    first, last = _cells(parts[0]), _cells(parts[-1])
    is_alike = _description(first.grid) == _description(last.grid)
    if not is_alike or cell_labels(first.grid, last.flat, as_text=True) != last:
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
    phases = [part.phase for part in parts if part.phase is not None]
    readings = Readings(values, Cells(cell_labels(grid, flat, as_text=True), grid, flat))
    if len(phases) < len(parts):
        return readings
    if not (times := parts[0].times.append([part.times for part in parts[1:]])).is_unique:
        raise InputError(f"the time {times[times.duplicated()][0]} occurs twice; give each stretch once")
    return replace(readings, phase=np.concatenate(phases), times=times)
