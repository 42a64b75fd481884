"""`mesp predict`."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.atomic import atomic_write, canonical_path
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable, output_option
from mesp.cli.terminal import show, tell
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, for_the_command

if TYPE_CHECKING:
    from mesp.covariance.estimation.estimate import Readings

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

    from mesp.covariance.cells import Cells
    from mesp.io.fields.writing import as_netcdf
    from mesp.io.loading import readings_needed
    from mesp.planning.filling import prediction

    _check_paths({"--output": output, "--std-output": std_output}, [*source.files(), new])
    dataset = source.load()
    if dataset.readings is None or dataset.estimate is None:
        raise readings_needed(dataset.kind, "prediction")
    cells = dataset.readings.labels
    if not isinstance(cells, Cells) and any(map(_is_netcdf, (output, std_output))):
        raise InputError("only a field can be written as NetCDF, and INPUT is a table; end the name in .csv")
    later, log = _load_new(new, source, dataset.readings), ReadLog()
    result = prediction(dataset.readings, dataset.estimate, later, log)
    for warning in log.warnings:
        tell(f"warning: {for_the_command(warning)}")
    estimated, as_csv = result.std > 0, partial(_csv, later.times, dataset.readings.labels)
    tell(f"Estimated {counted(int(estimated.sum()), 'value')} in {counted(len(estimated), 'row')}.")
    # Enough digits for the error, even if the level is a million times larger.
    with np.errstate(all="ignore"):
        digits = _DIGITS + np.clip(np.nan_to_num(np.log10(np.abs(result.mean) / result.std)) - 2, 0, 11)

    def content(path: str | None, is_error: bool) -> bytes:
        values = result.std if is_error else result.mean
        if isinstance(cells, Cells) and _is_netcdf(path):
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


def _load_new(path: str, source: InputOptions, history: "Readings") -> "Readings":
    from mesp.io.files.source import source_name
    from mesp.io.loading import load_readings
    from mesp.planning.new_readings import by_position, new_layout, without_blank_rows

    request, log, names = (
        replace(source.request(), kind="observations"),
        ReadLog(),
        list(map(str, history.labels)),
    )
    is_counted = all(name.isdecimal() and int(name) < 2 * len(names) for name in names)
    if request.form.header is None and not is_counted:  # a few rows may not show that they have a header
        request = replace(request, form=replace(request.form, header=True))
    new = load_readings(path, request, log, partial(new_layout, labels=history.labels))
    new = without_blank_rows(new)
    shape = f"{counted(len(new.values), 'row')}, {counted(len(new.labels), 'station')}"
    tell("; ".join([f"Read {source_name(path)} as new readings", *log.details, shape]) + ".")
    for warning in log.warnings:
        if not warning.startswith("no reading is"):  # the history's codes for gaps need not recur
            tell(f"warning: {source_name(path)}: {for_the_command(warning)}")
    return by_position(new, history.labels)


def _csv(times: Any, labels: Any, values: Any, digits: Any) -> bytes:
    """A row a time. Where `digits` is 0, a value is written in full."""
    import numpy as np

    from mesp.report.files import csv_of

    levels = [] if times is None else [times.get_level_values(k) for k in range(times.nlevels)]
    places = np.broadcast_to(digits, values.shape).astype(int).T.tolist()
    rounded = [
        [float(f"{value:.{count}g}") if count else value for value, count in zip(column, counts, strict=True)]
        for column, counts in zip(values.T.tolist(), places, strict=True)
    ]
    return csv_of([*(level.name or "" for level in levels), *labels], [*levels, *rounded])
