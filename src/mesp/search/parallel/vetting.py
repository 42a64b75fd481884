"""Reaching a Dask cluster, and finding the workers that are fit for our tasks."""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from mesp.errors import InputError, import_extra
from mesp.search.control import Control
from mesp.search.storage.checkpoint import release

PATIENCE = 5.0  # seconds for the scheduler to answer
LONGEST_WAIT = 0.1  # seconds, between looks at the limits
# Text for the built-in `eval`: a function of ours could be unpickled only where all is well already.
_VERSIONS = """(
    __import__("mesp.search.parallel.remote").search.parallel.remote.release(),
    __import__("numpy").__version__,
)"""


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The caller's client, or one of our own for a scheduler's address."""
    distributed = import_extra("distributed", "cluster")
    if isinstance(client, distributed.Client) and not client.asynchronous:
        if client.status != "running":
            raise InputError(f"client is {client.status}; give one that is connected to its cluster")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"client must be a distributed.Client or a scheduler's address, not {client!r}")
    try:
        own = distributed.Client(client, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {client} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints"
        ) from None
    try:
        yield own
    finally:
        with suppress(Exception):  # the answer matters more than a farewell to a scheduler that is gone
            own.close(timeout=0.3)


class ClusterFailed(Exception):
    pass


@contextmanager
def talking_to_dask() -> Iterator[None]:
    try:
        yield
    except ClusterFailed:
        raise
    except Exception as error:  # a lost scheduler shows as any of a dozen kinds
        raise ClusterFailed(f"{type(error).__name__}: {error}") from error


class Vetting:
    """Finds the workers that can unpickle our tasks. Dask shuts down one that is sent a task and cannot."""

    def __init__(self, client: Any, control: Control) -> None:
        self._client, self._control = client, control
        self._scheduler: Future[Any] | None = None
        self._answers: dict[str, Future[Any]] = {}  # by address
        self._faults: set[str] = set()
        self._patient_until = time.monotonic() + PATIENCE

    def fit(self, threads: dict[str, int]) -> dict[str, int]:
        """Those of the present workers that have passed. Newcomers are asked, but not waited for."""
        if self._scheduler is None:
            self._scheduler = self._ask(self._client.run_on_scheduler)
        self._answers = {
            address: self._answers.get(address) or self._ask(self._client.run, workers=[address])
            for address in threads
        }
        if not self._scheduler.done():
            return {}
        if fault := _fault(self._scheduler):
            raise ClusterFailed(f"its scheduler {fault}")
        return {address: count for address, count in threads.items() if self._has_passed(address)}

    def wait(self) -> bool:
        """A little, for the first answers. False if there is nothing to wait for."""
        pending = [one for one in (self._scheduler, *self._answers.values()) if one and not one.done()]
        if not pending or time.monotonic() > self._patient_until:
            return False
        wait(pending, LONGEST_WAIT)
        return True

    def _ask(self, run: Callable[..., Any], **whom: Any) -> Future[Any]:
        async def ask() -> Any:
            answer = await run(eval, _VERSIONS, {}, **whom)
            return next(iter(answer.values())) if whom else answer

        return asyncio.run_coroutine_threadsafe(ask(), self._client.loop.asyncio_loop)

    def _has_passed(self, address: str) -> bool:
        answer = self._answers[address]
        if not answer.done():
            return False
        if _is_cut_off(answer):
            del self._answers[address]  # it is leaving, or will be asked again
            return False
        if (fault := _fault(answer)) and fault not in self._faults:
            self._faults.add(fault)
            self._control.report(
                f"The worker {address} {fault}, so neither it nor any like it was used; "
                "install the same mesp and NumPy on every machine."
            )
        return not fault


def _is_cut_off(answer: Future[Any]) -> bool:
    """Dask reports a lost connection as an OSError, and one that the system raised has a number."""
    error = answer.exception()
    return isinstance(error, ConnectionError) or (isinstance(error, OSError) and error.errno is None)


def _fault(answer: Future[Any]) -> str | None:
    if error := answer.exception():
        return f"cannot load mesp ({type(error).__name__}: {error})"
    own_release, numpy = answer.result()
    if own_release != release():
        return f"has mesp {own_release}, not {release()}"
    if numpy.split(".")[0] != np.__version__.split(".")[0]:  # their pickles name different modules
        return f"has NumPy {numpy}, not {np.__version__}"
    return None
