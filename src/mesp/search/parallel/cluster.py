"""Growing the tree on a Dask cluster.

The tree stays in this process, and a subtree's nodes stay open until its outcome is back. So a worker that
dies costs only time, and a stop need not wait for anyone.
"""

import time
import uuid
import warnings
from collections import Counter
from typing import Any

from mesp.errors import import_extra
from mesp.search.parallel.explorer import Explorer
from mesp.search.parallel.remote import (
    SUBTREES_PER_WORKER,
    BatchSizer,
    Message,
    WorkerState,
    explore_remotely,
)
from mesp.search.parallel.vetting import LONGEST_WAIT, PATIENCE, ClusterFailed, Vetting, talking_to_dask
from mesp.search.storage.checkpoint import release
from mesp.search.subtree import Outcome, Subtree
from mesp.search.tree import Tree

_CENSUS_INTERVAL = 0.5  # seconds
_WORK_WITHOUT_WORKERS = 2e5
_MOST_LOSSES_IN_A_ROW = 3  # for each subtree in flight


def grow_on_cluster(client: Any, explorer: Explorer, tree: Tree) -> None:
    """Until the tree is finished or the search is stopped. If the cluster fails, the rest is left open."""
    dispatcher = _Dispatcher(client, explorer, tree)
    try:
        while not tree.is_finished and explorer.may_continue():
            dispatcher.turn()
    except ClusterFailed as failure:
        explorer.control.report(f"The cluster failed ({failure}), so the search went on without it.")
    finally:
        dispatcher.recall()


class _Dispatcher:
    def __init__(self, client: Any, explorer: Explorer, tree: Tree) -> None:
        self._dask = import_extra("distributed", "cluster")
        self._client, self._explorer, self._tree, self._batch_sizer = client, explorer, tree, BatchSizer(tree)
        self._worker_state: Any = None  # its future
        self._hosts: set[str] = set()  # the workers that may make the worker_state
        self._vetting = Vetting(client, explorer.control)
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
            self._explorer.grow([self._tree], self._tree.work + _WORK_WITHOUT_WORKERS)
            return
        self._send()
        self._explorer.improve()
        if self._arrivals is None:
            return
        with self._arrivals.thread_condition:
            self._arrivals.thread_condition.wait_for(self._arrivals.has_ready, LONGEST_WAIT)
        for future, result in self._arrivals.next_batch(block=False):
            self._receive(future, result)

    def _take_census(self) -> None:
        with talking_to_dask():
            self._threads = self._vetting.fit(self._client.nthreads(callback_timeout=PATIENCE))
        self._next_census = time.monotonic() + _CENSUS_INTERVAL
        # Tasks are tied to workers that have passed, so they would wait for ever for those that left.
        hosts_left = bool(self._hosts) and self._hosts.isdisjoint(self._threads)
        if hosts_left:
            self._worker_state, self._hosts = None, set()
        if hosts_left or any(address not in self._threads for _, address in self._away.values()):
            self.recall()
            self._count_loss("its workers keep dying")

    def _count_loss(self, cause: str) -> None:
        self._losses += 1
        if self._losses > _MOST_LOSSES_IN_A_ROW * SUBTREES_PER_WORKER * max(sum(self._threads.values()), 1):
            raise ClusterFailed(cause)

    def _send(self) -> None:
        explorer, tree, workers = self._explorer, self._tree, sum(self._threads.values())
        for depth in range(1, SUBTREES_PER_WORKER + 1):
            for address, threads in self._threads.items():
                while self._load[address] < depth * threads:
                    with explorer.lock:
                        most_nodes = explorer.nodes_to_spare(workers, [tree])
                        is_ready = self._batch_sizer.has_one_for(workers, is_idle=depth == 1)
                        if not (is_ready and most_nodes and explorer.may_continue()):
                            return
                        subtree = self._batch_sizer.lend(workers, most_nodes, explorer.is_time_to_dive())
                    self._submit(subtree, address)

    def _submit(self, subtree: Subtree, address: str) -> None:
        explorer, client = self._explorer, self._client
        with talking_to_dask():
            if self._arrivals is None:
                self._arrivals = self._dask.as_completed(
                    loop=client.loop, with_results=True, raise_errors=False
                )
            if self._worker_state is None or self._worker_state.status in ("error", "cancelled"):
                # As a task, not scattered: the scheduler can then make it again when its holders die.
                worker_state = WorkerState(
                    explorer.instance, self._tree.strategy, explorer.records, release()
                )
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    key, self._hosts = f"mesp_problem-{uuid.uuid4().hex}", set(self._threads)
                    self._worker_state = client.submit(
                        _same, worker_state, key=key, workers=list(self._hosts)
                    )
            future = client.submit(
                explore_remotely, self._worker_state, Message.of_subtree(subtree, explorer.incumbents),
                key=f"mesp_subtree-{uuid.uuid4().hex}", workers=[address],
            )  # fmt: skip
            self._arrivals.add(future)
        self._away[future] = subtree, address
        self._load[address] += 1

    def _receive(self, future: Any, result: Any) -> None:
        subtree, address = self._away.pop(future)
        self._load[address] -= 1
        if isinstance(result, Message):
            outcome, self._losses = result.unpack(self._explorer.incumbents), 0
            self._batch_sizer.learn(subtree, outcome)
            self._explorer.take_back(self._tree, subtree, outcome, sum(self._threads.values()))
            return
        error = result[1] if isinstance(result, tuple) else result
        cause = f"{type(error).__name__}: {error}"
        if future.status == "error" and not isinstance(error, self._dask.KilledWorker):
            raise ClusterFailed(cause)
        self._count_loss(cause)
        self._explorer.take_back(self._tree, subtree, Outcome.untouched(subtree))

    def recall(self) -> None:
        """Give up on all that is away. Dask drops the tasks whose futures are released."""
        for future in self._away:
            future.release()
        self._away, self._load, self._arrivals = {}, Counter(), None
        with self._explorer.lock:
            for subtree in list(self._tree.lent):
                self._tree.take_back(subtree, Outcome.untouched(subtree))


def _same(worker_state: WorkerState) -> WorkerState:
    return worker_state
