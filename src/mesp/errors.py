"""The errors that users see.

A message carries the options that it names, and each interface spells them: `--log-offset 1` or
`log_offset=1`. The marks are private-use characters, which `repr` escapes in any text of a user's.
"""

import re
from collections.abc import Collection
from importlib import import_module
from types import ModuleType

_OPTION = re.compile("\ue000(\\w+)(?:\ue001(.*?))?\ue002", re.DOTALL)
_ALTERNATIVES = re.compile("\ue003(.*?)\ue004(.*?)\ue005", re.DOTALL)
_LITERAL = re.compile(r"True|False|[-+\d.e]+|['\"[].*", re.DOTALL)


def option(name: str, value: object = None) -> str:
    """An option for a message, by its name in Python. A switch has the value True."""
    return f"\ue000{name}\ue002" if value is None else f"\ue000{name}\ue001{value}\ue002"


def by_interface(command: str, python: str) -> str:
    """Words for a message that differ by more than an option's spelling."""
    return f"\ue003{command}\ue004{python}\ue005"


def for_the_command(message: str) -> str:
    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}" + ("" if match[2] in (None, "True") else f" {match[2]}")

    return _OPTION.sub(flag, _ALTERNATIVES.sub(r"\1", message))


def for_python(message: str) -> str:
    def argument(match: re.Match[str]) -> str:
        if match[2] is None:
            return match[1]
        return f"{match[1]}={match[2] if _LITERAL.fullmatch(match[2]) else repr(match[2])}"

    return _OPTION.sub(argument, _ALTERNATIVES.sub(r"\2", message))


def advising_only(message: str, available: Collection[str]) -> str:
    """A message for the command, without the cures that need options other than these."""

    def is_possible(advice: str) -> bool:
        return all(found[1] in available for found in _OPTION.finditer(advice))

    if is_possible(message := _ALTERNATIVES.sub(r"\1", message)):
        return message
    cause, *clauses = message.split("; ")
    kept = (", or ".join(filter(is_possible, re.split(r", or,? ", clause))) for clause in clauses)
    return "; ".join([cause, *(list(filter(None, kept)) or ["save that table alone, as plain CSV"])])


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> try:
    ...     mesp.solve(np.eye(2), 3)
    ... except mesp.InputError as error:
    ...     print(error)
    s must be a whole number from 1 to 2, the number of variables, not 3
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(for_python(one) if isinstance(one, str) else one for one in arguments))
        self._unspelled = str(arguments[0]) if arguments else ""


def unspelled(error: Exception) -> str:
    """An error's message with its options still marked, to be built into another or spelled."""
    return error._unspelled if isinstance(error, InputError) else str(error)


class InputWarning(UserWarning):
    """The input was used, but may not mean what was intended. The message names the cure.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as heard:
    ...     C = mesp.kernel_covariance([[0, 0], [3, 4]])  # the length scale has to be guessed
    >>> heard[0].category is mesp.InputWarning
    True
    """


class IncompatibleSciPyError(ImportError):
    """The installed SciPy is one that the compiled code cannot call."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'in the mesp source folder, run: pip install ".[{extra}]"'
        ) from error
