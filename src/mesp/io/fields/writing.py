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
_TITLES = {
    "std": "standard error of ",
    "lower": "lower end of the 95% interval of ",
    "upper": "upper end of the 95% interval of ",
}


def as_field(values: Floats, cells: Field, new: Readings, limit: float | None = None) -> Any:
    """With a row for each time of `new`. A DataArray, unless the field was a bare array.

    With a `limit`, the values are the chances of exceeding it.
    """
    if cells.grid.name is None:
        return cells.on_grid(values)
    dataset, name = _dataset(values, cells, new, limit)
    return dataset[name]


def as_netcdf(values: Floats, cells: Field, new: Readings, statistic: str, limit: float | None) -> bytes:
    """`statistic` names an attribute of a `Prediction`. Only "exceedance" uses the `limit`."""
    dataset, name = _dataset(values, cells, new, limit if statistic == "exceedance" else None)
    attrs = dataset[name].attrs
    attrs["long_name"] = f"{_TITLES.get(statistic, '')}{attrs.get('long_name', name)}, estimated by mesp"
    if statistic == "std" and "standard_name" in attrs:
        attrs["standard_name"] = f"{attrs['standard_name']} standard_error"
    elif statistic != "mean":  # CF has no name for the others
        attrs.pop("standard_name", None)
    dataset.attrs["Conventions"] = "CF-1.8"
    encoding = {key: {"_FillValue": None} for key in dataset.variables} | {
        name: {"zlib": True, "complevel": 1}
    }
    return netcdf_bytes(dataset, encoding)


def netcdf_bytes(dataset: Any, encoding: dict[str, Any] | None = None) -> bytes:
    import_extra("netCDF4", "fields")
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(path := os.path.join(folder, "field.nc"), engine="netcdf4", encoding=encoding)
        return Path(path).read_bytes()


def _dataset(values: Floats, cells: Field, new: Readings, limit: float | None) -> tuple[Any, str]:
    """And the name of the values in it."""
    xarray, grid = import_extra("xarray", "fields"), cells.grid
    axis, time = _time_of(new, cells)
    variables = grid.variables | ({} if time.values is None else {axis: time})

    def cleaned(own: Variable) -> tuple[Any, ...]:
        is_lost = {key for key in ("bounds", "grid_mapping") if own.attrs.get(key) not in variables}
        return (
            own.dims,
            own.values,
            {key: value for key, value in own.attrs.items() if key not in _STALE | is_lost},
        )

    beside = {own.attrs.get("bounds") for own in variables.values()} | {grid.attrs.get("grid_mapping")}
    name, attrs = grid.name or "field", grid.attrs
    if limit is not None:
        name, attrs = f"{name}_exceedance", _of_chances(attrs, name, limit)
    field = Variable((*time.dims, *grid.dims), cells.on_grid(values), attrs)
    dataset = xarray.Dataset({key: cleaned(own) for key, own in (variables | {name: field}).items()})
    return dataset.set_coords([key for key in variables if key not in beside]), name


def _of_chances(attrs: dict[str, Any], name: str, limit: float) -> dict[str, Any]:
    title = f"probability that {attrs.get('long_name', name)} is above {limit:.15g} {attrs.get('units', '')}"
    placing = {key: value for key, value in attrs.items() if key == "grid_mapping"}
    return placing | {"long_name": title.rstrip(), "units": "1"}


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
