"""The INPUT argument, and every option on how to read it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.options.common import split_names
from mesp.cli.terminal import tell
from mesp.covariance.options import Estimation, Kernel, Tracker
from mesp.covariance.read_log import ReadLog
from mesp.effects import no_effect
from mesp.errors import for_the_command
from mesp.io.dataset import Dataset
from mesp.io.options import Format, Layout

if TYPE_CHECKING:
    from mesp.io.loading import Request
SEE_INSPECT = "See mesp inspect."

_FILE, _TABLE, _ESTIMATE, _SITES = "Input file", "Input table", "Input of readings", "Input of sites"


def _option(panel: str, flags: str, metavar: str | None, text: str) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class InputOptions:
    input: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A covariance matrix, readings, a NetCDF field or a table of sites; - for standard input.",
            show_default=False,
        ),
    ]
    more: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MORE]...",
            help="Further files, one a station or one a year. INPUT may also be their folder, or a pattern.",
            show_default=False,
        ),
    ] = None
    kind: Annotated[
        str | None,
        _option(_FILE, "--kind", "KIND", "covariance, observations or sites, where that is not recognised."),
    ] = None
    sheet: Annotated[
        str | None, _option(_FILE, "--sheet", "NAME", "A workbook's sheet, by name or number.")
    ] = None
    variable: Annotated[
        str | None,
        _option(_FILE, "--variable", "NAME", "The matrix, table or layer, where a file holds several."),
    ] = None
    encoding: Annotated[str | None, _option(_FILE, "--encoding", "NAME", "Such as cp1250.")] = None
    separator: Annotated[str | None, _option(_FILE, "--separator", "MARK", "A character, tab or space.")] = (
        None
    )
    decimal: Annotated[str | None, _option(_FILE, "--decimal", "MARK", "point or comma.")] = None
    header: Annotated[
        bool | None, _option(_FILE, "--header/--no-header", None, "Whether a row names the columns.")
    ] = None
    header_line: Annotated[
        int | None, _option(_FILE, "--header-line", "N", "The line that names the columns, from 1.")
    ] = None
    skip_lines: Annotated[
        int, _option(_FILE, "--skip-lines", "N", "Leave out the first N lines, except a --header-line.")
    ] = 0
    repair: Annotated[
        bool, _option(_FILE, "--repair", None, "Use the semidefinite matrix nearest to an indefinite one.")
    ] = False

    columns: Annotated[
        list[str] | None, _option(_TABLE, "--columns", "A,B", "Use only these stations; * is a wildcard.")
    ] = None
    ignore: Annotated[
        list[str] | None, _option(_TABLE, "--ignore", "A,B", "Leave out these columns or stations.")
    ] = None
    missing: Annotated[
        list[str] | None, _option(_TABLE, "--missing", "CODES", "Codes for a gap, such as -999.")
    ] = None
    where: Annotated[list[str] | None, _option(_TABLE, "--where", "COL=TEXT", "Use only these rows.")] = None
    stations_in_rows: Annotated[
        bool, _option(_TABLE, "--stations-in-rows", None, "A row a station, a column a time.")
    ] = False
    station_columns: Annotated[
        list[str] | None, _option(_TABLE, "--station-column", "COL", "The column of names.")
    ] = None
    time_columns: Annotated[
        list[str] | None, _option(_TABLE, "--time-column", "COL", "The column of times.")
    ] = None
    value_column: Annotated[
        str | None, _option(_TABLE, "--value-column", "COL", "The readings, if each has its own row.")
    ] = None

    resample: Annotated[
        str | None, _option(_ESTIMATE, "--resample", "PERIOD", "Average by hour, day, week, month or year.")
    ] = None
    standardize: Annotated[
        bool, _option(_ESTIMATE, "--standardize", None, "Use correlations, as when units differ.")
    ] = False
    log: Annotated[bool, _option(_ESTIMATE, "--log", None, "Take logarithms.")] = False
    log_offset: Annotated[float, _option(_ESTIMATE, "--log-offset", "X", "Add this before --log.")] = 0.0
    deseasonalize: Annotated[
        bool, _option(_ESTIMATE, "--deseasonalize", None, "Remove the yearly cycle.")
    ] = False
    min_coverage: Annotated[
        float,
        _option(
            _ESTIMATE,
            "--min-coverage",
            "SHARE",
            f"Drop stations seen in fewer rows. Default {Estimation.min_coverage}.",
        ),
    ] = Estimation.min_coverage
    shrinkage: Annotated[
        float | None, _option(_ESTIMATE, "--shrinkage", "SHARE", "0 to 1. Default: cross-validated.")
    ] = None

    kernel: Annotated[
        str, _option(_SITES, "--kernel", "NAME", "exponential, matern (default) or gaussian.")
    ] = Kernel.kernel
    length_scale: Annotated[
        float | None,
        _option(_SITES, "--length-scale", "X", "In km for lon/lat, else in the coordinates' unit."),
    ] = None
    smoothness: Annotated[float | None, _option(_SITES, "--smoothness", "X", "Matérn's ν. Default 1.5.")] = (
        None
    )
    nugget: Annotated[
        float | None,
        _option(_SITES, "--nugget", "X", "Noise variance; the field's is 1. Default 0; extend fits it."),
    ] = None
    coordinates: Annotated[
        list[str] | None, _option(_SITES, "--coordinates", "X,Y", "The columns of coordinates.")
    ] = None
    geographic: Annotated[
        bool | None, _option(_SITES, "--geographic/--planar", None, "Whether they are lon/lat degrees.")
    ] = None

    def paths(self) -> str | tuple[str, ...]:
        """The input as it was given."""
        return (self.input, *self.more) if self.more else self.input

    def files(self) -> list[str]:
        """Every file that is read, so that none is overwritten."""
        from mesp.io.files.source import naming
        from mesp.io.reshaping.several_files import find_files

        with naming(self.paths()):
            return find_files(self.paths(), ReadLog())

    def load(self, log: ReadLog | None = None, dense: bool = False) -> Dataset:
        """Read the input, and say on standard error what was read and how."""
        from mesp.io.loading import load

        with progress_bar("Estimating the covariance") as progress:
            dataset = load(self.paths(), replace(self.request(), dense=dense), progress, log)
        dataset = replace(dataset, warnings=tuple(map(for_the_command, dataset.warnings)))
        tell(f"{dataset.description} {SEE_INSPECT}" if log is None else dataset.description)
        for warning in dataset.warnings:
            tell(f"warning: {warning}")
        return dataset

    def request(self) -> "Request":
        from mesp.io.loading import Request

        groups = [self._fill(group) for group in (Format, Layout, Estimation, Kernel)]
        return Request(self.kind, self.variable, *groups)

    def pass_over(self, reason: str) -> None:
        """Where INPUT is read without any of these options. Some may yet reach a second table."""
        spared = ("input", "encoding", "separator", "decimal")
        no_effect(reason, *(field.name for field in fields(self) if field.name not in spared))

    def kernel_options(self) -> Kernel:
        return self._fill(Kernel)

    def _fill(self, group: Any) -> Any:
        values = {field.name: getattr(self, field.name) for field in fields(group)}
        for name in (field.name for field in fields(group) if field.default == ()):
            # A condition may hold commas, and so may a code, whose reader splits it.
            values[name] = tuple(
                values[name] or () if name in ("where", "missing") else split_names(values[name])
            )
        return group(**{name: value for name, value in values.items() if value is not None})


@contextmanager
def progress_bar(title: str) -> Iterator[Tracker | None]:
    """On a terminal, a bar that appears when the work first reports, and is gone afterwards."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(title, *columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=1)

    def advance(share: float) -> None:
        bar.update(task, completed=share)
        bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
