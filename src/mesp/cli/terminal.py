"""Printing. Answers go to standard output and all else to standard error; users' text stays text."""

import dataclasses
import io
import json
import math
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from enum import IntEnum
from typing import Any, TextIO

from mesp.cli.progress import progress_bar
from mesp.covariance.read_log import Audience, ReadLog, audience
from mesp.errors import for_the_command
from mesp.text import printable


class ExitCode(IntEnum):
    ANSWER = 0
    REFUTED = 1  # infeasible, or a rejected proof
    BAD_INPUT = 2
    INTERRUPTED = 130


def prepare_streams() -> None:
    """Write UTF-8 to files and pipes, for which Windows would take a code page that lacks most letters.

    A terminal keeps its encoding, as does a user who sets PYTHONIOENCODING. What it lacks is spelled out.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if is_settled else "utf-8", errors="backslashreplace")


def show(text: str) -> None:
    """Print (part of) the answer."""
    _write(text, sys.stdout)


def show_table(content: bytes) -> None:
    """Print a CSV file: to a terminal as text, and to a pipe byte for byte."""
    if sys.stdout.isatty():
        show(content.decode("utf-8-sig").rstrip("\n"))
    else:
        sys.stdout.buffer.write(content)


def tell(text: str) -> None:
    """Print a note, a warning or an error."""
    _write(text, sys.stderr)


class Terminal(Audience):
    """Tells what was read and how, and remembers it for a report."""

    def __init__(self) -> None:
        self.heard: list[str] = []

    def hear(self, log: ReadLog) -> None:
        warnings = [f"warning: {for_the_command(warning)}" for warning in log.named_warnings()]
        if log.title:
            self.heard.append(description := for_the_command(log.description))
            tell(description if log.name else f"{description} See mesp inspect.")
        self.recite(*warnings)

    def recite(self, *lines: str) -> None:
        self.heard += lines
        for line in lines:
            tell(line)

    def progress(self, title: str) -> AbstractContextManager[Any]:
        return progress_bar(title)


def terminal() -> Terminal:
    """The one of the command that is running."""
    return own if isinstance(own := audience.get(), Terminal) else Terminal()


def show_json(record: Any) -> None:
    """Print a result as strict JSON: its public fields by name, with null for what is not finite."""
    print(json.dumps(jsonable(record), allow_nan=False))


def show_result(result: Any, as_json: bool, describe: Callable[[], str]) -> None:
    """Print a result's notes, and then the result as JSON or in words."""
    for note in result.notes:
        tell(f"note: {note}")
    if as_json:
        show_json(result)
    else:
        show(describe())


def jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: jsonable(getattr(value, name)) for name in names}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _write(text: str, stream: TextIO) -> None:
    safe = "\n".join(printable(line) for line in text.split("\n"))
    encoding = stream.encoding or "utf-8"
    print(safe.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
