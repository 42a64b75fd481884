"""From the bytes of one file, or of several, to cells and to a table."""

import os
from dataclasses import replace
from typing import IO

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option, unspelled
from mesp.io.files.grid import Grid, read_grid
from mesp.io.files.limits import check_cells, check_lines, check_size
from mesp.io.files.source import open_source, zip_members
from mesp.io.formats.parquet import read_parquet
from mesp.io.formats.points import read_points
from mesp.io.formats.r_data import read_r_data
from mesp.io.options import Format
from mesp.io.reshaping.several_files import short_names
from mesp.io.reshaping.stacking import as_one_table
from mesp.io.tables.matrices.binary import read_array
from mesp.io.tables.matrices.text import Matrix
from mesp.io.tables.table import Table

# Each gives None for a file of another format.
_FORMATS = read_parquet, read_r_data, read_points
_MOST_WARNINGS = 3


def read_content(stream: IO[bytes], form: Format, variable: str | None, log: ReadLog) -> Grid | Matrix:
    """The cells of a file, or the array that it holds."""
    for reader in _FORMATS:
        if (grid := reader(stream, variable, log)) is not None:
            if form.header_line or form.skip_lines:
                raise InputError(
                    f"it names its own columns; leave out {option('header_line')} and {option('skip_lines')}"
                )
            return grid
    stream.seek(0)
    return read_array(stream, variable, log) or read_grid(stream, form, log)


def read_table(stream: IO[bytes], form: Format, variable: str | None, log: ReadLog) -> Table:
    content = read_content(stream, form, variable, log)
    if isinstance(content, Matrix):
        raise InputError("it holds an array, not a table with named columns; save it as CSV, with a header")
    return as_one_table(content, form.header, log)


def read_tables(paths: list[str], form: Format, variable: str | None, log: ReadLog) -> dict[str, Table]:
    """By the files' short names. The limits hold for all of them together."""
    check_size(sum(os.path.getsize(path) for path in paths if os.path.isfile(path)), together=True)
    tables: dict[str, Table] = {}
    details: dict[str, None] = {}
    warnings: list[str] = []
    size = cells = lines = 0
    for path, name in zip(paths, short_names(paths), strict=True):
        own = ReadLog()
        try:
            with open_source(path) as stream:
                members = zip_members(stream)
                unpacked = sum(one.file_size for one in members) if members else stream.seek(0, os.SEEK_END)
                check_size(size := size + unpacked, together=True)
                table = read_table(stream, form, variable, own)
        except InputError as error:
            raise InputError(f"{path}: {unspelled(error)}") from None
        tables[name] = replace(table, body=replace(table.body, written=()))
        check_cells(cells := cells + table.body.codes.size)
        check_lines(lines := lines + len(table))
        details |= dict.fromkeys(detail for detail in own.details if not detail[0].isdigit())
        warnings += [f"{name}: {warning}" for warning in own.warnings]
    log.details += list(details)[:_MOST_WARNINGS]
    log.warnings += warnings[:_MOST_WARNINGS]
    if len(warnings) > _MOST_WARNINGS:
        log.warnings.append(f"and {len(warnings) - _MOST_WARNINGS:,} more warnings about single files")
    return tables
