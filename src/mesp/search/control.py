"""Limits, Ctrl-C and progress.

The search runs in a thread of its own while the caller's thread watches the clock, so a stop is noticed at
once and callbacks run where the caller expects them.
"""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mesp.blas import one_blas_thread_here
from mesp.model.objective import Halt
from mesp.model.results import Status
from mesp.search.clock import Clock
from mesp.text import printable

_Result = TypeVar("_Result")

_REPORT_INTERVAL = 0.1  # seconds
_GRACE = 0.6  # seconds for the search to stop, before Ctrl-C gives up the wait for it


class Control(Clock):
    def __init__(self, time_limit: float | None, node_limit: float) -> None:
        super().__init__(time_limit)
        self.node_limit = node_limit
        self.halt = Halt(self.affordable)  # of the tree, which may have to stop before the clock does
        self.notes: list[str] = []  # for the solution
        self._stopped_at = math.inf

    def stop(self, reason: Status) -> None:
        super().stop(reason)
        self.halt[0], self._stopped_at = 1, min(self._stopped_at, self.seconds)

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
        """Run `job`, calling `report` meanwhile, and wait for its thread to end even after a stop.

        Only Ctrl-C during that wait leaves a job that is deep in one long step behind, if `may_leave`.
        """
        # A bare lock, as Ctrl-C can leave the lock inside a future or an event held for ever.
        running, ending = threading.Lock(), list[BaseException | None]()
        running.acquire()

        def run() -> None:
            try:
                with one_blas_thread_here():
                    job()
                ending.append(None)
            except BaseException as error:
                ending.append(error)
            running.release()

        thread, is_impatient = threading.Thread(target=run, name="mesp-search"), False
        try:
            while not ending:
                try:
                    if thread.ident is None:
                        thread.start()
                    if is_impatient and may_leave():
                        return
                    if not running.acquire(timeout=max(self._look_at_the_time(), 0)):
                        report()
                except KeyboardInterrupt:
                    is_impatient, self.reason = self.seconds > self._stopped_at + _GRACE, None
                    self.stop(Status.INTERRUPTED)
        except BaseException:
            self.stop(Status.INTERRUPTED)
            if thread.is_alive():
                thread.join()
            raise
        thread.join()
        if ending[0] is not None:
            raise ending[0]

    def _look_at_the_time(self) -> float:
        """Stop what is due to stop, and return the seconds until the next look."""
        if self.should_stop():
            return _REPORT_INTERVAL
        if (until_halt := self.seconds_left - self.halt.round_work * self.pace) <= 0:
            self.halt[0] = 1
        return min(_REPORT_INTERVAL, self.seconds_left if self.halt[0] else until_halt)
