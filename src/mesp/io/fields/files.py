"""The field in a NetCDF file, or in a NumPy file of shape (time, …)."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.low_rank import MAX_FACTOR_ENTRIES
from mesp.covariance.read_log import ReadLog
from mesp.effects import no_effect
from mesp.errors import InputError, import_extra, option
from mesp.io.fields.classic import is_cut_short
from mesp.io.fields.gathering import ungathered, with_versions_merged
from mesp.io.fields.geography import is_angle
from mesp.io.fields.header import auxiliary_names, needless_variables
from mesp.io.fields.naming import layer_names, listed_layers
from mesp.io.fields.polygons import with_stated_mesh
from mesp.io.fields.readings import array_readings, bare_readings, check_extent, static
from mesp.io.fields.stations import on_common_times, own_times
from mesp.io.fields.times import is_time, time_dims
from mesp.io.files.damage import blaming_the_file, damaged, explaining_failures
from mesp.io.files.limits import check_axis, check_coordinates
from mesp.io.files.source import peek
from mesp.io.options import Layout, Request
from mesp.text import name_some

_NETCDF = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"
_NPY = b"\x93NUMPY"


def read_field(stream: IO[bytes], request: Request, log: ReadLog) -> Readings | None:
    mark = peek(stream, 6)
    if mark.startswith(_NETCDF):
        with _opened(stream, request.form.variable, request.layout) as dataset:
            return _readings_in(dataset, request, log)
    if mark == _NPY and len(shape := _npy_shape(stream)) > 2:
        no_effect("an array has no named variables", "variable")
        check_extent(shape[0], int(np.prod(shape[1:], dtype=object)))
        try:
            array = np.load(stream, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise InputError(f"its array cannot be read ({error}); save it again, as numbers") from None
        log.details.append("its first axis taken as time")
        return given_field(array, request, log)
    return None


def field_names(stream: IO[bytes], request: Request) -> list[str] | None:
    """Of a NetCDF file: the variable that is wanted if it is there, or else those that could be."""
    if not peek(stream, 4).startswith(_NETCDF):
        return None
    with _opened(stream, wanted := request.form.variable, request.layout) as dataset:
        found = [dataset[wanted]] if wanted in dataset.data_vars else _fields(_with_coordinates(dataset))
        return [own.name for own in found]


def given_field(given: Any, request: Request, log: ReadLog) -> Readings:
    """From a Dataset, a DataArray, or an array whose first axis is time."""
    if hasattr(given, "data_vars"):
        return _readings_in(given, request, log)
    if hasattr(given, "dims"):
        for condition in request.layout.where:
            given = _selected(given, condition, log)
        return array_readings(with_versions_merged(given, log), {}, request, log)
    if request.layout.where or request.layout.time_column:
        raise InputError(
            f"an array has no named dimensions; leave out {option('where')} and {option('time_column')}"
        )
    return bare_readings(given, request, log)


def _npy_shape(stream: IO[bytes]) -> tuple[int, ...]:
    formats = np.lib.format
    try:
        is_first = formats.read_magic(stream) == (1, 0)
        return (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(stream)[0]
    except Exception:  # the reader of matrices says what is wrong
        return ()
    finally:
        stream.seek(0)


@contextmanager
def _opened(stream: IO[bytes], variable: str | None, layout: Layout) -> Iterator[Any]:
    """As a Dataset that is neither loaded nor decoded."""
    xarray, netcdf = (import_extra(module, "fields") for module in ("xarray", "netCDF4"))
    with blaming_the_file("NetCDF"):
        if isinstance(stream, io.BytesIO):
            # The library reads a classic header in blocks, which may reach past the end.
            file = netcdf.Dataset("in memory", memory=stream.getvalue() + bytes(2**16))
        else:
            file = netcdf.Dataset(os.path.abspath(stream.name))
    # Values are read when they are needed, and these are the library's errors.
    with explaining_failures("NetCDF", OSError, RuntimeError), file:
        _check_header(file, stream)
        selected = (condition.partition("=")[0].strip() for condition in layout.where)
        yield xarray.open_dataset(
            xarray.backends.NetCDF4DataStore(file),
            drop_variables=needless_variables(file, variable, selected),
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            cache=False,
        )


def _check_header(file: Any, stream: IO[bytes]) -> None:
    if (longest := max(map(len, file.dimensions.values()), default=0)) > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"a dimension has {longest:,} entries, above the limit of {MAX_FACTOR_ENTRIES:,}; keep fewer"
        )
    if file.groups and not any(own.ndim for own in file.variables.values()):
        raise InputError(f"its variables are in groups, {name_some(file.groups)}; save one group as a file")
    if file.data_model.startswith("NETCDF3") and is_cut_short(file, stream):
        raise damaged("NetCDF", "it is shorter than its header says")


def _readings_in(dataset: Any, request: Request, log: ReadLog) -> Readings:
    dataset = _with_coordinates(with_stated_mesh(dataset))
    for condition in request.layout.where:
        dataset = _selected(dataset, condition, log)
    array = _chosen(dataset, request.form.variable)
    dataset = ungathered(dataset, array.name, log)
    array = dataset[array.name]
    unit = f" in {array.attrs['units']}" if "units" in array.attrs else ""
    log.details.append(f"the field {array.name!r}{unit}")
    others = {str(name): dataset[name] for name in dataset.variables if name != array.name}
    if (times := own_times(dataset, array)) is not None:
        array = on_common_times(dataset, array, times, log)
    return array_readings(with_versions_merged(array, log), others, request, log)


def _with_coordinates(dataset: Any) -> Any:
    return dataset.set_coords([name for name, own in dataset.data_vars.items() if _is_coordinate(own)])


def _is_coordinate(variable: Any) -> bool:
    """Many files do not declare theirs."""
    is_name = variable.ndim == 1 and (variable.dtype.kind in "OSU" or "cf_role" in variable.attrs)
    is_place = any(is_angle(str(variable.name), variable.attrs, axis) for axis in ("longitude", "latitude"))
    return is_name or is_place or (variable.ndim == 1 and is_time(variable))


def _selected(dataset: Any, condition: str, log: ReadLog) -> Any:
    dim, equals, wanted = (part.strip() for part in condition.partition("="))
    if not equals or dim not in dataset.dims:
        raise InputError(
            f"{option('where')} takes DIMENSION=VALUE for a field, not {condition!r}; the dimensions are "
            f"{name_some(dataset.dims)}"
        )
    check_axis(dim, dataset.sizes[dim])
    check_coordinates({dim: dataset[dim].nbytes})
    coordinate = static(dataset[dim])
    layers = np.moveaxis(coordinate.values, coordinate.dims.index(dim), 0).reshape(dataset.sizes[dim], -1)
    try:
        matches = np.isclose(layers, float(wanted), rtol=1e-6, atol=0).all(axis=1)
    except (TypeError, ValueError):
        matches = (layers.astype(str) == wanted).all(axis=1)
    if len(coordinate.dims) > 1 or matches.all() or not matches.any():  # labels are rounded, or indices
        names = layer_names(dim, coordinate, len(layers))
        matches = np.equal(names, wanted) if wanted in names else matches
        if not matches.any():
            raise InputError(
                f"{option('where')}: there is no {condition}; the values are {listed_layers(names)}"
            )
    log.details.append(f"only {condition}")
    return dataset.isel({dim: np.flatnonzero(matches)})


def _fields(dataset: Any) -> list[Any]:
    """The variables that could be meant."""
    auxiliary = auxiliary_names({str(key): own.attrs for key, own in dataset.variables.items()})
    found = [
        own
        for key, own in dataset.data_vars.items()
        if own.dtype.kind in "biuf"
        and (own.ndim > 1 or own_times(dataset, own) is not None)
        and not (key in auxiliary or is_time(own) or "instance_dimension" in own.attrs)
    ]
    timed = [own for own in found if own.ndim == 1 or any(own.sizes[dim] > 1 for dim in time_dims(own))]
    return timed or found


def _chosen(dataset: Any, name: str | None) -> Any:
    """The one that is named, or else the only one that could be meant."""
    found = _fields(dataset)
    if name in dataset.data_vars or (name is None and len(found) == 1):
        return found[0] if name is None else dataset[name]
    listed = [f"{own.name!r} ({', '.join(map(str, own.dims))})" for own in found[:30]]
    if not found:
        raise InputError(
            f"it holds no variable over both time and places, only {name_some(dataset.variables)}; give "
            "another file"
        )
    doubt = "it holds several fields" if name is None else f"it has no variable {name!r}"
    raise InputError(f"{doubt}; with {option('variable')}, choose one of {', '.join(listed)}")
