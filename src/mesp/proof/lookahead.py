"""Other processes that work through a proof's batches from the last, while the walk goes from the first.

The walk never waits, and does itself whatever has not been done for it. So a process that is slow, fails or
cannot start changes nothing but the time. Threads would not help: the arrays are too small to free the GIL.
`multiprocessing` would run the caller's main script again, or fork a process that has threads.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from mesp.blas import one_blas_thread
from mesp.cores import usable_cores
from mesp.model.node import Step
from mesp.proof.format import Proof

Batch = tuple[float, list[Step]]
Findings = dict[int, Any]  # by the step's place in its batch
Task = Callable[[list[Batch]], list[Findings]]

_DELAY = 1.0  # seconds; a shorter check would be over before a process has loaded NumPy
_STEPS_IN_A_JOB = 100
_FEWEST_BATCHES = 8
_MOST_PROCESSES = 7
_MOST_VARIABLES = 2000  # each process has its own copy of the problem


class Lookahead:
    def __init__(self, proof: Proof, task: Task) -> None:
        """The task is sent as it is now."""
        self._proof, self._reached, self._claimed = proof, 0, proof.batch_count
        self._findings: dict[int, Findings] = {}
        self._lock, self._is_over = threading.Lock(), threading.Event()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        if _suits(proof) and (count := min(usable_cores() - 1, _MOST_PROCESSES)):
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                self._task = pickle.dumps(task)
                self._threads = [threading.Thread(target=self._drive, daemon=True) for _ in range(count)]

    def __enter__(self) -> Self:
        with suppress(RuntimeError):  # the system has no thread to spare
            for thread in self._threads:
                thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._is_over.set()
        for process in self._processes:
            process.kill()
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join()

    def findings(self, index: int) -> Findings:
        """For the batch that the walk has come to."""
        self._reached = index
        return self._findings.pop(index, {})

    def _drive(self) -> None:
        if self._is_over.wait(_DELAY):
            return
        with suppress(Exception), self._start() as process:
            assert process.stdin and process.stdout
            try:
                process.stdin.write(self._task)
                while job := self._claim():
                    pickle.dump(list(job.values()), process.stdin)
                    process.stdin.flush()
                    self._findings.update(zip(job, pickle.load(process.stdout), strict=True))
            finally:
                process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_over.is_set():
                raise InterruptedError
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            self._processes.append(process)
        return process

    def _claim(self) -> dict[int, Batch]:
        job, count = {}, 0
        with self._lock:
            while count < _STEPS_IN_A_JOB and self._claimed > self._reached + 1:
                self._claimed -= 1
                job[self._claimed] = self._proof.batch(self._claimed)
                count += len(job[self._claimed][1])
        return job


def _suits(proof: Proof) -> bool:
    """Where Python is embedded, as in a GIS, `sys.executable` may start the whole application."""
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    is_small = proof.statement.rows.shape[1] <= _MOST_VARIABLES
    return is_python and is_small and proof.batch_count >= _FEWEST_BATCHES


def _serve() -> None:
    task = pickle.load(sys.stdin.buffer)
    with one_blas_thread():
        while True:
            pickle.dump(task(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
