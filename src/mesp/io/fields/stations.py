"""CF's layouts for stations that each have times of their own, brought to a common axis of time."""

from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.fields.packing import unpacked, unpacked_attrs
from mesp.io.fields.readings import check_extent
from mesp.io.fields.times import is_time


def _link(dataset: Any, array: Any) -> Any:
    """The variable that says whose each reading is, in a ragged layout."""
    for own in dataset.variables.values():
        is_count = (own.attrs.get("sample_dimension"),) == array.dims and own.ndim == 1
        if is_count or (own.attrs.get("instance_dimension") in dataset.dims and own.dims == array.dims):
            return own
    return None


def own_times(dataset: Any, array: Any) -> Any:
    """The time of each reading if the stations have no common one; otherwise None."""
    is_ragged = array.ndim == 1 and _link(dataset, array) is not None
    if is_ragged or (array.ndim == 2 and str(dataset.attrs.get("featureType")).lower() == "timeseries"):
        for name, own in dataset.variables.items():
            if own.dims == array.dims and is_time(own) and name != array.name:
                return dataset[name]
    return None


def on_common_times(dataset: Any, array: Any, times: Any, log: ReadLog) -> Any:
    """The readings as a DataArray over time and stations."""
    check_extent(array.size, 1)
    dim, owners = _owners(dataset, array)
    values, stamps = unpacked(array, log).ravel(), unpacked(times).ravel()
    exists = np.isfinite(stamps) & ~np.isnan(values) & (owners >= 0) & (owners < dataset.sizes[dim])
    axis, rows = np.unique(stamps[exists], return_inverse=True)
    check_extent(len(axis), count := dataset.sizes[dim])
    if len(np.unique(rows * count + owners[exists])) < len(rows):
        raise InputError("a station has two readings at one time; remove one, or average them")
    table = np.full((len(axis), count), np.nan)
    table[rows, owners[exists]] = values[exists]

    coords = {name: own.variable for name, own in dataset.coords.items() if own.dims == (dim,)}
    coords["time"] = ("time", axis, unpacked_attrs(times))
    return type(array)(table, coords, ("time", dim), array.name, unpacked_attrs(array))


def _owners(dataset: Any, array: Any) -> tuple[str, Any]:
    """The stations' dimension, and the station of each reading."""
    if array.ndim == 2:
        placed = [
            own.dims[0] for own in dataset.coords.values() if own.ndim == 1 and own.name not in own.dims
        ]
        dim = next((dim for dim in array.dims if dim in placed), array.dims[0])
        return dim, np.indices(array.shape)[array.dims.index(dim)].ravel()
    link = _link(dataset, array)
    if "instance_dimension" in link.attrs:
        return link.attrs["instance_dimension"], link.values.astype(np.int64)
    counts = link.values.astype(np.int64)
    if counts.min(initial=0) < 0 or counts.sum() != array.size:
        raise InputError(
            f"the stations' numbers of readings add up to {counts.sum():,}, not {array.size:,}; correct them"
        )
    return link.dims[0], np.repeat(np.arange(len(counts)), counts)
