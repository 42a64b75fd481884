"""The log of how an input was read, which the user is shown."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class ReadLog:
    """Collected on the way from a file to a matrix."""

    details: list[str] = field(default_factory=list)  # phrases for the line on what was read and how
    warnings: list[str] = field(default_factory=list)  # doubts, each with its cure
    notes: list[str] = field(default_factory=list)  # sentences that belong with any answer
    # How far the reading came, for `mesp inspect`.
    grid: Any = None
    table: Any = None
    roles: dict[str, str] = field(default_factory=dict)  # by the name of a column; others are set aside
    readings: Any = None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
