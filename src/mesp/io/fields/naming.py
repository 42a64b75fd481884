"""A label for each cell of a field: its coordinates, or a station's name."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from mesp.covariance.cells import FieldGrid, Variable
from mesp.model.arrays import Indices

_MOST_LISTED = 40


def cell_labels(grid: FieldGrid, flat: Indices, as_text: bool) -> list[Hashable]:
    """Tuples of coordinates, or text such as "52.5N 30W". A label depends on the grid alone."""
    if len(grid.long_dims) <= 1 and (names := _station_names(grid)):
        return [str(names[j]) if as_text else names[j] for j in flat.tolist()]
    parts = _identifying(grid)
    columns = [
        grid.spread(
            own.dims,
            np.array(_texts(name, own, grid) if as_text else _plain(own.values), object).reshape(
                own.values.shape
            ),
        )[flat].tolist()
        for name, own in parts.items()
    ]
    if as_text:
        return [" ".join(row) for row in zip(*columns, strict=True)]
    return list(zip(*columns, strict=True)) if len(columns) > 1 else columns[0]


def layer_names(dim: str, coordinate: Variable | None, length: int) -> list[str]:
    """How labels spell the entries of a dimension, after "dim="."""
    grid = FieldGrid((dim,), (length,), variables={dim: coordinate} if coordinate else {})
    return [text.removeprefix(f"{dim}=") for text in _texts(dim, _axis(grid, dim), grid)]


def listed_layers(names: list[str]) -> str:
    """For a message, as they are to be typed."""
    return ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)


def _station_names(grid: FieldGrid) -> list[Any] | None:
    dims = tuple(grid.long_dims) or grid.dims[:1]
    along = {name: own for name, own in grid.variables.items() if own.dims == dims and name not in grid.axes}
    for is_name in (
        lambda name, own: own.attrs.get("cf_role") == "timeseries_id",
        lambda name, own: name in dims and own.values.dtype.kind in "OSU",
        lambda name, own: own.values.dtype.kind in "OSU",
        lambda name, own: name in dims and own.values.dtype.kind in "iu",
    ):
        for name, own in along.items():
            if is_name(name, own) and len(set(names := _plain(own.values))) == len(names):
                return names
    return None


def _identifying(grid: FieldGrid) -> dict[str, Variable]:
    """Latitude and longitude where they tell the cells apart, and the other dimensions' coordinates."""
    parts: dict[str, Variable] = {}
    if grid.geographic:
        parts = {name: grid.variables[name] for name in grid.axes[::-1]}
        covered = {dim for own in parts.values() for dim in own.dims}
        count = np.prod([length for dim, length in grid.long_dims.items() if dim in covered])
        assert grid.points is not None
        places = np.round(grid.points, 5) @ [1, 1j]
        known = places[~np.isnan(places)]
        if len(np.unique(known)) * len(places) == count * len(known):
            return {dim: _axis(grid, dim) for dim in grid.long_dims if dim not in covered} | parts
    # Where cells share a place, as along the seam of an ocean grid, their indices are added.
    return parts | {
        f"{dim} index" if dim in parts else dim: _axis(grid, dim, dim in parts)
        for dim in grid.long_dims or grid.dims
    }


def _axis(grid: FieldGrid, dim: str, by_index: bool = False) -> Variable:
    own, length = grid.variables.get(dim), grid.shape[grid.dims.index(dim)]
    is_usable = own is not None and own.dims == (dim,) and len(set(_plain(own.values))) == length
    return own if own is not None and is_usable and not by_index else Variable((dim,), np.arange(length), {})


def _plain(values: Any) -> list[Any]:
    """Python's own types. A float32 keeps the digits that it was written with."""
    if values.dtype.kind == "f" and values.itemsize < 8:
        return values.ravel().astype(str).astype(float).tolist()
    items = values.ravel().astype(str) if values.dtype.kind in "Mm" else values.ravel()
    texts = [own.decode(errors="replace") if isinstance(own, bytes) else own for own in items.tolist()]
    return [" ".join(own.split()) if isinstance(own, str) else own for own in texts]


def _texts(name: str, own: Variable, grid: FieldGrid) -> list[str]:
    if own.values.dtype.kind != "f" and not (grid.geographic and name in grid.axes):
        return [f"{name.removesuffix(' index')}={value}" for value in _plain(own.values)]
    values = own.values.astype(float).ravel()
    digits = _digits(values) if own.dims == (name,) else 5
    numbers = [f"{value:.{digits}f}".rstrip("0").rstrip(".") for value in np.round(values, digits) + 0.0]
    if not (grid.geographic and name in grid.axes):
        return [f"{name}={number}" for number in numbers]
    signs = "EW" if name == grid.axes[0] else "NS"
    return [number.lstrip("-") + signs[number.startswith("-")] for number in numbers]


def _digits(values: Any) -> int:
    """Decimals that place each value to a hundredth of the finest step."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return int(np.clip(np.ceil(-np.log10(steps.min() / 50)), 1, 30)) if len(steps) else 5
