"""`mesp inspect`."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable
from mesp.cli.terminal import show, tell
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, for_the_command
from mesp.io.dataset import Dataset


def inspect(
    source: InputOptions,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE.csv", help="Write the clean table that was understood."),
    ] = None,
) -> None:
    """Show what was understood of an input: its kind, header, columns, first rows, coverage and overlap."""
    from mesp.atomic import atomic_write
    from mesp.io.power.pmu import find_network
    from mesp.report import inspection

    if output is not None:
        if not output.lower().endswith(".csv"):
            raise InputError(f"--output cannot write {output!r}; end the name in .csv")
        check_writable("--output", output, source.files())
    log = ReadLog()
    is_plain = replace(source, nugget=source.nugget or None) == InputOptions(source.input)
    if is_plain and (network := find_network(source.input, log)):
        source.pass_over("the input is a power grid")
        text, table = inspection.of_network(network), partial(inspection.branch_table, network)
    else:
        dataset = _load(source, log)
        text, table = inspection.of_dataset(dataset, log), partial(inspection.clean_table, dataset)
    if output is not None:
        with atomic_write(output) as stream:
            stream.write(table())
        tell(f"Wrote {output}.")
    show(text)


def _load(source: InputOptions, log: ReadLog) -> Dataset:
    """What was seen up to a refusal is shown, as it helps most to find the cure."""
    from mesp.report.inspection import so_far

    try:
        return source.load(log)
    except InputError:
        if text := so_far(log):
            show(text)
        for warning in log.warnings:
            tell(f"warning: {for_the_command(warning)}")
        raise
