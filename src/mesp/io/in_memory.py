"""What a caller's DataFrame or array holds, in the forms that the readers of files give."""

import re
from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError
from mesp.io.fields.files import given_field
from mesp.io.files.dates import looks_like_date
from mesp.io.files.grid import Grid
from mesp.io.formats.frame_cells import given_grid
from mesp.io.options import Request
from mesp.io.tables.columns import is_telling
from mesp.io.tables.matrices.text import Matrix
from mesp.io.tables.moments import read_times
from mesp.io.tables.names import find_axes
from mesp.io.tables.observations import needs_a_table
from mesp.io.tables.table import check_distinct
from mesp.io.tables.timekeeping import may_count_rows
from mesp.model.arrays import Floats


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")


def content_of(given: Any, request: Request, log: ReadLog) -> Grid | Matrix | Readings:
    if isinstance(given, Readings):
        return given
    if hasattr(given, "dims") or getattr(given, "ndim", 0) > 2:
        return given_field(given, request, log)
    if not is_frame(given):
        values = _finite(as_rows(given, "readings"), range(np.shape(given)[1]), request)
        return Matrix(values.astype(np.float32) if getattr(given, "dtype", 0) == np.float32 else values, None)
    if given.empty:
        raise InputError(f"readings must have rows and columns, but the shape is {given.shape}")
    if any(dtype.kind == "c" for dtype in set(given.dtypes)):
        raise InputError("readings must be real numbers, not complex ones")
    return _of_numbers(given, request) or given_grid(given, request.form.decimal, log)


def as_rows(given: Any, argument: str) -> Floats:
    """A two-dimensional array of floats, with NaN where the given one is masked."""
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        rows: Any = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be a DataFrame or an array of real numbers ({error})") from None
    if rows.ndim != 2 or 0 in rows.shape:
        raise InputError(f"{argument} must have rows and columns, but the shape is {rows.shape}")
    return np.asarray(rows)


def _of_numbers(frame: Any, request: Request) -> Matrix | Readings | None:
    """A frame in which no rule for tables would find anything but a matrix or stations is spared them."""
    if any(dtype.kind not in "biuf" for dtype in set(frame.dtypes)):
        return None
    values = frame.to_numpy(float, na_value=np.nan)
    labels = frame.columns.tolist()
    kind = request.implied_kind()
    if kind in (None, "covariance") and len(frame) == len(labels):
        is_aligned = list(map(str, frame.index)) == list(map(str, labels))
        if not (is_aligned and np.allclose(values, values.T, rtol=1e-6, atol=0)):
            return None
        return Matrix(values.astype(np.float32 if (frame.dtypes == np.float32).all() else float), labels)
    if (
        kind not in (None, "observations")
        or needs_a_table(request.layout)
        or request.layout.stations_in_rows
        or not _has_plain_names(frame)
    ):
        return None
    if may_count_rows(values):
        return None
    check_distinct(labels, "column")
    return Readings(_finite(values, labels, request), labels, read_times(frame.index))


def _has_plain_names(frame: Any) -> bool:
    names, index = [name for name in frame.columns if isinstance(name, str)], frame.index
    stems = list({re.sub(r"\d+", "1", name) for name in names})
    if (
        any(map(is_telling, stems))
        or find_axes(stems)[0]
        or (names and looks_like_date(names[len(names) // 2]))
    ):
        return False
    has_words = index.dtype == object or index.dtype == "string" or index.dtype == "category"
    if index.nlevels > 1 or not index.is_unique:
        return False
    return not has_words or index.astype(str).str.contains(r"\d").all()  # unlike Total


def _finite(values: Floats, labels: Any, request: Request) -> Floats:
    if (infinite := np.isinf(values)).any() and not any("inf" in code for code in request.layout.missing):
        label = labels[np.argwhere(infinite)[0, 1]]
        raise InputError(f"{label!r} has {counted(infinite.sum(), 'infinite reading')}; mark a gap with NaN")
    return values
