"""Several fields on one grid as one set of readings, in which each cell is a group."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.estimation.estimate import Readings
from mesp.errors import InputError, option
from mesp.io.fields.readings import check_extent
from mesp.model.problem import Groups


def side_by_side(parts: dict[str, Any]) -> Readings:
    """From what each name gave. A cell lacks the quantities that are always missing there."""
    if not all(isinstance(own, Readings) and own.field for own in parts.values()):
        raise InputError(f"{option('variable')} takes several names only for NetCDF fields; give one")
    (name, first), fields = next(iter(parts.items())), [own.field for own in parts.values()]
    for other, own in parts.items():
        if difference := _difference(first, own):
            raise InputError(
                f"{name!r} and {other!r} differ in their {difference}; name fields that share them"
            )
    flat = np.concatenate([own.flat for own in fields])
    check_extent(len(first.values), len(flat))
    cells, firsts, of = np.unique(flat, return_index=True, return_inverse=True)
    labels = [label for own in fields for label in own.labels]
    quantities = [name for name, own in parts.items() for _ in own.labels]
    field = Field(first.field.grid, cells, [labels[i] for i in firsts])
    return replace(
        first,
        values=np.hstack([own.values for own in parts.values()]),
        labels=[f"{label}/{quantity}" for label, quantity in zip(labels, quantities, strict=True)],
        field=None,
        groups=Groups(field.labels, of, quantities, field),
    )


def _difference(first: Any, other: Any) -> str | None:
    ours, theirs = first.field.grid, other.field.grid
    if (ours.dims, ours.shape, ours.axes) != (theirs.dims, theirs.shape, theirs.axes):
        return "dimensions"
    if ours.points is not None and not np.array_equal(ours.points, theirs.points, equal_nan=True):
        return "coordinates"
    times = [None if own.times is None else own.times.labels.tolist() for own in (first, other)]
    return "times" if times[0] != times[1] or len(first.values) != len(other.values) else None
