"""The search from start to end, as named steps."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mesp import tolerances
from mesp.heuristics.feasible import Infeasible, conflicting
from mesp.results import Progress, Status
from mesp.search.branching import Brancher
from mesp.search.cluster import grow_on_cluster
from mesp.search.control import Control
from mesp.search.crew import Crew, Job
from mesp.search.frontier import Frontier
from mesp.search.improvement import Improver
from mesp.search.incumbents import Incumbents
from mesp.search.instance import Instance
from mesp.search.race import race
from mesp.search.root import shrink_root
from mesp.search.snapshot import Snapshot
from mesp.search.starts import enclosing, started
from mesp.search.strategies import FACT, STRATEGIES, Strategy
from mesp.search.subtree import Outcome, Steps, Subtree, explore
from mesp.search.tree import Tree

_SUBTREE_WORK = 3e4
_SHORT_WORK = 2e3
_WORK_BEFORE_THREADS = 1e4  # a smaller search would only be slowed by starting them
_TURNS_PER_DIVE = 8
_LONGEST_HISTORY = 400
_CONFLICT_SECONDS = 5.0


class Search:
    """Run it in one thread; `progress`, `snapshot` and `incumbents` may be read from any other."""

    def __init__(
        self,
        instance: Instance,
        control: Control,
        seed: int,
        record: Callable[[Steps], None] | None = None,
        threads: int = 1,
        resumed: Snapshot | None = None,
    ) -> None:
        self.instance, self.control, self._record, self._threads = instance, control, record, threads
        self.lock = threading.RLock()  # over the trees, the counts and the record
        self.incumbents = Incumbents(instance)
        self.bound = self._first_bound = _variance_bound(instance)  # on every choice but the incumbents
        self.node_count = 0
        self.is_refuted = False  # by HiGHS
        self.conflicts: tuple[str, ...] = ()
        self.history: list[Progress] = []
        self._tree: Tree | None = None  # the one that the recorded steps lead to
        self._has_raced = False
        self._unrecorded: list[Steps] = []
        self._branchers: dict[tuple[int, Strategy], Brancher] = {}
        self._improving = threading.Lock()
        self._work = 0.0
        self._turns = 0
        if resumed:
            self._restore(resumed)
        self.improver = Improver(instance, self.incumbents, seed + self.node_count, control.should_stop)

    @property
    def records(self) -> bool:
        return self._record is not None

    def progress(self) -> Progress:
        bound, value = self.bound, self.incumbents.best_value
        bound = float(max(bound, value))
        gap = bound - value if value > -np.inf else np.inf
        return Progress(value, bound, gap, self.node_count, self.control.seconds)

    def snapshot(self, with_nodes: bool) -> Snapshot:
        with self.lock:
            tree, found = self._tree, self.incumbents.found
            if tree is None:
                return Snapshot(
                    found, self.node_count, self.bound, self._first_bound, False, -np.inf, None, None
                )
            return Snapshot(
                found, self.node_count, self.bound, tree.bound, tree.is_finished, tree.discarded,
                tree.strategy.name if self._has_raced else None, tree.open_nodes() if with_nodes else None,
            )  # fmt: skip

    def _restore(self, snapshot: Snapshot) -> None:
        for _, choice in snapshot.found:
            self.incumbents.offer(np.array(choice))
        self.node_count = snapshot.node_count
        self.control.node_limit += snapshot.node_count  # limits are for one run
        if (nodes := snapshot.open_nodes) is not None:
            self.bound, self._has_raced = snapshot.bound, snapshot.strategy in STRATEGIES
            if not self._has_raced:
                nodes = [node._replace(start=np.empty(0)) for node in nodes]
            self._tree = Tree(STRATEGIES.get(snapshot.strategy or "", FACT), nodes, snapshot.discarded)
            self._tree.record = self.write

    def run(self, client: Any = None) -> None:
        """With a Dask client, the tree that wins the race grows on its cluster."""
        if not (self._tree and self.incumbents.found):
            self._find_a_choice()
        if self.is_refuted and not self.records:
            return
        self._publish(self.bound)
        if (tree := self._tree) is None:
            tree = shrink_root(self)
            if not (tree.node_count or tree.is_finished):
                return
            self._adopt(tree, has_raced=False)
        elif tree.frontier and self.may_continue():
            self._take_up(tree)
        if not self._has_raced and tree.frontier and self.may_continue():
            tree = race(self, tree)
            self._adopt(tree, has_raced=self.may_continue())
        self._branchers = {key: one for key, one in self._branchers.items() if key[1] == tree.strategy}
        if client is not None:
            grow_on_cluster(client, self, tree)
        self.grow([tree])

    def _find_a_choice(self) -> None:
        try:
            self.improver.begin(self.control.seconds_left)
        except Infeasible:
            self.is_refuted = True
            seconds = min(max(self.control.seconds_left, 0.2), _CONFLICT_SECONDS)
            self.conflicts = conflicting(self.instance.problem, self.instance.constraints, seconds)

    def _take_up(self, tree: Tree) -> None:
        """Get a tree from a checkpoint ready to grow."""
        nodes, row_count = tree.open_nodes(), len(self.instance.constraints)
        around = enclosing([node._replace(start=np.empty(0)) for node in nodes], self.incumbents)
        self.improver.focus(around)
        if not self._has_raced:
            return
        brancher = self.brancher(tree.strategy)
        layers = brancher.relaxation.layers
        if any(len(node.start) != layers * len(node.free) + row_count for node in nodes):
            frontier = Frontier(started(nodes, around, brancher.warm_up(around, around.start), row_count))
            with self.lock:
                tree.frontier = frontier

    def _adopt(self, tree: Tree, has_raced: bool) -> None:
        with self.lock:
            self._tree, self._has_raced = tree, has_raced
            self._record_steps()

    def grow(self, trees: list[Tree], until: float = np.inf, least_nodes: int = 0) -> None:
        """Explore on all threads, until one tree is finished or each has had this much work and nodes."""

        def wanted(tree: Tree) -> float:
            work = until - tree.work - sum(subtree.work for subtree in tree.lent)
            return max(work, float(tree.node_count + len(tree.lent) < least_nodes))

        def next_job() -> Job | None:
            ready = [tree for tree in trees if tree.frontier and wanted(tree) > 0]
            if not ready or any(tree.is_finished for tree in trees) or not self.may_continue():
                return None
            tree, threads = min(ready, key=lambda tree: len(tree.lent)), crew_size()
            # While open nodes are scarce they are handed back soon, for the threads that have none.
            scarce = threads > 1 and len(tree.frontier) < 2 * threads
            work = min(max(wanted(tree), 1), _SHORT_WORK if scarce else _SUBTREE_WORK)
            if (most_nodes := self.nodes_to_spare(threads, trees)) == 0:
                return None
            subtree = tree.lend(
                work, most_nodes, 1 / threads, dive=until == np.inf and self.is_time_to_dive()
            )
            return lambda seat: self._explore(tree, subtree, self.brancher(tree.strategy, seat))

        def crew_size() -> int:
            return self._threads if self._work > _WORK_BEFORE_THREADS else 1

        Crew(self.lock, next_job, crew_size).run()

    def turn(self, tree: Tree, brancher: Brancher, work: float, most_nodes: float = np.inf) -> None:
        """Explore one subtree in the calling thread."""
        with self.lock:
            subtree = tree.lend(work, min(most_nodes, self.nodes_to_spare(1, [tree])))
        self._explore(tree, subtree, brancher)

    def _explore(self, tree: Tree, subtree: Subtree, brancher: Brancher) -> None:
        self.take_back(tree, subtree, explore(brancher, subtree))
        if not tree.is_finished:
            self.improve()

    def improve(self) -> None:
        """Give the heuristics their share, unless another thread is at it."""
        if self._improving.acquire(blocking=False):
            try:
                self.improver.keep_up(self._work)
            finally:
                self._improving.release()

    def take_back(self, tree: Tree, subtree: Subtree, outcome: Outcome, remote_workers: int = 1) -> None:
        with self.lock:
            tree.take_back(subtree, outcome)
            tree.drop_if_beaten(self.incumbents.threshold)
            if tree is self._tree:
                self._record_steps()
            self.node_count += outcome.node_count
            self._work += outcome.work / remote_workers  # the heuristics run here, and must keep pace
            self._publish(tree.bound)

    def nodes_to_spare(self, workers: int, trees: list[Tree]) -> float:
        """One worker's share of what the node limit leaves, after all that is lent."""
        if self.control.node_limit == np.inf:
            return np.inf
        promised = sum(subtree.most_nodes for tree in trees for subtree in tree.lent)
        return math.ceil((self.control.node_limit - self.node_count - promised) / workers)

    def is_time_to_dive(self) -> bool:
        self._turns += 1
        return self._turns % _TURNS_PER_DIVE == 1

    def may_continue(self) -> bool:
        if self.node_count >= self.control.node_limit:
            self.control.stop(Status.NODE_LIMIT)
        return not self.control.should_stop()

    def _publish(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        if len(self.history) == _LONGEST_HISTORY:
            # Thin out the points that are closest in time, on a logarithmic axis.
            spacing = np.diff(np.log([point.seconds for point in self.history]), prepend=-np.inf)
            spacing = spacing + np.append(spacing[1:], np.inf)
            dropped = set(2 * np.argsort(spacing[::2])[: _LONGEST_HISTORY // 4])
            self.history = [point for place, point in enumerate(self.history) if place not in dropped]
        self.history.append(self.progress())

    def write(self, steps: Steps) -> None:
        """They are recorded once their tree is adopted, so that a checkpoint never meets half a change."""
        self._unrecorded.append(steps)

    def _record_steps(self) -> None:
        batches, self._unrecorded = self._unrecorded, []
        if self._record is not None:
            for steps in batches:
                self._record(steps)

    def brancher(self, strategy: Strategy, seat: int = 0) -> Brancher:
        """The one kept for this seat in the crew. Seat 0 is the thread that runs the search."""
        if (seat, strategy) not in self._branchers:
            self._branchers[seat, strategy] = Brancher(
                self.instance, strategy, self.incumbents, self.control.halt, self.records
            )
        return self._branchers[seat, strategy]


def _variance_bound(instance: Instance) -> float:
    """Hadamard's inequality: a determinant is at most the product of its diagonal."""
    problem = instance.problem
    variances = problem.matrix.diagonal()
    largest = np.sort(variances[problem.free])[::-1][: problem.size - len(problem.keep)]
    terms = np.log(np.concatenate([variances[problem.keep], largest]))
    return float(terms.sum() + tolerances.CUT_ROUNDING * problem.size * np.abs(terms).sum())
