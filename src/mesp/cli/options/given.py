"""Which options were typed, so that each one acts or says that it does not."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from mesp.cli.terminal import Terminal, tell
from mesp.covariance.read_log import audience
from mesp.effects import no_effect, watching

# They may act on any file of a command, so only its end shows that they acted on none.
_OF_FILES = {
    "no text file needed it": ("encoding", "separator"),
    "no text file or workbook needed it": ("decimal", "header_line", "skip_lines"),
    "no boundary was read": ("spacing",),
    "no workbook was read": ("sheet",),
    "no file left in doubt whether it has a header": ("header",),
    "no reading has such a code": ("missing",),
}


@contextmanager
def watching_options(context: Any) -> Iterator[None]:
    """For the time of a command, whose terminal also hears how its inputs are read."""
    typed = {
        own.name: _spelling(own, context.params[own.name])
        for own in context.command.params
        if context.get_parameter_source(own.name).name == "COMMANDLINE"
        and context.params[own.name] != ()  # older releases of Click count an absent [MORE]... as typed
    }
    token = audience.set(Terminal())
    with watching(typed, lambda text: tell(f"warning: {text}")):
        try:
            yield
        except typer.Exit:
            _warn_of_the_rest(context.params)
            raise
        finally:
            audience.reset(token)
        _warn_of_the_rest(context.params)


def _spelling(parameter: Any, value: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar).strip("[].")
    return max(parameter.secondary_opts if value is False else parameter.opts, key=len)


def _warn_of_the_rest(values: dict[str, Any]) -> None:
    no_effect("it is empty", *(name for name, value in values.items() if _is_empty(value)))
    for reason, names in _OF_FILES.items():
        no_effect(reason, *names)


def _is_empty(value: Any) -> bool:
    return not "".join(value).strip(", \n") if isinstance(value, list | tuple) else value == ""
