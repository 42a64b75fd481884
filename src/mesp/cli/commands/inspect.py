"""`mesp inspect`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from mesp.cli.options.common import flag
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.outputs import check_writable
from mesp.cli.terminal import show, tell, terminal
from mesp.covariance.read_log import ReadLog
from mesp.effects import no_effect
from mesp.errors import InputError, for_the_command

if TYPE_CHECKING:
    from mesp.io.data import Data


def inspect(
    source: InputOptions,
    output: Annotated[
        str | None, flag("FILE.csv", "Write the clean table that was understood.", "-o", "--output")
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
    is_plain = not source.more and not any(
        name != "nugget" or value for name, value in source.options().items()
    )
    if is_plain and (network := find_network(source.input, log)):
        source.pass_over("the input is a power grid")
        text, table = inspection.of_network(network), partial(inspection.branch_table, network)
    else:
        data = _load(source, log)
        text, table = inspection.of_data(data, log), partial(inspection.clean_table, data)
    if output is not None:
        with atomic_write(output) as stream:
            stream.write(table())
        tell(f"Wrote {output}.")
    show(text)


def _load(source: InputOptions, log: ReadLog) -> "Data":
    """What was seen up to a refusal is shown, as it helps most to find the cure."""
    from mesp.io.data import read_data
    from mesp.io.options import Request
    from mesp.report.inspection import so_far

    try:
        data = read_data(source.paths(), Request().with_options(**source.options()), log, has_sites=True)
        no_effect("inspect shows only what was read", "blend")
        assert data.covariance is not None
        tell(for_the_command(log.description))
        return data
    except InputError:
        if text := so_far(log):
            show(text)
        raise
    finally:
        terminal().hear(replace(log, title=""))
