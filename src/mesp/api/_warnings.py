"""Passing what was noted while reading on to a caller in Python."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputWarning, for_python


@contextmanager
def warning_the_caller() -> Iterator[ReadLog]:
    """Yield a log whose warnings reach the caller of the public function."""
    log = ReadLog()
    yield log
    for warning in log.warnings:
        warnings.warn(for_python(warning), InputWarning, stacklevel=4)
