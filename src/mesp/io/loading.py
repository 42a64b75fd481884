"""From a file, several files, a DataFrame or an array to a matrix, readings or a table of sites."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog
from mesp.effects import took_effect
from mesp.errors import InputError, option
from mesp.io.boundary import cells_of, given_boundary
from mesp.io.fields.quantities import side_by_side
from mesp.io.files.grid import Grid
from mesp.io.files.source import is_path, open_source
from mesp.io.formats.areas import Boundary, is_geometry
from mesp.io.formats.points import ONLY_POINTS
from mesp.io.in_memory import content_of
from mesp.io.options import KINDS, Layout, Request
from mesp.io.reading import Content, read_content, read_together
from mesp.io.recognition import kind_of_table
from mesp.io.reshaping.calendar_columns import unfold_calendar
from mesp.io.reshaping.several_files import find_files
from mesp.io.reshaping.stacking import as_one_table, stack_series
from mesp.io.tables.columns import filter_rows
from mesp.io.tables.matrices.printed import find_printed
from mesp.io.tables.matrices.rounding import mirror_zero_triangle
from mesp.io.tables.matrices.text import Flaw, Matrix, find_matrix
from mesp.io.tables.observations import as_readings, refined
from mesp.io.tables.table import Table


def load(
    source: Any,
    request: Request,
    log: ReadLog,
    adapt: Callable[[Table, Layout], Layout] | None = None,
    areas: bool = True,
) -> tuple[str, Any]:
    """The kind of input, and its `Matrix`, `Readings` or table of sites.

    For readings, `adapt` gives the layout once the table is known. A boundary is refused unless `areas`.
    """
    if isinstance(given := _content_or_fields(source, request, log), Boundary) and not areas:
        raise InputError(ONLY_POINTS)
    kind, content = _recognised(given, request, log)
    request.check_options(kind)
    layout = request.layout
    if kind == "observations" and isinstance(content, Table):
        content = log.readings = as_readings(content, adapt(content, layout) if adapt else layout, log)
    elif kind == "field":  # its reader has seen to the rest
        content = log.readings = refined(content, replace(layout, where=(), time_column=(), missing=()), log)
    elif kind == "observations":
        own = Layout(missing=layout.missing) if adapt else layout
        content = log.readings = refined(content, own, log)
    return kind, content


def readings_needed(kind: str, purpose: str) -> InputError:
    return InputError(
        f"the input is {KINDS[kind]}, but {purpose} needs the readings themselves; give the table with a row "
        f"a time and a column a station, or, if this is that table, give {option('kind', 'observations')}"
    )


def _content_or_fields(source: Any, request: Request, log: ReadLog) -> Content | Table:
    """A variable's name with commas stands for several fields, unless something has that very name."""
    names = list(filter(None, map(str.strip, str(request.form.variable).split(","))))
    try:
        return _content(source, request, log)
    except InputError:
        if len(names) < 2:
            raise
    parts = {name: _content(source, request.with_options(variable=name), log) for name in names}
    log.details[:] = dict.fromkeys(log.details)
    # An archive has a file for each variable, and each of these readings has left out the others'.
    log.warnings[:] = [own for own in dict.fromkeys(log.warnings) if "without the variable" not in own]
    return side_by_side(parts)


def _content(source: Any, request: Request, log: ReadLog) -> Content | Table:
    if is_geometry(source):
        return given_boundary(source)
    if not is_path(source):
        return content_of(source, request, log)
    if len(files := find_files(source, log)) == 1:
        with open_source(files[0]) as stream:
            return read_content(stream, request, log)
    if request.implied_kind() == "covariance":
        raise InputError("a matrix is read from one file; give only that")
    return read_together(files, request, log)


def _recognised(content: Any, request: Request, log: ReadLog) -> tuple[str, Any]:
    kind = request.form.kind
    is_field = isinstance(content, Readings) and content.cells is not None
    if kind not in (None, "observations", "field") if is_field else kind == "field":
        raise InputError(f"it is {'a' if is_field else 'no'} field of readings; leave out {option('kind')}")
    if isinstance(content, Readings):
        return "field" if is_field else "observations", content
    if isinstance(content, Boundary):
        if kind not in (None, "sites"):
            raise InputError(f"it is a boundary, which holds only places; here {KINDS[kind]} must be given")
        log.table = filter_rows(cells_of(content, request.axes, log), request.layout.where, log)
        return "sites", log.table
    if isinstance(content, Table):
        return _settle_kind(content, request, None, log)
    if isinstance(content, Grid):
        return _recognise_cells(content, request, log)
    if kind == "sites":
        raise InputError("an array has no named coordinates; save the sites as CSV, with a header")
    if kind == "observations":
        values, labels = content.values, content.labels
        values, labels = (values.T, None) if request.layout.stations_in_rows else (values, labels)
        return kind, Readings(values, labels or range(values.shape[1]))
    rows, columns = content.values.shape
    if rows != columns:
        raise InputError(
            f"its array is {rows} × {columns}, not square; if it holds readings, give "
            f"{option('kind', 'observations')}"
        )
    return "covariance", Matrix(mirror_zero_triangle(content.values, log), content.labels)


def _recognise_cells(grid: Grid, request: Request, log: ReadLog) -> tuple[str, Matrix | Table]:
    log.grid, kind, flaw = grid, request.implied_kind(), None
    may_be_matrix = request.form.kind in (None, "covariance") and not grid.geometry
    found = _find_any_matrix(grid, log) if may_be_matrix else None
    if isinstance(found, Matrix):
        return "covariance", found
    if isinstance(found, Flaw) and kind in (None, "covariance"):
        other_cure = f", or, if these are readings, give {option('kind', 'observations')}"
        flaw = InputError(found.message + other_cure * (not kind and found.could_be_readings))
    try:
        table = as_one_table(grid, request.form.header, log)
    except InputError as error:
        raise flaw or error from None
    if grid.header_line is None or request.form.header:  # the names that a format states cannot be denied
        took_effect("header")
    return _settle_kind(table, request, flaw, log)


def _find_any_matrix(grid: Grid, log: ReadLog) -> Matrix | Flaw | None:
    """The last panel of a printed table may pass for a matrix by itself."""
    plain, printed = ReadLog(), ReadLog()
    found, whole = find_matrix(grid, plain), find_printed(grid, printed)
    size, printed_size = (len(own.values) if isinstance(own, Matrix) else 0 for own in (found, whole))
    if whole and (printed_size > size or not size):
        found, plain = whole, printed
    log.details += plain.details
    log.take_warnings(plain)
    return found


def _settle_kind(table: Table, request: Request, flaw: InputError | None, log: ReadLog) -> tuple[str, Table]:
    """`flaw` says why the table, which looks like a matrix, is none."""
    log.table, kind = table, request.implied_kind()
    try:
        table = stack_series(table, log)
        unfolded = None if flaw or kind == "sites" else unfold_calendar(table, request.layout, log)
        log.table = table = unfolded or filter_rows(table, request.layout.where, log)
    except InputError as error:
        raise flaw or error from None
    kind = kind or kind_of_table(table, flaw is None, log)
    if flaw and kind != "sites":
        raise flaw
    if kind == "covariance":
        raise InputError(
            f"with {len(table)} rows and {len(table.names)} columns it is not a square matrix; if it holds "
            f"readings, give {option('kind', 'observations')}"
        )
    return kind, table
