"""From the bytes of one file, or of several, to what they hold: cells, an array or a field."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import IO

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog
from mesp.effects import took_effect
from mesp.errors import InputError, option
from mesp.io.fields.files import field_names, read_field
from mesp.io.fields.joining import check_joinable, joined
from mesp.io.files.grid import Grid, read_grid
from mesp.io.files.limits import check_cells, check_lines, check_size
from mesp.io.files.source import naming, open_source, zip_members
from mesp.io.formats.areas import Boundary
from mesp.io.formats.parquet import is_parquet, read_parquet, with_partitions
from mesp.io.formats.points import ONLY_POINTS, read_points
from mesp.io.formats.r_data import read_r_data
from mesp.io.options import Format, Request
from mesp.io.reshaping.several_files import combine, short_names
from mesp.io.reshaping.stacking import as_one_table
from mesp.io.tables.matrices.binary import read_array
from mesp.io.tables.matrices.text import Matrix
from mesp.io.tables.table import Table
from mesp.text import name_some

Content = Grid | Matrix | Readings | Boundary

# They are asked in this order, and each gives None for a file of another format. What is left is text.
READERS: tuple[Callable[[IO[bytes], Request, ReadLog], Content | None], ...] = (
    read_field,
    read_parquet,
    read_r_data,
    read_points,
    read_array,
)
_MOST_WARNINGS = 3


def read_content(stream: IO[bytes], request: Request, log: ReadLog) -> Content:
    for reader in READERS:
        stream.seek(0)
        if (content := reader(stream, request, log)) is not None:
            if isinstance(content, Grid | Boundary) and (request.form.header_line or request.form.skip_lines):
                raise InputError(
                    f"it names its own columns; leave out {option('header_line')} and {option('skip_lines')}"
                )
            return content
    return read_grid(stream, request.form, log)


def table_of(content: Content, form: Format, log: ReadLog) -> Table:
    if isinstance(content, Boundary):
        raise InputError(ONLY_POINTS)
    if not isinstance(content, Grid):
        raise InputError("it holds an array, not a table with named columns; save it as CSV, with a header")
    return as_one_table(content, form.header, log)


def _of_one_field(paths: list[str], request: Request, log: ReadLog) -> list[str]:
    """Without the NetCDF files of other variables. An archive often has a file for each."""
    held = []
    for path in paths:
        with naming(path), open_source(path) as stream:
            if (names := field_names(stream, request)) is None:
                return paths
        held.append(names)
    if not (fields := sorted({name for names in held for name in names})):
        return paths
    if (wanted := request.form.variable or (fields[0] if len(fields) == 1 else None)) not in fields:
        doubt = f"no file has a variable {wanted!r}" if wanted else "the files hold several fields"
        raise InputError(f"{doubt}; with {option('variable')}, choose one of {name_some(fields, 30)}")
    if others := [name for name, names in zip(short_names(paths), held, strict=True) if wanted not in names]:
        log.warn("left-out-files", f"left out {name_some(others)}, without the variable {wanted!r}")
    return [path for path, names in zip(paths, held, strict=True) if wanted in names]


def read_together(paths: list[str], request: Request, log: ReadLog) -> Table | Readings:
    """Tables, or stretches of one field. The limits hold for all of them together."""
    paths = _of_one_field(paths, request, log)
    tables: dict[str, Table] = {}
    stretches: list[Readings] = []
    logs = [ReadLog(name=name) for name in short_names(paths)]
    size = cells = lines = 0
    for path, own in zip(paths, logs, strict=True):
        with naming(path), open_source(path) as stream:
            content = read_content(stream, request, own)
            if isinstance(content, Readings) and not tables:
                stretches.append(content)
                check_joinable(stretches)
                continue
            if stretches:
                raise InputError("it is no field, as the first file is; leave it out")
            members = zip_members(stream)
            size += sum(one.file_size for one in members) if members else stream.seek(0, os.SEEK_END)
            check_size(size, together=True)
            table = table_of(content, request.form, own)
            table = with_partitions(table, own.name) if is_parquet(stream) else table
        tables[own.name] = replace(table, body=replace(table.body, written=()))
        check_cells(cells := cells + table.body.codes.size)
        check_lines(lines := lines + len(table))
        took_effect("header")
    log.details += [detail for detail in logs[0].details if all(detail in own.details for own in logs)]
    warnings = [warning for own in logs for warning in own.named_warnings()]
    log.warnings += warnings[:_MOST_WARNINGS]
    if len(warnings) > _MOST_WARNINGS:
        log.warn("more-warnings", f"and {len(warnings) - _MOST_WARNINGS:,} more warnings about single files")
    return joined(stretches) if stretches else combine(tables, request.layout, log)
