"""The time limit and Ctrl-C, as one question that a long computation can ask."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mesp.model.arguments import not_negative
from mesp.model.results import Status


class Clock:
    def __init__(self, time_limit: float | None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else not_negative(time_limit, "time_limit")
        self.reason: Status | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds

    def stop(self, reason: Status) -> None:
        self.reason = self.reason or reason

    def should_stop(self) -> bool:
        if self.seconds_left <= 0:
            self.stop(Status.TIME_LIMIT)
        return self.reason is not None

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "reason", Status.INTERRUPTED))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
