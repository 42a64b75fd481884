"""Growing the tree on a Dask cluster.

The tree stays in this process, and a subtree's nodes stay open until its outcome is back. So a worker that
dies costs only time, and a stop need not wait for anyone.
"""

import asyncio
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from mesp.errors import InputError, import_extra
from mesp.search.checkpoint import release
from mesp.search.remote import SUBTREES_PER_WORKER, Lender, Parcel, Workshop, explore_remotely
from mesp.search.subtree import Outcome, Subtree
from mesp.search.tree import Tree

if TYPE_CHECKING:
    from mesp.search.driver import Search

_PATIENCE = 5.0  # seconds for the scheduler to answer
_CENSUS_INTERVAL = 0.5  # seconds
_LONGEST_WAIT = 0.1  # seconds, between looks at the limits
_WORK_WITHOUT_WORKERS = 2e5
_MOST_LOSSES_IN_A_ROW = 3  # for each subtree in flight
# Text for the built-in `eval`: a function of ours could be unpickled only where all is well already.
_VERSIONS = """(
    __import__("mesp.search.remote").search.remote.release(),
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
        own = distributed.Client(client, timeout=_PATIENCE, set_as_default=False)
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


def grow_on_cluster(client: Any, search: "Search", tree: Tree) -> None:
    """Until the tree is finished or the search is stopped. If the cluster fails, the rest is left open."""
    dispatcher = _Dispatcher(client, search, tree)
    try:
        while not tree.is_finished and search.may_continue():
            dispatcher.turn()
    except _ClusterFailed as failure:
        _warn(search, f"The cluster failed ({failure}), so the search went on without it.")
    finally:
        dispatcher.recall()


def _warn(search: "Search", text: str) -> None:
    search.control.warn(text)
    search.control.notes.append(text)


class _ClusterFailed(Exception):
    pass


@contextmanager
def _talking_to_dask() -> Iterator[None]:
    try:
        yield
    except _ClusterFailed:
        raise
    except Exception as error:  # a lost scheduler shows as any of a dozen kinds
        raise _ClusterFailed(f"{type(error).__name__}: {error}") from error


class _Vetting:
    """Finds the workers that can unpickle our tasks. Dask shuts down one that is sent a task and cannot."""

    def __init__(self, client: Any, search: "Search") -> None:
        self._client, self._search = client, search
        self._scheduler: Future[Any] | None = None
        self._answers: dict[str, Future[Any]] = {}  # by address
        self._faults: set[str] = set()
        self._patient_until = time.monotonic() + _PATIENCE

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
            raise _ClusterFailed(f"its scheduler {fault}")
        return {address: count for address, count in threads.items() if self._has_passed(address)}

    def wait(self) -> bool:
        """A little, for the first answers. False if there is nothing to wait for."""
        pending = [one for one in (self._scheduler, *self._answers.values()) if one and not one.done()]
        if not pending or time.monotonic() > self._patient_until:
            return False
        wait(pending, _LONGEST_WAIT)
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
            _warn(
                self._search,
                f"The worker {address} {fault}, so neither it nor any like it was used; "
                "install the same mesp and NumPy on every machine.",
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


class _Dispatcher:
    def __init__(self, client: Any, search: "Search", tree: Tree) -> None:
        self._dask = import_extra("distributed", "cluster")
        self._client, self._search, self._tree, self._lender = client, search, tree, Lender(tree)
        self._workshop: Any = None  # its future
        self._hosts: set[str] = set()  # the workers that may make the workshop
        self._vetting = _Vetting(client, search)
        self._arrivals: Any = None
        self._away: dict[Any, tuple[Subtree, str]] = {}  # by future, with the worker's address
        self._load: Counter[str] = Counter()
        self._threads: dict[str, int] = {}
        self._next_census = 0.0
        self._losses = 0

    def turn(self) -> None:
        if time.monotonic() >= self._next_census:
            self._take_census()
        if not self._threads:
            self.recall()
            self._next_census = 0.0
            if self._vetting.wait():
                return
            self._search.grow([self._tree], self._tree.work + _WORK_WITHOUT_WORKERS)
            return
        self._send()
        self._search.improve()
        if self._arrivals is None:
            return
        with self._arrivals.thread_condition:
            self._arrivals.thread_condition.wait_for(self._arrivals.has_ready, _LONGEST_WAIT)
        for future, result in self._arrivals.next_batch(block=False):
            self._receive(future, result)

    def _take_census(self) -> None:
        with _talking_to_dask():
            self._threads = self._vetting.fit(self._client.nthreads(callback_timeout=_PATIENCE))
        self._next_census = time.monotonic() + _CENSUS_INTERVAL
        # Tasks are tied to workers that have passed, so they would wait for ever for those that left.
        hosts_left = bool(self._hosts) and self._hosts.isdisjoint(self._threads)
        if hosts_left:
            self._workshop, self._hosts = None, set()
        if hosts_left or any(address not in self._threads for _, address in self._away.values()):
            self.recall()
            self._count_loss("its workers keep dying")

    def _count_loss(self, cause: str) -> None:
        self._losses += 1
        if self._losses > _MOST_LOSSES_IN_A_ROW * SUBTREES_PER_WORKER * max(sum(self._threads.values()), 1):
            raise _ClusterFailed(cause)

    def _send(self) -> None:
        search, tree, workers = self._search, self._tree, sum(self._threads.values())
        for depth in range(1, SUBTREES_PER_WORKER + 1):
            for address, threads in self._threads.items():
                while self._load[address] < depth * threads:
                    with search.lock:
                        most_nodes = search.nodes_to_spare(workers, [tree])
                        is_ready = self._lender.has_one_for(workers, is_idle=depth == 1)
                        if not (is_ready and most_nodes and search.may_continue()):
                            return
                        subtree = self._lender.lend(workers, most_nodes, search.is_time_to_dive())
                    self._submit(subtree, address)

    def _submit(self, subtree: Subtree, address: str) -> None:
        search, client = self._search, self._client
        with _talking_to_dask():
            if self._arrivals is None:
                self._arrivals = self._dask.as_completed(
                    loop=client.loop, with_results=True, raise_errors=False
                )
            if self._workshop is None or self._workshop.status in ("error", "cancelled"):
                # As a task, not scattered: the scheduler can then make it again when its holders die.
                workshop = Workshop(search.instance, self._tree.strategy, search.records, release())
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    key, self._hosts = f"mesp_problem-{uuid.uuid4().hex}", set(self._threads)
                    self._workshop = client.submit(_same, workshop, key=key, workers=list(self._hosts))
            future = client.submit(
                explore_remotely, self._workshop, Parcel.of_subtree(subtree, search.incumbents),
                key=f"mesp_subtree-{uuid.uuid4().hex}", workers=[address],
            )  # fmt: skip
            self._arrivals.add(future)
        self._away[future] = subtree, address
        self._load[address] += 1

    def _receive(self, future: Any, result: Any) -> None:
        subtree, address = self._away.pop(future)
        self._load[address] -= 1
        if isinstance(result, Parcel):
            outcome, self._losses = result.unpack(self._search.incumbents), 0
            self._lender.learn(subtree, outcome)
            self._search.take_back(self._tree, subtree, outcome, sum(self._threads.values()))
            return
        error = result[1] if isinstance(result, tuple) else result
        cause = f"{type(error).__name__}: {error}"
        if future.status == "error" and not isinstance(error, self._dask.KilledWorker):
            raise _ClusterFailed(cause)
        self._count_loss(cause)
        self._search.take_back(self._tree, subtree, Outcome.untouched(subtree))

    def recall(self) -> None:
        """Give up on all that is away. Dask drops the tasks whose futures are released."""
        for future in self._away:
            future.release()
        self._away, self._load, self._arrivals = {}, Counter(), None
        with self._search.lock:
            for subtree in list(self._tree.lent):
                self._tree.take_back(subtree, Outcome.untouched(subtree))


def _same(workshop: Workshop) -> Workshop:
    return workshop
