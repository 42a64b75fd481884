"""Limits, Ctrl-C and progress.

The search runs in a thread of its own while the caller's thread watches the clock, so a stop is noticed at
once and callbacks run where the caller expects them.
"""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from mesp.blas import one_blas_thread_here
from mesp.model.results import Status
from mesp.search.clock import Clock
from mesp.text import printable

_Result = TypeVar("_Result")

_REPORT_INTERVAL = 0.1  # seconds
_GRACE = 0.6  # seconds for the search to stop, before its last published standing is used instead


class Control(Clock):
    def __init__(self, time_limit: float | None, node_limit: float) -> None:
        super().__init__(time_limit)
        self.node_limit = node_limit
        self.halt = np.zeros(1, dtype=np.intc)  # compiled code reads it without the GIL
        self.notes: list[str] = []  # for the solution

    def stop(self, reason: Status) -> None:
        super().stop(reason)
        self.halt[0] = 1

    def report(self, text: str) -> None:
        """Warn at once, and again in the solution."""
        self.warn(text)
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Say at once what cannot wait for the end of a long run."""
        logging.getLogger("mesp").warning("warning: %s", printable(text))

    @contextmanager
    def deferring_sigterm(self) -> Iterator[None]:
        """SIGTERM stops the search, and ends the process only after the block. A caller's handler stays."""
        is_ours = threading.current_thread() is threading.main_thread()
        if not is_ours or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
            yield
            return
        received = []

        def stop(number: int, frame: object) -> None:
            received.append(number)
            self.stop(Status.INTERRUPTED)

        signal.signal(signal.SIGTERM, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if received:
                signal.raise_signal(signal.SIGTERM)

    def shield(self, job: Callable[[], _Result]) -> _Result:
        """Run `job` to its end. Ctrl-C meanwhile only stops the search."""
        results: list[_Result] = []
        self.supervise(lambda: results.append(job()), report=lambda: None, may_leave=lambda: False)
        return results[0]

    def supervise(
        self, job: Callable[[], None], report: Callable[[], None], may_leave: Callable[[], bool]
    ) -> None:
        """Run `job` until it ends or is stopped, calling `report` meanwhile.

        A job that is deep in one large factorisation when stopped is left to end by itself, if `may_leave`.
        """
        ending: Future[None] = Future()

        def run() -> None:
            try:
                with one_blas_thread_here():
                    job()
                ending.set_result(None)
            except BaseException as error:
                ending.set_exception(error)

        thread = threading.Thread(target=run, name="mesp-search")
        leave_at = math.inf
        try:
            while not ending.done() and not (self.seconds > leave_at and may_leave()):
                try:
                    if thread.ident is None:
                        thread.start()
                    if self.should_stop():
                        leave_at = min(leave_at, self.seconds + _GRACE)
                    pause = _REPORT_INTERVAL if self.reason else min(_REPORT_INTERVAL, self.seconds_left)
                    if not wait([ending], pause).done:
                        report()
                except KeyboardInterrupt:
                    self.reason = None
                    self.stop(Status.INTERRUPTED)
        except BaseException:
            self.stop(Status.INTERRUPTED)
            wait([ending], _GRACE)
            raise
        if ending.done():
            ending.result()
