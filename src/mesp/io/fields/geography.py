"""Where the cells of a field lie, and how large they are."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import FieldGrid, Variable
from mesp.covariance.geometry import embed
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.fields.polygons import mesh_areas, mesh_names, polygon_areas
from mesp.model.arrays import Floats

_DEGREES = {
    "longitude": (
        re.compile(r"degrees?_?e(ast)?", re.I),
        re.compile(r"(nav_|x)?(lon|long|longitude)s?", re.I),
    ),
    "latitude": (re.compile(r"degrees?_?n(orth)?", re.I), re.compile(r"(nav_|x)?(lat|latitude)s?", re.I)),
}
_LEVELS = re.compile(r"z|p?lev(el)?s?|depth\w?|height|altitude|pressure(_level)?", re.I)


def in_radians(attrs: dict[str, Any]) -> bool:
    return str(attrs.get("units")).strip().lower() in ("rad", "radian", "radians")


def is_degrees(name: str, attrs: dict[str, Any], axis: str) -> bool:
    return is_angle(name, attrs, axis) and not in_radians(attrs)


def is_angle(name: str, attrs: dict[str, Any], axis: str) -> bool:
    """The axes of a rotated pole or a projection say so in their attributes, whatever they are called."""
    units, names = _DEGREES[axis]
    if (
        "standard_name" in attrs
        and attrs["standard_name"] != axis
        and not units.fullmatch(str(attrs.get("units")))
    ):
        return False
    is_named = names.fullmatch(name) and str(attrs.get("units", "deg")).lower().startswith(("deg", "rad"))
    return bool(attrs.get("standard_name") == axis or units.fullmatch(str(attrs.get("units"))) or is_named)


def is_level(name: str, attrs: dict[str, Any]) -> bool:
    return attrs.get("axis") == "Z" or "positive" in attrs or bool(_LEVELS.fullmatch(name))


def located(grid: FieldGrid, of_mesh: list[str]) -> FieldGrid:
    """The grid with its points. `of_mesh` names the coordinates that a mesh states."""
    numeric = {
        name: own
        for name, own in grid.variables.items()
        if own.values.dtype.kind in "iuf" and set(own.dims) <= set(grid.dims)
    }
    longest_first = sorted(numeric, key=lambda name: -numeric[name].values.size)
    axes = [
        next((name for name in longest_first if is_degrees(name, numeric[name].attrs, axis)), "")
        for axis in _DEGREES
    ]
    if not (geographic := all(axes)) and len(of_mesh) > 1 and {*of_mesh} <= numeric.keys():
        axes = of_mesh[:2]
    elif not geographic:
        plane = [dim for dim in grid.long_dims if dim in numeric]
        if len(plane) < 2:
            return grid
        flat = [dim for dim in plane if not is_level(dim, numeric[dim].attrs)]
        axes = (flat if len(flat) >= 2 else plane)[:-3:-1]
        if axes[1].lower() == "x" or numeric[axes[1]].attrs.get("axis") == "X":
            axes.reverse()
    points = np.column_stack([grid.spread(*numeric[name][:2]) for name in axes]).astype(float)
    if geographic and np.nanmax(np.abs(points[:, 1]), initial=0) > 90.001:
        raise InputError(f"its latitude {axes[1]!r} goes beyond ±90°; correct its units or its fill value")
    return replace(grid, points=points, axes=tuple(axes), geographic=geographic)


def with_areas(grid: FieldGrid, array: Any, others: Mapping[str, Any], log: ReadLog) -> FieldGrid:
    """Stations stand for no area. Cells whose areas cannot be found get a warning."""
    stated = re.search(r"area:\s*(\S+)", str(grid.attrs.get("cell_measures")))
    area: Floats | None
    if stated and stated[1] in grid.maps and (grid.maps[stated[1]] > 0).any():
        area = np.nan_to_num(grid.maps[stated[1]]).clip(0)
    elif of_mesh := _of_mesh(array, others):
        area = grid.spread(of_mesh.dims, of_mesh.values)
    else:
        area = _from_axes(grid) if grid.geographic else None
    if area is None and _is_unstructured(grid):
        log.warn(
            "unknown-areas",
            "the areas of its cells cannot be found, so for variance all weigh alike; give the whole "
            f"dataset with its mesh, bounds or cell_measures, or give the areas as {option('weights')}",
        )
    is_even_plane = area is not None and not grid.geographic and not np.ptp(area)
    return grid if is_even_plane else replace(grid, area=area)


def _is_unstructured(grid: FieldGrid) -> bool:
    """Whether what could pass for a list of stations says that it is one of cells."""
    placed = {dim for name in grid.axes for dim in grid.variables[name].dims} or {*grid.long_dims}
    along = [own.attrs for own in grid.variables.values() if placed.intersection(own.dims)]
    return len(placed & {*grid.long_dims}) == 1 and (
        not {"mesh", "cell_measures", "CDI_grid_type"}.isdisjoint(grid.attrs)
        or str(grid.attrs.get("location")) in ("node", "face", "edge")
        or any("compress" in attrs for attrs in along)
        or any("bounds" in grid.variables[name].attrs for name in grid.axes)
    )


def _of_mesh(array: Any, others: Mapping[str, Any]) -> Variable | None:
    names = mesh_names(array, others, "node_coordinates")
    angles = [name for axis in _DEGREES for name in names if is_angle(name, others[name].attrs, axis)]
    if len(names) < 2 or any(in_radians(others[name].attrs) for name in names):
        return None
    return mesh_areas(array, others, len(angles) == 2, angles if len(angles) == 2 else names[:2])


def _from_axes(grid: FieldGrid) -> Floats | None:
    east, north = (grid.variables[name] for name in grid.axes)
    if len(east.dims) == 1 and east.dims == north.dims:
        x, y = (grid.variables.get(str(own.attrs.get("bounds"))) for own in (east, north))
        if (
            x
            and y
            and x.dims[:-1] == east.dims
            and (area := polygon_areas(x.values, y.values, True)) is not None
        ):
            return grid.spread(east.dims, area)
    if len(east.dims) == len(north.dims) == 1 and east.dims != north.dims:
        widths = np.abs(np.diff(_edges(east, grid, period=360)))[:, 0]
        heights = np.abs(np.diff(np.sin(np.radians(_edges(north, grid).clip(-90, 90)))))[:, 0]
        return grid.spread(east.dims, widths) * grid.spread(north.dims, heights)
    if len(east.dims) == 2 and east.dims == north.dims and min(east.values.shape) > 1:
        degrees = np.column_stack([east.values.ravel(), north.values.ravel()]).astype(float)
        steps = np.gradient(embed(degrees, True).reshape(*east.values.shape, 3), axis=(0, 1))
        area = np.linalg.norm(np.cross(*steps), axis=2)
        if np.isfinite(area).any():  # beside a cell without coordinates, the usual area must do
            return grid.spread(east.dims, np.where(np.isnan(area), np.nanmedian(area), area))
    return None


def _edges(axis: Variable, grid: FieldGrid, period: float | None = None) -> Floats:
    """Each cell's two edges: from the bounds variable, or else halfway to its neighbours."""
    centres, bounds = axis.values.astype(float), grid.variables.get(str(axis.attrs.get("bounds")))
    if len(centres) == 1:
        return centres[:, None] + [-0.5, 0.5]
    if bounds and bounds.values.shape == (len(centres), 2) and _have_width(bounds.values):
        edges = bounds.values.astype(float)
        return np.unwrap(edges, period=period) if period else edges
    order = np.argsort(centres)
    if period:  # start after the widest gap, which is outside a region that crosses the date line
        order = np.roll(order, -1 - int(np.argmax(np.diff(centres[order], append=centres.min() + period))))
    ranked = np.unwrap(centres[order], period=period) if period else centres[order]
    padded = np.pad(ranked, 1, mode="reflect", reflect_type="odd")
    middles = (padded[:-1] + padded[1:]) / 2
    return np.column_stack([middles[:-1], middles[1:]])[np.argsort(order)]


def _have_width(edges: Floats) -> bool:
    """Some programs declare bounds, and never write them."""
    return bool(np.isfinite(edges).all() and np.diff(edges).all())
