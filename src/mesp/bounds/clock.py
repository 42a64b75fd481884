"""The time limit and Ctrl-C, as one question that a maximiser can ask."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

from mesp.errors import InputError


class Clock:
    def __init__(self, time_limit: float | None) -> None:
        time_limit = math.inf if time_limit is None else time_limit
        if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit >= 0:
            raise InputError(f"time_limit must be a number of seconds, or inf, not {time_limit!r}")
        self.reason: str | None = None
        self._start: float = time.perf_counter()
        self._limit: float = time_limit

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def should_stop(self) -> bool:
        if self.reason is None and self.seconds >= self._limit:
            self.reason = "time_limit"
        return self.reason is not None

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "reason", "interrupted"))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
