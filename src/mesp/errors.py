"""The errors that users see."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """The input was used, but may not mean what was intended. The message names the cure."""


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
