"""Readings and sites from arrays and DataFrames."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.fields.readings import field_readings, is_field
from mesp.io.files.grid import grid_of
from mesp.io.options import Layout
from mesp.io.tables.columns import find_phase, find_roles, read_values
from mesp.io.tables.long_form import find_long_form, pivot
from mesp.io.tables.names import find_axes, is_upward, naming_strength
from mesp.io.tables.resampling import check_unit, resampled
from mesp.io.tables.row_labels import as_index
from mesp.io.tables.sites import seem_degrees
from mesp.io.tables.table import Table, check_distinct
from mesp.io.tables.timekeeping import calendar_part, phase_of_numbers
from mesp.model.arrays import Floats
from mesp.text import name_some

_WIDEST_LONG_FRAME = 40


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")


def as_rows(given: Any, argument: str) -> Floats:
    """A two-dimensional array of floats, with NaN where the given one is masked."""
    if isinstance(given, str | bytes) or hasattr(given, "__fspath__"):
        raise InputError(
            f"{argument} must be a table, not a file name; load the file, or use the mesp command"
        )
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        rows: Any = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be a DataFrame or an array of real numbers ({error})") from None
    if rows.ndim != 2 or 0 in rows.shape:
        raise InputError(f"{argument} must have rows and columns, but the shape is {rows.shape}")
    return np.asarray(rows)


def readings_of(given: Any, missing: Sequence[float], log: ReadLog, resample: str | None = None) -> Readings:
    check_unit(resample)
    if is_field(given):
        readings = field_readings(given, missing, log)
        return resampled(readings, resample, log) if resample else readings
    if is_frame(given):
        if resample and (long := _long_readings(given, missing, resample, log)) is not None:
            return long
        readings = _frame_readings(given, log)
    else:
        values = as_rows(given, "readings")
        readings = Readings(values, range(values.shape[1]))
    values = readings.values
    # A code such as -99.9 is another number in single precision.
    values = np.where(np.isin(values, [*missing, *np.array(missing, np.float32)]), np.nan, values)
    if (infinite := np.isinf(values)).any():
        label = readings.labels[np.argwhere(infinite)[0, 1]]
        raise InputError(f"{label!r} has {counted(infinite.sum(), 'infinite reading')}; mark a gap with NaN")
    readings = replace(readings, values=values)
    return resampled(readings, resample, log) if resample else readings


def _as_table(frame: Any, log: ReadLog) -> Table:
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    # The added cell keeps rows that are otherwise empty.
    rows = ((line, [*map(str, row), "."]) for line, row in enumerate(cells, 1))
    grid = grid_of(rows, None, None, log).columns(slice(-1))
    return Table([str(name) for name in frame.columns], grid)


def _frame_readings(frame: Any, log: ReadLog) -> Readings:
    import pandas as pd

    if frame.empty:
        raise InputError(f"readings must have rows and columns, but the shape is {frame.shape}")
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise InputError("readings must be real numbers, not complex ones")
    numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes])
    index = _index_columns(frame)
    if (long := _long_readings(frame, (), None, log)) is not None:
        return long

    values = np.full(frame.shape, np.nan)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    parts = {j: calendar_part(str(frame.columns[j]), values[:, j]) for j in np.flatnonzero(numeric)}
    stations = [j for j, part in parts.items() if not part]
    phase = phase_of_numbers({part: values[:, j] for j, part in parts.items() if part})
    others, timed = np.flatnonzero(~numeric), [j for j, part in parts.items() if part]
    if len(others) or index.shape[1]:
        table = _as_table(pd.concat([frame.iloc[:, others].reset_index(drop=True), index], axis=1), log)
        roles = find_roles(table, Layout())
        worded = [j for j in roles.numbers if j < len(others)]
        values[:, others[worded]] = read_values(table, worded, (), log)
        stations = sorted([*stations, *others[worded]])
        timed = sorted([*timed, *(others[j] for j in roles.times if j < len(others))])
        if (dated := find_phase(table, roles.times)) is not None:
            phase = dated
        if words := [table.names[j] for j in roles.words if j < len(others)]:
            log.warnings.append(
                f"set aside {name_some(words)}, as text; a station's column must hold numbers"
            )
    if not stations:
        raise InputError(
            f"none of the columns {name_some(frame.columns)} holds readings; give a column a station"
        )
    labels = frame.columns[stations].tolist()
    check_distinct(labels, "column")
    return Readings(values[:, stations], labels, phase, _frame_times(frame, timed))


def _frame_times(frame: Any, timed: Sequence[Any]) -> Any:
    """The frame's index, or its columns of time if the index only counts rows."""
    if timed and frame.index.name is None and frame.index.dtype.kind in "iu":
        return as_index([frame.iloc[:, j] for j in timed], frame.columns[timed].tolist())
    return frame.index


