"""A field: its grid, and the cells that are variables."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mesp.errors import InputError, option
from mesp.model.arrays import Floats, Indices
from mesp.model.labels import nearest_places
from mesp.text import name_some


class Variable(NamedTuple):
    """As xarray takes one."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """One time of a field, without its values. Arrays have an entry for every cell, land included."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    name: str | None = None  # None for a bare array
    attrs: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)  # coordinates, their bounds, the projection
    maps: dict[str, Floats] = field(default_factory=dict)  # what else the file knows of each cell
    time: tuple[str, Variable] | None = None  # as the source has it, with its name
    points: Floats | None = None  # east and north
    axes: tuple[str, ...] = ()  # their names
    geographic: bool = False
    area: Floats | None = None

    @property
    def long_dims(self) -> dict[str, int]:
        return {dim: length for dim, length in zip(self.dims, self.shape, strict=True) if length > 1}

    def spread(self, dims: Iterable[str], values: Any) -> Any:
        """An array over some of the dimensions, and any others of length one, as an entry for each cell."""
        lengths = dict(zip(dims, np.shape(values), strict=True))
        own = [dim for dim in lengths if dim in self.dims]
        values = np.reshape(values, [lengths[dim] for dim in own])
        values = values.transpose([own.index(dim) for dim in self.dims if dim in own])
        return np.broadcast_to(values.reshape([lengths.get(dim, 1) for dim in self.dims]), self.shape).ravel()


class Cells(list[Hashable]):
    """The labels of a field in what earlier releases pickled, with their `grid` and `flat` positions."""


@dataclass(frozen=True, eq=False)
class Field:
    """The variables of a field: some cells, by their `flat` positions on the grid."""

    grid: FieldGrid
    flat: Indices
    labels: list[Hashable]

    def __deepcopy__(self, memo: Any) -> "Field":
        return self  # pandas copies a frame's attrs at every step

    @property
    def noun(self) -> str:
        grid = self.grid
        has_model_layers = any("formula_terms" in own.attrs for own in grid.variables.values())
        return "cell" if len(grid.long_dims) > 1 or grid.area is not None or has_model_layers else "station"

    @property
    def area(self) -> Floats | None:
        return None if self.grid.area is None else self.grid.area[self.flat]

    def only(self, chosen: Indices) -> "Field":
        return Field(self.grid, self.flat[chosen], [self.labels[j] for j in chosen.tolist()])

    def map(self, name: str, argument: str) -> Floats:
        """A variable of the field's file that does not change with time, at each cell."""
        if name not in (maps := self.grid.maps):
            others = f"choose one of {name_some(maps, 30)}" if maps else "add one to the file"
            raise InputError(
                f"{argument}: there is no variable {name!r} on the field's grid and without time; {others}"
            )
        return maps[name][self.flat]

    def marked(self, given: Any, argument: str) -> Any:
        """The labels of the cells that a map marks. Anything else names them already."""
        if (marks := self._values_of(given, argument)) is not None and marks.dtype != bool:
            raise InputError(f"{argument} takes a map of True and False, not of {marks.dtype}; compare it")
        return self._as_labelled(given) if marks is None else self.only(np.flatnonzero(marks)).labels

    def _as_labelled(self, given: Any) -> Any:
        """In a list, a latitude and longitude such as (51, -9) may be the cell (51, 351)."""
        if not (self.grid.geographic and isinstance(given, list)):
            return given
        pairs = [k for k, own in enumerate(given) if isinstance(own, tuple) and _are_two_numbers(own)]
        cells = self.cells_at(np.array([given[k][::-1] for k in pairs], float).reshape(-1, 2))[0]
        labels = {k: self.labels[j] for k, j in zip(pairs, cells.tolist(), strict=True) if j >= 0}
        return [labels.get(k, own) for k, own in enumerate(given)]

    def cells_at(self, points: Floats) -> tuple[Indices, Indices]:
        """The variable whose centre each point is, and the one whose cell it is in; −1 for none."""
        centred, inside = np.full((2, len(points)), -1)
        if self.grid.points is None or not (is_placed := np.isfinite(points).all(axis=1)).any():
            return centred, inside
        known = np.flatnonzero(np.isfinite(self.grid.points).all(axis=1))
        found = nearest_places(points[is_placed], self.grid.points[known], self.grid.geographic)
        variables = np.full(len(self.grid.points), -1)
        variables[self.flat] = np.arange(len(self.flat))
        centred[is_placed] = np.where(found.is_same, variables[known[found.row]], -1)
        inside[is_placed] = np.where(found.is_inside, variables[known[found.row]], -1)
        return centred, inside if self.noun == "cell" else centred

    def weights(self, given: Any) -> Any:
        """From a map, its name, or "equal". Anything else is returned as it is."""
        if isinstance(given, str):
            return np.ones(len(self.flat)) if given == "equal" else self.map(given, option("weights"))
        return given if (values := self._values_of(given, option("weights"))) is None else values

    def _values_of(self, given: Any, argument: str) -> Any:
        """A map's value at each of these cells. None if `given` is no map, but a list of some kind."""
        grid = self.grid
        if hasattr(given, "dims") and hasattr(given, "coords"):
            for dim in given.dims:
                if not _is_same_axis(given, dim, grid):
                    raise InputError(
                        f"{argument} is not on the field's grid: its {dim!r} differs; give a map over "
                        f"{', '.join(grid.long_dims)}, with the field's coordinates in the field's order"
                    )
            return grid.spread(given.dims, given.values)[self.flat]
        if (
            isinstance(given, np.ndarray)
            and given.ndim > 1
            and given.shape in (grid.shape, (*grid.long_dims.values(),))
        ):
            return given.ravel()[self.flat]
        return None

    def on_grid(self, values: Floats) -> Floats:
        """From a last axis over these cells to the grid's axes, with NaN elsewhere."""
        whole = np.full((*values.shape[:-1], int(np.prod(self.grid.shape))), np.nan)
        whole[..., self.flat] = values
        return whole.reshape(*values.shape[:-1], *self.grid.shape)


def _are_two_numbers(given: tuple[Any, ...]) -> bool:
    return len(given) == 2 and all(isinstance(own, Real) for own in given)


def _is_same_axis(given: Any, dim: str, grid: FieldGrid) -> bool:
    if given.sizes[dim] != dict(zip(grid.dims, grid.shape, strict=True)).get(dim, 1):
        return False
    if dim not in given.coords or dim not in grid.variables or dim not in grid.dims:
        return True
    theirs, ours = given[dim].values, grid.variables[dim].values
    is_real = theirs.dtype.kind == "f" and ours.dtype.kind in "iuf"
    return bool(np.allclose(theirs, ours, rtol=2e-7, atol=0) if is_real else np.array_equal(theirs, ours))


def check_same_field(new: Field | None, old: Field | None) -> None:
    """Labels that happen to agree do not show that new readings are of the same field."""
    if new is None or old is None:
        return
    units = [own.grid.attrs.get("units") for own in (new, old)]
    if None not in units and units[0] != units[1]:
        raise InputError(
            f"the new readings are in {units[0]!r}, and the history in {units[1]!r}; convert one"
        )
    sizes = [own.grid.long_dims for own in (new, old)]
    if old.grid.points is None and len(sizes[1]) > 1 and list(sizes[0].items()) != list(sizes[1].items()):
        raise InputError(
            f"the new readings have the dimensions {sizes[0]}, and the history has {sizes[1]}; give the "
            "whole grid, with NaN where there is no reading"
        )
