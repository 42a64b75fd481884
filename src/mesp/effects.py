"""Telling users of an option that they gave and that has no effect.

An interface says what was given, with `watching`. The code that knows why an option does not act calls
`no_effect`, whether or not it was given.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from mesp.errors import InputWarning

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_WATCHED: ContextVar[tuple[dict[str, str], Callable[[str], object]] | None] = ContextVar(
    "watched", default=None
)


@contextmanager
def watching(given: dict[str, str], warn: Callable[[str], object]) -> Iterator[None]:
    """`given` spells each option, by its name. Only the outermost caller knows what the user gave."""
    token = _WATCHED.set(_WATCHED.get() or (dict(given), warn))
    try:
        yield
    finally:
        _WATCHED.reset(token)


def no_effect(reason: str, *names: str) -> None:
    """Warn of those of these options that were given, once each."""
    if watched := _WATCHED.get():
        given, warn = watched
        for name in names:
            if name in given:
                warn(f"{given.pop(name)} has no effect, as {reason}")


def took_effect(*names: str) -> None:
    """Spare these options any later `no_effect`: one that acts on one file need not act on all."""
    if watched := _WATCHED.get():
        for name in names:
            watched[0].pop(name, None)


@contextmanager
def unwatched(*names: str) -> Iterator[None]:
    """For a step that these options are not meant for."""
    given = watched[0] if (watched := _WATCHED.get()) else {}
    spared = {name: given.pop(name) for name in names if name in given}
    yield
    given |= spared


def warn_the_caller(text: str) -> None:
    """At the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("mesp.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, InputWarning, stacklevel=level)


def watching_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a public function. A keyword counts as given unless it has its default."""
    defaults = {name: own.default for name, own in inspect.signature(function).parameters.items()}

    @functools.wraps(function)
    def watched(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        given = {
            name: name
            for name, value in keywords.items()
            if not (isinstance(value, int | float | None) and value == defaults.get(name))
        }
        with watching(given, warn_the_caller):
            return function(*arguments, **keywords)

    return watched