def _index_columns(frame: Any) -> Any:
    import pandas as pd

    return frame.index.to_frame(index=False).iloc[:, : 0 if isinstance(frame.index, pd.RangeIndex) else None]


def _long_readings(
    frame: Any, missing: Sequence[float], resample: str | None, log: ReadLog
) -> Readings | None:
    import pandas as pd

    if frame.shape[1] > _WIDEST_LONG_FRAME:
        return None
    whole = pd.concat([_index_columns(frame), frame.reset_index(drop=True)], axis=1)
    suspects = [
        column
        for name, column in whole.items()
        if column.dtype.kind not in "biufMm" or (isinstance(name, str) and naming_strength(name))
    ]
    suspects += [whole.iloc[:, j] for j in find_axes([str(name) for name in whole.columns])[0]]
    if not any(1 < column.astype(str).nunique() <= len(frame) / 2 for column in suspects):
        return None
    table = _as_table(whole, log)
    roles = find_roles(table, Layout())
    # Codes for a gap must go before means are taken.
    codes = [repr(float(own)) for code in missing for own in (code, np.float32(code))]
    layout = Layout(
        missing=tuple(code for code in codes if float(code) in table.body.value_of), resample=resample
    )
    if (form := find_long_form(table, roles, layout)) is None:
        return None
    readings = pivot(table, form, roles, layout, log)
    if resample:
        return readings
    levels = []
    for level, j in enumerate(form.times):  # the times as they were given, not as text
        row_of = dict(zip(table.text(j), range(len(table)), strict=True))
        levels.append(whole.iloc[[row_of[text] for text in readings.times.get_level_values(level)], j])
    return replace(readings, times=as_index(levels, whole.columns[form.times].tolist()))


def sites_of(
    given: Any, coordinates: Sequence[Hashable] | None
) -> tuple[Floats, bool, list[Hashable] | None]:
    """The coordinates, whether they are named as degrees, and the sites' names if there are any."""
    if not is_frame(given):
        if coordinates is not None:
            raise InputError("coordinates names columns of a DataFrame; leave it out for an array")
        return as_rows(given, "sites"), False, None
    columns = given.columns.tolist()
    wanted = (
        columns
        if coordinates is None
        else [coordinates]
        if isinstance(coordinates, str)
        else list(coordinates)
    )
    if unknown := [name for name in wanted if name not in columns]:
        raise InputError(
            f"coordinates: there is no column {name_some(unknown)}; there are {name_some(columns)}"
        )
    found, geographic = find_axes([str(name) for name in wanted])
    if geographic or (found and coordinates is None):
        height = [name for j, name in enumerate(wanted) if j not in found and coordinates is not None]
        wanted = [wanted[j] for j in found] + height
    elif coordinates is None and columns != list(range(len(columns))):
        raise InputError("no columns are named lon and lat, or x and y; name them with coordinates=")
    names = given.index.tolist()
    if given.index.name is None and given.index.dtype.kind in "iu":
        others = [name for name in columns if name not in wanted and given[name].ndim == 1]
        titled = sorted(
            (name for name in others if naming_strength(str(name))), key=lambda n: -naming_strength(str(n))
        )
        naming = titled + [name for name in others if given[name].dtype.kind == "O"]
        if naming := [name for name in naming if given[name].is_unique] + titled:
            names = given[naming[0]].tolist()
    check_distinct(names, "site")
    cells = given[wanted].astype(object)  # pandas 2 refuses NaN as the filler of integer columns
    return as_rows(cells.to_numpy(na_value=np.nan), "the coordinates"), geographic, names


def warn_of_doubtful_axes(frame: Any, points: Floats, planar_by_default: bool, log: ReadLog) -> None:
    """Where the columns' names alone chose the coordinates."""
    names = [str(name) for name in frame.columns]
    axes = [names[j] for j in find_axes(names)[0]]
    if axes and (upward := [name for name in names if is_upward(name)]):
        log.warnings.append(
            f"{upward[0]!r} is not used; if it is a third coordinate, give coordinates={[*axes, upward[0]]}"
        )
    if axes and planar_by_default and seem_degrees(axes[0], points):
        log.warnings.append(
            f"{axes[0]!r} and {axes[1]!r} look like degrees, but were taken as planar; give geographic=True "
            f"or geographic=False"
        )
