"""Parquet files, through PyArrow."""

from typing import IO

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, import_extra, option
from mesp.io.files.damage import blaming_the_file
from mesp.io.files.grid import Grid
from mesp.io.files.limits import check_cells, check_lines, check_size
from mesp.io.files.source import peek
from mesp.io.formats.frame_cells import frame_grid
from mesp.text import name_some


def read_parquet(stream: IO[bytes], variable: str | None, log: ReadLog) -> Grid | None:
    if peek(stream, 5) != b"PAR1\x15":
        return None
    if variable is not None:
        raise InputError(f"it holds no named variables; leave out {option('variable')}")
    arrow, parquet = import_extra("pyarrow", "formats"), import_extra("pyarrow.parquet", "formats")
    with blaming_the_file("Parquet"):
        file = parquet.ParquetFile(stream)
        about, schema = file.metadata, file.schema_arrow
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_lines(rows := sum(group.num_rows for group in groups))
        check_cells(rows * about.num_columns)
        check_size(sum(group.total_byte_size for group in groups))
        opaque = arrow.types.is_nested, arrow.types.is_binary, arrow.types.is_large_binary
        aside = [field.name for field in schema if any(is_such(field.type) for is_such in opaque)]
        kept = [name for name in schema.names if name not in aside]
        # As a dictionary, a long text that recurs takes its room once.
        table = parquet.ParquetFile(stream, read_dictionary=kept).read(kept, use_threads=False)
        frame = table.to_pandas(use_threads=False)
    log.details.append(
        "Parquet" + (f", without its lists and binary data {name_some(aside)}" if aside else "")
    )
    return frame_grid(frame, log)
