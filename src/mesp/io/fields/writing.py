"""Values of cells, back on their field's grid: as xarray objects, and as a NetCDF file."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mesp.covariance.cells import Field, Variable
from mesp.covariance.estimation.estimate import Readings
from mesp.errors import import_extra
from mesp.io.fields.packing import STORAGE_ATTRIBUTES
from mesp.model.arrays import Floats

# They name variables that are not written.
_STALE = STORAGE_ATTRIBUTES | {
    "ancillary_variables",
    "cell_measures",
    "climatology",
    "formula_terms",
    "coordinates",
}


def as_field(values: Floats, cells: Field, new: Readings) -> Any:
    """With a row for each time of `new`. A DataArray, unless the field was a bare array."""
    if cells.grid.name is None:
        return cells.on_grid(values)
    return _dataset(values, cells, new)[cells.grid.name]


def as_netcdf(values: Floats, cells: Field, new: Readings, is_error: bool) -> bytes:
    import_extra("netCDF4", "fields")
    dataset, name = _dataset(values, cells, new), cells.grid.name or "field"
    attrs = dataset[name].attrs
    attrs["long_name"] = f"{'standard error of ' * is_error}{attrs.get('long_name', name)}, estimated by mesp"
    if is_error and "standard_name" in attrs:
        attrs["standard_name"] = f"{attrs['standard_name']} standard_error"
    dataset.attrs["Conventions"] = "CF-1.8"
    encoding = {key: {"_FillValue": None} for key in dataset.variables} | {
        name: {"zlib": True, "complevel": 1}
    }
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(path := os.path.join(folder, "field.nc"), engine="netcdf4", encoding=encoding)
        return Path(path).read_bytes()


def _dataset(values: Floats, cells: Field, new: Readings) -> Any:
    xarray, grid = import_extra("xarray", "fields"), cells.grid
    name, time = _time_of(new, cells)
    variables = grid.variables | ({} if time.values is None else {name: time})

    def cleaned(own: Variable) -> tuple[Any, ...]:
        is_lost = {key for key in ("bounds", "grid_mapping") if own.attrs.get(key) not in variables}
        return (
            own.dims,
            own.values,
            {key: value for key, value in own.attrs.items() if key not in _STALE | is_lost},
        )

    beside = {own.attrs.get("bounds") for own in variables.values()} | {grid.attrs.get("grid_mapping")}
    field = Variable((*time.dims, *grid.dims), cells.on_grid(values), grid.attrs)
    dataset = xarray.Dataset(
        {key: cleaned(own) for key, own in (variables | {grid.name or "field": field}).items()}
    )
    return dataset.set_coords([key for key in variables if key not in beside])


def _time_of(new: Readings, cells: Field) -> tuple[str, Variable]:
    """As a field of new readings has it; from a table, as dates where they are plainly so."""
    if (
        new.field is not None
        and new.field.grid.time is not None
        and len(new.values) == np.size(new.field.grid.time[1].values)
    ):
        return new.field.grid.time
    dim, times = "time" if cells.grid.time is None else cells.grid.time[1].dims[0], new.times
    if times is None or times.numbers is not None:
        values = None if times is None else times.numbers
    elif times.is_dated:
        values = (times.instants() - np.timedelta64(round(times.zone), "s")).astype("datetime64[ns]")
    else:
        values = np.array(
            [" ".join(map(str, own)) if isinstance(own, tuple) else str(own) for own in times.labels], object
        )
    return dim, Variable((dim,), values, {})
