"""True longitude and latitude in degrees, for a grid that has them in radians or about a rotated pole."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import FieldGrid, Variable
from mesp.covariance.read_log import ReadLog
from mesp.errors import import_extra
from mesp.io.fields.geography import in_radians, is_angle, is_degrees
from mesp.io.tables.sites import transformed

_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}
_ROTATED = "rotated_latitude_longitude"
_POLE = "grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude"


def with_true_degrees(grid: FieldGrid, log: ReadLog) -> FieldGrid:
    """They are added to its variables, unless it has them."""
    own = grid.variables
    if all(any(is_degrees(name, own[name].attrs, axis) for name in own) for axis in _UNITS):
        return grid
    return replace(grid, variables=own | (_from_radians(own) or _from_rotated(grid, log)))


def _from_radians(variables: dict[str, Variable]) -> dict[str, Variable]:
    added = {}
    for name, own in variables.items():
        for axis, units in _UNITS.items():
            if own.values.dtype.kind == "f" and in_radians(own.attrs) and is_angle(name, own.attrs, axis):
                attrs = {"units": units} | (
                    {"bounds": f"{name}_degrees_bounds"} if "bounds" in own.attrs else {}
                )
                if bounds := variables.get(str(own.attrs.get("bounds"))):
                    added[attrs["bounds"]] = Variable(bounds.dims, _degrees(bounds), {})
                added[f"{name}_degrees"] = Variable(own.dims, _degrees(own), attrs)
    return added


def _degrees(radians: Variable) -> Any:
    """In their own precision, so that labels get no digits that the file did not have."""
    return np.degrees(radians.values.astype(float)).astype(np.result_type(radians.values, np.float32))


def _from_rotated(grid: FieldGrid, log: ReadLog) -> dict[str, Variable]:
    standard = {str(own.attrs.get("standard_name")): own for own in grid.variables.values()}
    axes = [
        standard.get(f"grid_{axis}") or grid.variables.get(usual)
        for axis, usual in zip(_UNITS, ("rlon", "rlat"), strict=True)
    ]
    if not (found := [own for own in axes if own and {*own.dims} <= {*grid.dims}])[1:]:
        return {}
    rotated = [grid.spread(own.dims, _degrees(own) if in_radians(own.attrs) else own.values) for own in found]
    poles = [own.attrs for own in grid.variables.values() if own.attrs.get("grid_mapping_name") == _ROTATED]
    if len(poles) != 1 or not {*_POLE[:2]} <= poles[0].keys():
        log.warn(
            "rotated-as-planar",
            "the pole of its rotated grid is not given, so the coordinates were taken as planar; give the "
            "whole dataset with its grid_mapping, or add true longitudes and latitudes",
        )
        return {}
    pole = {key: float(poles[0][key]) for key in _POLE if key in poles[0]}
    system = import_extra("pyproj", "formats").CRS.from_cf(pole | {"grid_mapping_name": _ROTATED})
    true = transformed(np.column_stack(rotated), system, system.source_crs).T.reshape(2, *grid.shape)
    dims = tuple(dim for dim in grid.dims if any(dim in own.dims for own in found))
    layer = tuple(slice(None) if dim in dims else 0 for dim in grid.dims)
    return {
        f"true_{axis}": Variable(dims, values[layer], {"units": units})
        for (axis, units), values in zip(_UNITS.items(), true, strict=True)
    }
