"""Growing trees within the limits, on one thread or many, with the heuristics keeping pace."""

import math
import threading

import numpy as np

from mesp.model.instance import Instance
from mesp.model.objective import NodeSolver, Strategy
from mesp.model.results import Status
from mesp.search.control import Control
from mesp.search.improvement import Improver
from mesp.search.parallel.worker_pool import Job, WorkerPool
from mesp.search.standing import Standing
from mesp.search.subtree import Outcome, Subtree, explore
from mesp.search.tree import Tree

_SUBTREE_WORK = 3e4
_SHORT_WORK = 2e3
_WORK_BEFORE_THREADS = 1e4  # a smaller search would only be slowed by starting them
_TURNS_PER_DIVE = 8


class Explorer:
    def __init__(
        self, instance: Instance, control: Control, *, seed: int, threads: int, records: bool
    ) -> None:
        self.instance, self.control, self.records, self._threads = instance, control, records, threads
        self.lock = threading.RLock()  # over the trees, the standing and the record
        self.incumbents = instance.new_incumbents()
        self.standing = Standing(instance.value_range[1], self.incumbents, control)
        self.improver = Improver(instance, self.incumbents, seed, control)
        self._solvers: dict[tuple[int, Strategy], NodeSolver] = {}
        self._work, self._turns = 0.0, 0

    def node_solver(self, strategy: Strategy, worker: int = 0) -> NodeSolver:
        """The one kept for this worker. Worker 0 is the thread that runs the search."""
        if (worker, strategy) not in self._solvers:
            self._solvers[worker, strategy] = self.instance.objective.node_solver(
                self.instance, strategy, self.incumbents, self.control.halt, self.records
            )
        return self._solvers[worker, strategy]

    def settle_on(self, strategy: Strategy) -> None:
        """Free the memory of all other strategies."""
        self._solvers = {key: solver for key, solver in self._solvers.items() if key[1] == strategy}

    def grow(self, trees: list[Tree], until: float = np.inf, least_nodes: int = 0) -> None:
        """Explore on all threads, until one tree is finished or each has had this much work and nodes."""

        def wanted(tree: Tree) -> float:
            work = until - tree.work - sum(subtree.work for subtree in tree.lent)
            return max(work, float(tree.node_count + len(tree.lent) < least_nodes))

        def next_job() -> Job | None:
            ready = [tree for tree in trees if tree.frontier and wanted(tree) > 0]
            if not ready or any(tree.is_finished for tree in trees) or not self.may_continue():
                return None
            tree, threads = min(ready, key=lambda tree: len(tree.lent)), pool_size()
            # While open nodes are scarce they are handed back soon, for the threads that have none.
            scarce = threads > 1 and len(tree.frontier) < 2 * threads
            work = min(max(wanted(tree), 1), _SHORT_WORK if scarce else _SUBTREE_WORK)
            if (most_nodes := self.nodes_to_spare(threads, trees)) == 0:
                return None
            subtree = tree.lend(
                work, most_nodes, 1 / threads, dive=until == np.inf and self.is_time_to_dive()
            )
            return lambda worker: self._explore(tree, subtree, worker)

        def pool_size() -> int:
            return self._threads if self._work > _WORK_BEFORE_THREADS else 1

        WorkerPool(self.lock, next_job, pool_size).run()

    def expand_one_node(self, tree: Tree) -> None:
        with self.lock:
            subtree = tree.lend(np.inf, min(1, self.nodes_to_spare(1, [tree])))
        self._explore(tree, subtree, 0)

    def _explore(self, tree: Tree, subtree: Subtree, worker: int) -> None:
        solver = self.node_solver(tree.strategy, worker)
        self.take_back(tree, subtree, explore(solver, subtree, self.incumbents, self.control.halt))
        if not tree.is_finished:
            self.improve()

    def improve(self) -> None:
        self.improver.keep_up(self._work)

    def take_back(self, tree: Tree, subtree: Subtree, outcome: Outcome, remote_workers: int = 1) -> None:
        with self.lock:
            tree.take_back(subtree, outcome)
            tree.drop_if_beaten(self.incumbents.threshold)
            self._work += outcome.work / remote_workers  # the heuristics run here, and must keep pace
            self.standing.node_count += outcome.node_count
            self.standing.publish(tree.bound)

    def nodes_to_spare(self, workers: int, trees: list[Tree]) -> float:
        """One worker's share of what the node limit leaves, after all that is lent."""
        if self.control.node_limit == np.inf:
            return np.inf
        promised = sum(subtree.most_nodes for tree in trees for subtree in tree.lent)
        return math.ceil((self.control.node_limit - self.standing.node_count - promised) / workers)

    def is_time_to_dive(self) -> bool:
        self._turns += 1
        return self._turns % _TURNS_PER_DIVE == 1

    def may_continue(self) -> bool:
        if self.standing.node_count >= self.control.node_limit:
            self.control.stop(Status.NODE_LIMIT)
        return not (self.control.should_stop() or self.control.halt[0])
