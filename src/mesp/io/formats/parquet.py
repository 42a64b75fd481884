"""Parquet files, through PyArrow."""

from pathlib import PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, import_extra, option
from mesp.io.files.cells import DATE, is_number
from mesp.io.files.damage import explaining_failures
from mesp.io.files.dates import looks_like_date
from mesp.io.files.grid import Grid
from mesp.io.files.limits import check_cells, check_lines, check_size, check_text
from mesp.io.files.source import peek
from mesp.io.formats.frame_cells import frame_grid
from mesp.io.options import Request
from mesp.io.tables.names import names_a_code
from mesp.io.tables.table import Table
from mesp.text import name_some

_NULL = "__HIVE_DEFAULT_PARTITION__"
_BATCH = 128  # rows; few enough to hold even if each has a long text


def is_parquet(stream: IO[bytes]) -> bool:
    return peek(stream, 5) == b"PAR1\x15"


def read_parquet(stream: IO[bytes], request: Request, log: ReadLog) -> Grid | None:
    if not is_parquet(stream):
        return None
    if request.form.variable is not None:
        raise InputError(f"it holds no named variables; leave out {option('variable')}")
    arrow, parquet = import_extra("pyarrow", "formats"), import_extra("pyarrow.parquet", "formats")
    with explaining_failures("Parquet", arrow.ArrowInvalid, OSError):
        file = parquet.ParquetFile(stream)
        about, schema = file.metadata, file.schema_arrow
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_lines(rows := sum(group.num_rows for group in groups))
        check_cells(rows * about.num_columns)
        check_size(sum(group.total_byte_size for group in groups))
        opaque = arrow.types.is_nested, arrow.types.is_binary, arrow.types.is_large_binary
        aside = [field.name for field in schema if any(is_such(field.type) for is_such in opaque)]
        kept = [name for name in schema.names if name not in aside]
        coded = {field.name for field in schema if arrow.types.is_dictionary(field.type)}
        _check_texts(file, {*kept} - coded)  # `frame_grid` counts the texts of categories
        # As a dictionary, a long text that recurs takes its room once.
        file = parquet.ParquetFile(stream, read_dictionary=_without_deltas(kept, groups))
        table = file.read(kept, use_threads=False)
    with explaining_failures("Parquet"):
        frame = table.to_pandas(use_threads=False)
    log.details.append(
        "Parquet" + (f", without its lists and binary data {name_some(aside)}" if aside else "")
    )
    return frame_grid(frame, log)


def with_partitions(table: Table, name: str) -> Table:
    """With a column for each folder in the file's name that is called KEY=VALUE.

    Beside dates, a key such as month=1 or batch=2 only parts the rows, and would pass for a station.
    """
    is_dated = (table.body.kinds == DATE).any()
    for folder in PurePosixPath(name).parent.parts:
        key, equals, value = map(unquote, folder.partition("="))
        is_spare = is_dated and (is_number(value) or looks_like_date(value)) and not names_a_code(key)
        if equals and key not in table.names and not is_spare:
            table = table.with_column(key, ["" if value == _NULL else value], np.zeros(len(table), np.intp))
    return table


def _check_texts(file: Any, names: set[str]) -> None:
    """The header gives only their encoded size, in which a text or a prefix that recurs counts once."""
    columns = (file.schema.column(j) for j in range(len(file.schema)))
    texts = {own.path for own in columns if own.physical_type.endswith("BYTE_ARRAY")} & names
    size = 0
    for batch in file.iter_batches(_BATCH, columns=list(texts), use_threads=False) if texts else ():
        check_text(size := size + batch.nbytes)


def _without_deltas(names: list[str], groups: list[Any]) -> list[str]:
    """PyArrow cannot read a column of texts as a dictionary if it is stored by differences."""
    chunks = (group.column(j) for group in groups for j in range(group.num_columns))
    deltas = {own.path_in_schema for own in chunks if any("DELTA" in kind for kind in own.encodings)}
    return [name for name in names if name not in deltas]
