"""`mesp predict`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mesp.atomic import atomic_write, canonical_path
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable, output_option
from mesp.cli.terminal import show, tell
from mesp.covariance.read_log import counted
from mesp.errors import InputError

_DIGITS = 6  # of an estimate; readings are written in full


def predict(
    source: InputOptions,
    new: Annotated[
        str,
        typer.Option(
            "--from", metavar="NEW", help="New readings of some of the stations.", show_default=False
        ),
    ],
    output: Annotated[
        str | None,
        output_option(
            "FILE",
            "Write the filled-in table to this .csv, or a field to this .nc, not to standard output.",
            "--output",
            "-o",
        ),
    ] = None,
    std_output: Annotated[str | None, output_option("FILE", "Write the standard errors too.")] = None,
) -> None:
    """Estimate every station from new readings of some. INPUT holds the past readings of all.

    The options for reading a table apply to both files.
    """
    import numpy as np

    from mesp.api.predict import predicted
    from mesp.io.fields.writing import as_netcdf

    _check_paths({"--output": output, "--std-output": std_output}, [*source.files(), new])
    data = source.read()
    if (cells := data._history("prediction").field) is None and any(map(_is_netcdf, (output, std_output))):
        raise InputError("only a field can be written as NetCDF, and INPUT is a table; end the name in .csv")
    result, history, later = predicted(data, new, data._request)
    estimated, as_csv = result.std > 0, partial(_csv, later.times, history.labels)
    tell(f"Estimated {counted(int(estimated.sum()), 'value')} in {counted(len(estimated), 'row')}.")
    # Enough digits for the error, even if the level is a million times larger.
    with np.errstate(all="ignore"):
        digits = _DIGITS + np.clip(np.nan_to_num(np.log10(np.abs(result.mean) / result.std)) - 2, 0, 11)

    def content(path: str | None, is_error: bool) -> bytes:
        values = result.std if is_error else result.mean
        if cells is not None and _is_netcdf(path):
            return as_netcdf(values, cells, later, is_error)
        return as_csv(values, _DIGITS if is_error else np.where(estimated, digits, 0))

    table = content(output, is_error=False)
    for path, written in ((output, table), (std_output, std_output and content(std_output, is_error=True))):
        if path and written:
            with atomic_write(path) as stream:
                stream.write(written)
            tell(f"Wrote {path}.")
    if output is None and sys.stdout.isatty():
        show(table.decode("utf-8-sig").rstrip("\n"))
    elif output is None:
        sys.stdout.buffer.write(table)


def _is_netcdf(path: str | None) -> bool:
    return path is not None and Path(path).suffix.lower() == ".nc"


def _check_paths(outputs: dict[str, str | None], inputs: list[str]) -> None:
    if inputs == ["-", "-"]:
        raise InputError("only one table can come from standard input; give the other as a file")
    paths = {flag: path for flag, path in outputs.items() if path is not None}
    for flag, path in paths.items():
        if Path(path).suffix.lower() not in (".csv", ".nc"):
            raise InputError(f"{flag} cannot write {path!r}; end the name in .csv, or for a field in .nc")
        check_writable(flag, path, inputs)
    if len(set(map(canonical_path, paths.values()))) < len(paths):
        raise InputError("--output and --std-output name the same file; give each its own")


def _csv(times: Any, labels: Any, values: Any, digits: Any) -> bytes:
    """A row a time. Where `digits` is 0, a value is written in full."""
    import numpy as np

    from mesp.io.tables.moments import levels_of
    from mesp.report.files import csv_of

    levels = levels_of(times and times.labels)
    places = np.broadcast_to(digits, values.shape).astype(int).T.tolist()
    rounded = [
        [float(f"{value:.{count}g}") if count else value for value, count in zip(column, counts, strict=True)]
        for column, counts in zip(values.T.tolist(), places, strict=True)
    ]
    return csv_of([*(level.name or "" for level in levels), *labels], [*levels, *rounded])
