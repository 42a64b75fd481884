"""The log of how an input was read, and who hears of it."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from mesp.effects import warn_the_caller
from mesp.errors import for_python


class Note(str):
    """A sentence about an input. Its wording may change between releases, but not its `code`."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Note":
        note = super().__new__(cls, text)
        note.code = code
        return note


@dataclass
class ReadLog:
    """Collected on the way from an input to a matrix."""

    title: str = ""  # begins the line on what was read and how; without one there is no such line
    name: str = ""  # goes before the warnings about a second table
    details: list[str] = field(default_factory=list)  # phrases for that line
    warnings: list[Note] = field(default_factory=list)  # doubts, each with its cure
    notes: list[Note] = field(default_factory=list)  # sentences that belong with any answer
    # How far the reading came, for `mesp inspect`.
    grid: Any = None
    table: Any = None
    roles: dict[str, str] = field(default_factory=dict)  # by the name of a column; others are set aside
    readings: Any = None

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Note(text, code))

    def note(self, code: str, text: str) -> None:
        self.notes.append(Note(text, code))

    def take_warnings(self, other: "ReadLog", but: Collection[str] = ()) -> None:
        """Those of another log, but for some codes."""
        self.warnings += [one for one in other.named_warnings() if one.code not in but]

    def named_warnings(self) -> list[Note]:
        return [Note(f"{self.name}: {one}", one.code) if self.name else one for one in self.warnings]

    @property
    def description(self) -> str:
        return "; ".join([self.title, *self.details]) + "." if self.title else ""


class Audience:
    """A caller in Python, who gets warnings. The command puts its terminal in this place."""

    def hear(self, log: ReadLog) -> None:
        for warning in log.named_warnings():
            warn_the_caller(for_python(warning))

    def progress(self, title: str) -> AbstractContextManager[Any]:
        """Gives a function that is told the share of the work that is done, or None."""
        return nullcontext()


_PYTHON = Audience()
audience = ContextVar("audience", default=_PYTHON)


@contextmanager
def logged(title: str = "", name: str = "") -> Iterator[ReadLog]:
    """A log that the audience hears, unless the block ends in an error."""
    yield (log := ReadLog(title, name))
    audience.get().hear(log)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
