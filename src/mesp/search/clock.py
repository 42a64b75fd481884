"""The time limit and Ctrl-C, as the questions that a long computation can ask."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mesp.model.arguments import not_negative
from mesp.model.objective import BRIEF_WORK
from mesp.model.problem import Problem
from mesp.model.results import Status

_PACE_LASTS = 2.0  # seconds; the machine's load changes
_PROBE_SIDE, _PROBE_PRODUCTS = 300, 12  # long enough to feel other processes
_FLOP_WORK = 4e-5  # as the compiled code counts it


def measure_pace() -> float:
    """The seconds that this machine now takes for a unit of work."""
    factor, product = np.ones((_PROBE_SIDE, _PROBE_SIDE)), np.ones((_PROBE_SIDE, _PROBE_SIDE))
    began = time.perf_counter()
    for _ in range(_PROBE_PRODUCTS):
        np.matmul(factor, factor, out=product)
    return (time.perf_counter() - began) / (_FLOP_WORK * _PROBE_PRODUCTS * 2 * _PROBE_SIDE**3)


class Clock:
    def __init__(self, time_limit: float | None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else not_negative(time_limit, "time_limit")
        self.reason: Status | None = None
        self.pace, self._pace_expires = 0.0, -math.inf  # measured only once something hangs on it

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds

    def affordable(self, work: float) -> float:
        """As much of this work as can end in the time left. Brief work always can."""
        if work <= BRIEF_WORK or self._limit == math.inf:
            return work
        if self.seconds > self._pace_expires:
            self.pace, self._pace_expires = measure_pace(), self.seconds + _PACE_LASTS
        return min(work, max(self.seconds_left / self.pace, BRIEF_WORK))

    def has_time_for(self, work: float) -> bool:
        return self.affordable(work) >= work

    def rationed(self, problem: Problem) -> Problem:
        """The problem, with half of the work that is left as the most for a step of its set-up."""
        most = max(10 * _FLOP_WORK * len(problem.matrix) ** 3, BRIEF_WORK)
        return replace(problem, spare_work=self.affordable(most) / 2)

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
