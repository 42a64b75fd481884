"""Passing what was noted while reading on to a caller in Python."""

from collections.abc import Iterator
from contextlib import contextmanager

from mesp.covariance.read_log import ReadLog
from mesp.effects import warn_the_caller
from mesp.errors import for_python


@contextmanager
def warning_the_caller() -> Iterator[ReadLog]:
    """Yield a log whose warnings reach the caller of the public function."""
    log = ReadLog()
    yield log
    for warning in log.warnings:
        warn_the_caller(for_python(warning))
