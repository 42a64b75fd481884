"""From a field in memory to readings, with a column for each cell that ever has one."""

import math
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from mesp.covariance.cells import Field, FieldGrid, Variable
from mesp.covariance.computed import check_count
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.low_rank import MAX_FACTOR_ENTRIES
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import took_effect
from mesp.errors import InputError, option
from mesp.io.fields.angles import with_true_degrees
from mesp.io.fields.geography import is_level, located, with_areas
from mesp.io.fields.naming import cell_labels, layer_names, listed_layers
from mesp.io.fields.packing import STORAGE_ATTRIBUTES, unpacked, unpacked_attrs
from mesp.io.fields.polygons import mesh_names
from mesp.io.fields.times import (
    field_times,
    find_time,
    is_time,
    stamps_of,
    time_coordinate,
    with_written_dates,
)
from mesp.io.files import limits
from mesp.io.options import Request
from mesp.io.tables.columns import missing_numbers
from mesp.model.arrays import Floats
from mesp.text import name_some

MAX_GRID_CELLS = 2_000_000  # land included
_FLOAT_BYTES = 8


def check_extent(times: int, cells: int) -> None:
    if cells > MAX_GRID_CELLS or times * cells > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"it has {counted(times, 'time')} of {counted(cells, 'cell')}, above the limit of "
            f"{MAX_GRID_CELLS:,} "
            f"cells or {MAX_FACTOR_ENTRIES:,} values; keep a region, a level or fewer times"
        )


def bare_readings(given: Any, request: Request, log: ReadLog) -> Readings:
    """From an array whose first axis is time."""
    check_extent(len(given), int(np.prod(given.shape[1:])))
    if given.dtype.kind not in "biuf":
        raise InputError(f"readings must be real numbers, not {given.dtype}")
    values: Any = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    dims = tuple("ijklmn"[k] if k < 6 else f"i{k}" for k in range(given.ndim - 1))
    return _of_cells(values, FieldGrid(dims, given.shape[1:]), request, log)


def array_readings(array: Any, others: Mapping[str, Any], request: Request, log: ReadLog) -> Readings:
    """`others` are the other variables of its file. Nothing large is loaded before the size is checked."""
    time, *more = request.layout.time_column or [None]
    if more:
        raise InputError(f"{option('time_column')} takes one dimension of a field; give only that")
    array = with_written_dates(array)
    lone = [
        name
        for name, own in array.coords.items()
        if not own.ndim and is_time(own) and "reference" not in name
    ]
    if time is None and len(lone) == 1 and not any(is_time(own) for own in array.coords.values() if own.ndim):
        array = array.expand_dims(lone)  # a single map with its date
    time = find_time(array, time)
    array = array.transpose(time, ...)
    if array.ndim < 2:
        raise InputError(f"{array.name!r} is a single series; give a variable with several cells or stations")
    check_extent(len(array), int(np.prod(array.shape[1:])))
    grid, coordinate = _grid_of(array, others, log), time_coordinate(array, time)
    times = field_times(coordinate, log)
    if times is not None and not (index := times.labels).is_unique:
        log.warn(
            "repeated-time", f"the time {index[index.duplicated()][0]} occurs more than once; each was kept"
        )
    stamps = stamps_of(coordinate, time)
    grid = replace(grid, time=(time if coordinate is None else str(coordinate.name), stamps))
    readings = _of_cells(unpacked(array, log), grid, request, log)
    return replace(readings, times=times)


def _grid_of(array: Any, others: Mapping[str, Any], log: ReadLog) -> FieldGrid:
    time, *dims = array.dims
    coordinates = {str(name): own for name, own in array.coords.items() if own.dims != (time,)}
    of_mesh = mesh_names(array, others, f"{array.attrs.get('location')}_coordinates")
    coordinates |= {name: others[name] for name in of_mesh if {*others[name].dims} <= {*dims}}
    limits.check_coordinates({name: _static_bytes(own, time) for name, own in coordinates.items()})
    variables = {name: static(own, time) for name, own in coordinates.items()}
    named = [array.attrs.get("grid_mapping"), *(own.attrs.get("bounds") for own in variables.values())]
    sizes = {
        name: _static_bytes(others[name], time)
        for name in map(str, named)
        if name in others and time not in others[name].dims
    }
    variables |= {name: static(others[name], time) for name in _affordable(sizes, sizes.__getitem__, log)}
    attrs = _described(array)
    name = "field" if array.name is None else str(array.name)
    grid = with_true_degrees(FieldGrid(tuple(map(str, dims)), array.shape[1:], name, attrs, variables), log)
    grid = located(replace(grid, maps=_maps({**array.coords, **others}, grid, log)), of_mesh)
    _check_dims(grid)
    return with_areas(grid, array, others, log)


def _described(variable: Any) -> dict[str, Any]:
    """Its attributes, with those about areas that xarray's `decode_coords` moves away."""
    moved = {key: value for key, value in variable.encoding.items() if key in ("bounds", "cell_measures")}
    return moved | unpacked_attrs(variable)


