"""Fields that are stored in another shape than they have."""

import math
from typing import Any

import numpy as np

from mesp.covariance.low_rank import MAX_FACTOR_ENTRIES
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError
from mesp.io.fields.packing import unpacked, unpacked_attrs
from mesp.io.fields.readings import MAX_GRID_CELLS, check_extent


def ungathered(dataset: Any, name: str, log: ReadLog) -> Any:
    """CF's compression by gathering, undone for a field and its maps if the whole grid is there and fits."""
    array = dataset[name]
    dim = next((dim for dim in array.dims if dim in array.coords and "compress" in array[dim].attrs), None)
    dims = [] if dim is None else str(array[dim].attrs["compress"]).split()
    if not dims or not {*dims} <= {*dataset.dims} - {*array.dims} or not array.size:
        return dataset
    shape = [dataset.sizes[own] for own in dims]
    maps = [key for key, own in dataset.variables.items() if own.dims == (dim,) and own.dtype.kind in "biuf"]
    layers, count = array.size // array.sizes[dim] + len(maps), math.prod(shape)
    if max(count, array.sizes[dim]) > MAX_GRID_CELLS or layers * count > MAX_FACTOR_ENTRIES:
        return dataset
    places = array[dim].values
    if not np.isin(places, np.arange(count)).all() or len(np.unique(places)) < len(places):
        raise InputError(f"{dim!r} must list distinct cells of its grid, from 0 to {count - 1}; correct it")
    whole = dataset.drop_dims(dim)
    for key in (key for key in (name, *maps) if key != dim):
        own = dataset[key].transpose(..., dim)
        values = np.full((*own.shape[:-1], count), np.nan)
        values[..., places.astype(np.intp)] = unpacked(own, log)
        whole[key] = (*own.dims[:-1], *dims), values.reshape(*own.shape[:-1], *shape), unpacked_attrs(own)
    return whole.set_coords([key for key in maps if key in dataset.coords and key != dim])


def with_versions_merged(array: Any, log: ReadLog) -> Any:
    """ERA5 keeps its final and its newest, preliminary times apart, along `expver`. The first counts."""
    if array.sizes.get("expver", 1) < 2:
        return array
    check_extent(array.size, 1)
    array = array.transpose("expver", ...)
    values = unpacked(array, log)
    first = np.take_along_axis(values, np.isnan(values).argmin(axis=0)[None], axis=0)[0]
    log.details.append("its versions along 'expver' merged")
    merged = array.isel(expver=0, drop=True).copy(data=first)
    merged.attrs = unpacked_attrs(array)
    return merged
