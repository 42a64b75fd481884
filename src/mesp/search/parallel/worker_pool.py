"""Threads that take jobs from one source. They start only when there is work for them."""

import threading
from collections.abc import Callable
from contextlib import suppress

from mesp.blas import one_blas_thread_here
from mesp.model.covariance import is_computed
from mesp.model.problem import Problem

Job = Callable[[int], None]  # gets the worker of its thread: no two running jobs share one


def affordable_threads(problem: Problem) -> int:
    """Each thread holds several arrays of s × n numbers, about 400 MB for 50 of 100,000 variables."""
    entries = max(problem.size, 50) * len(problem.matrix)
    return max(1, 20_000_000 // entries) if is_computed(problem.matrix) else 2**31


class WorkerPool:
    """`next_job` is called under `lock`. It returns None if there is nothing to do until a job ends."""

    def __init__(
        self, lock: "threading.RLock", next_job: Callable[[], Job | None], size: Callable[[], int]
    ) -> None:
        self._changed = threading.Condition(lock)
        self._next_job, self._size = next_job, size
        self._helpers: list[threading.Thread] = []
        self._busy = 0
        self._errors: list[BaseException] = []

    def run(self) -> None:
        """Work in the calling thread too, until no job is running and none is to be had."""
        self._work(0)
        for helper in self._helpers:
            helper.join()
        if self._errors:
            raise self._errors[0]

    def _work(self, worker: int) -> None:
        try:
            with one_blas_thread_here():
                while job := self._take():
                    job(worker)
                    with self._changed:
                        self._busy -= 1
        except BaseException as error:
            with self._changed:
                self._errors.append(error)
                self._changed.notify_all()

    def _take(self) -> Job | None:
        with self._changed:
            while not self._errors:
                if job := self._next_job():
                    self._busy += 1
                    self._call_another()
                    return job
                if self._busy == 0:
                    self._changed.notify_all()
                    break
                self._changed.wait()
            return None

    def _call_another(self) -> None:
        started = len(self._helpers) + 1
        if self._busy < started:
            self._changed.notify()
        elif started < self._size():
            helper = threading.Thread(target=self._work, args=[started], name=f"mesp-worker-{started}")
            with suppress(RuntimeError):  # the system allows no more threads
                helper.start()
                self._helpers.append(helper)