def _maps(variables: Mapping[str, Any], grid: FieldGrid, log: ReadLog) -> dict[str, Floats]:
    found = {
        str(name): own
        for name, own in variables.items()
        if own.dtype.kind in "biuf" and name not in grid.dims and _is_map(own, grid)
    }
    # The cells' areas come first, as they count without being asked for.
    measures = str(grid.attrs.get("cell_measures")).replace(":", " ").split()
    sizes = dict.fromkeys(found, _FLOAT_BYTES * math.prod(grid.shape))
    kept = _affordable(sizes, lambda name: name not in measures, log)
    return {name: grid.spread(found[name].dims, unpacked(found[name])) for name in kept}


def _affordable(sizes: dict[str, int], rank: Callable[[str], int], log: ReadLog) -> list[str]:
    """Of variables that a field can do without, as many as there is room for, the lowest ranks first."""
    ranked = sorted(sizes, key=rank)
    totals = dict(zip(ranked, accumulate(sizes[name] for name in ranked), strict=True))
    if left := [name for name in sizes if totals[name] > limits.MAX_COORDINATE_BYTES]:
        log.warn(
            "unread-variables",
            f"there is no room for the variables {name_some(left)}, which were not read; if one is needed, "
            "save the field with fewer others",
        )
    return [name for name in sizes if totals[name] <= limits.MAX_COORDINATE_BYTES]


def _static_bytes(variable: Any, time: str) -> int:
    count = math.prod(length for dim, length in variable.sizes.items() if dim != time)
    return count * max(variable.dtype.itemsize, _FLOAT_BYTES)


def _is_map(variable: Any, grid: FieldGrid) -> bool:
    long_dims = {dim for dim, length in variable.sizes.items() if length > 1}
    return bool(long_dims) and long_dims <= set(grid.dims)


def static(variable: Any, time: str | None = None) -> Variable:
    """A coordinate, unpacked. Some models repeat theirs at every time."""
    is_coded = variable.dtype.kind in "iuf" and STORAGE_ATTRIBUTES & variable.attrs.keys()
    values, dims = unpacked(variable) if is_coded else np.asarray(variable.values), list(variable.dims)
    if is_coded and np.array_equal(values, variable.values, equal_nan=True):
        values = np.asarray(variable.values)
    if time in dims:
        values = np.moveaxis(values, dims.index(time), 0)
        if values.dtype.kind == "f" and not np.allclose(values, values[0], rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(
                f"its coordinate {variable.name!r} changes with time; give cells that stay in place"
            )
        values, dims = values[:1].copy()[0], [dim for dim in dims if dim != time]
    return Variable(tuple(map(str, dims)), values, _described(variable))


def _check_dims(grid: FieldGrid) -> None:
    """On the globe, any further dimension must be a level: the members of an ensemble are not places."""
    placed = {dim for name in grid.axes for dim in grid.variables[name].dims}
    for dim in grid.long_dims if grid.geographic else ():
        own = grid.variables.get(dim)
        if dim not in placed and not is_level(dim, own.attrs if own else {}):
            names = layer_names(dim, own, grid.long_dims[dim])
            raise InputError(
                f"its dimension {dim!r} is neither the time, a place nor a level; choose one of "
                f"{listed_layers(names)} with {option('where', shlex.quote(f'{dim}={names[0]}'))}"
            )


def _of_cells(values: Floats, grid: FieldGrid, request: Request, log: ReadLog) -> Readings:
    if not values.size:
        raise InputError(f"it holds no readings, as its shape is {values.shape}; give a field with some")
    values = values.reshape(len(values), -1)
    for code in missing_numbers(request.layout.missing):  # single precision and packing move a code a little
        if (coded := np.abs(values - code) <= 2e-7 * abs(code)).any():
            values[coded] = np.nan
            took_effect("missing")
    flat = np.flatnonzero(~np.isnan(values).all(axis=0))
    if not len(flat):
        raise InputError("every value is missing; check the variable and its fill value")
    check_count(len(flat), "cells with readings")
    cells = cell_labels(grid, flat, request.cells_as_text)
    if grid.points is not None and len(lost := np.flatnonzero(np.isnan(grid.points[flat]).any(axis=1))):
        raise InputError(f"{counted(len(lost), 'cell')} with readings lack coordinates; fill those in")
    if (infinite := np.isinf(values).sum(axis=0)[flat] > 0).any():
        raise InputError(f"{cells[int(infinite.argmax())]!r} has an infinite reading; mark a gap with NaN")
    if len(grid.long_dims) > 1:
        log.details.append(
            f"a grid of {' × '.join(f'{length} {dim}' for dim, length in grid.long_dims.items())}"
        )
    if empty := values.shape[1] - len(flat):
        log.details.append(f"{counted(empty, 'cell')} always missing, and left out")
    return Readings(values[:, flat] if empty else values, cells, field=Field(grid, flat, cells))
