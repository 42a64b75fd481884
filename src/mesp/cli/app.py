"""The command's entry point: the list of commands, and errors without tracebacks."""

import os
import signal
import sys
import threading
from functools import cache
from typing import Annotated, Any

import typer

from mesp.cli.commands.approximate import approximate
from mesp.cli.commands.bound import bound
from mesp.cli.commands.covariance import covariance
from mesp.cli.commands.extend import extend
from mesp.cli.commands.inspect import inspect
from mesp.cli.commands.krige import krige
from mesp.cli.commands.pmu import pmu
from mesp.cli.commands.predict import predict
from mesp.cli.commands.reproduce import reproduce
from mesp.cli.commands.solve import solve
from mesp.cli.commands.sweep import sweep
from mesp.cli.commands.verify import verify
from mesp.cli.help import HELP_FLAGS, Command, Commands
from mesp.cli.options.groups import with_option_groups
from mesp.cli.terminal import ExitCode, prepare_streams, show, tell
from mesp.errors import IncompatibleSciPyError, InputError, MissingExtraError, for_the_command, unspelled

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": HELP_FLAGS, "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from mesp import __version__

        print(f"mesp {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Choose the most informative s of n sensors, stations or variables, and prove the choice best."""
    if context.invoked_subcommand is None:
        show(context.get_help())
        raise typer.Exit(ExitCode.BAD_INPUT)


_COMMANDS: list = [solve, sweep, predict, krige, extend, bound, approximate]
_COMMANDS += [inspect, covariance, pmu, verify, reproduce]
for _command in _COMMANDS:
    app.command(cls=Command)(with_option_groups(_command))


@cache
def _built() -> Any:
    """Once, however often one process runs `main`."""
    return typer.main.get_command(app)


def _search_lingers() -> bool:
    searches = [thread for thread in threading.enumerate() if thread.name == "mesp-search"]
    for thread in searches:
        thread.join(0.05)
    return any(thread.is_alive() for thread in searches)


def main() -> None:
    prepare_streams()
    if hasattr(signal, "SIGBREAK"):
        # Windows' Ctrl-Break, the one signal that a job runner can aim at a process, acts as Ctrl-C.
        signal.signal(signal.SIGBREAK, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        # Inputs expand their own patterns. On Windows Typer would also expand labels such as A* and %x%.
        _built()(prog_name="mesp", windows_expand_args=False)
    except SystemExit as ending:
        if _search_lingers():
            # The answer is out and all files are written; do not wait for a stopped search's last step.
            sys.stdout.flush()
            os._exit(int(ending.code or 0))
        raise
    except (InputError, MissingExtraError, IncompatibleSciPyError) as error:
        cause = for_the_command(unspelled(error))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        cause = "out of memory; use fewer variables or a larger machine"
    tell(f"error: {cause}")
    sys.exit(ExitCode.BAD_INPUT)
