"""The search from start to end, as named steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mesp.model.results import Status
from mesp.search.feasible import Infeasible, conflicting
from mesp.search.frontier import Frontier
from mesp.search.parallel.cluster import grow_on_cluster
from mesp.search.parallel.explorer import Explorer
from mesp.search.race import race
from mesp.search.root import root_of, shrink_root
from mesp.search.snapshot import Snapshot
from mesp.search.starts import enclosing, rough_point, started
from mesp.search.subtree import Steps
from mesp.search.tree import Tree

_CONFLICT_SECONDS = 5.0


class Search:
    """Run it in one thread; `snapshot` may be called from any other."""

    def __init__(self, explorer: Explorer, record: Callable[[Steps], None], resumed: Snapshot | None) -> None:
        self.explorer, self.lock, self._record = explorer, explorer.lock, record
        self.is_refuted = False  # by HiGHS
        self.conflicts: tuple[str, ...] = ()
        self._tree: Tree | None = None  # the one that the recorded steps lead to
        self._has_raced = False
        if resumed:
            self._restore(resumed)

    def run(self, client: Any = None) -> None:
        """With a Dask client, the tree that wins the race grows on its cluster."""
        self._search(client)
        explorer, control = self.explorer, self.explorer.control
        if control.halt[0] and not control.reason and not (self._tree and self._tree.is_finished):
            # The tree's next step would not end in time, but restarts may still find a better choice.
            explorer.improver.keep_up(np.inf)
            control.stop(Status.TIME_LIMIT)

    def _search(self, client: Any) -> None:
        explorer = self.explorer
        if not (self._tree and explorer.incumbents.found):
            self._find_a_choice()
        if self.is_refuted and not explorer.records:
            return
        explorer.standing.publish()
        if (tree := self._tree) is None:
            if not explorer.may_continue():
                return
            tree = shrink_root(explorer)
            if not (tree.node_count or tree.is_finished):
                return
            self._adopt(tree, has_raced=False)
        elif tree.frontier and explorer.may_continue():
            self._take_up(tree)
        if not self._has_raced and tree.frontier and explorer.may_continue():
            tree = race(explorer, tree)
            self._adopt(tree, has_raced=explorer.may_continue())
        explorer.settle_on(tree.strategy)
        if client is not None:
            grow_on_cluster(client, explorer, tree)
        explorer.grow([tree])

    def snapshot(self, with_nodes: bool) -> Snapshot:
        explorer = self.explorer
        with self.lock:
            tree = self._tree
            return Snapshot(
                found=explorer.incumbents.found,
                node_count=explorer.standing.node_count,
                bound=explorer.standing.bound,
                recorded_bound=tree.bound if tree else explorer.instance.value_range[1],
                is_finished=bool(tree and tree.is_finished),
                pruned_bound=tree.pruned_bound if tree else -np.inf,
                strategy=tree.strategy.name if tree and self._has_raced else None,
                open_nodes=tree.open_nodes() if tree and with_nodes else None,
            )

    def _restore(self, snapshot: Snapshot) -> None:
        explorer, objective = self.explorer, self.explorer.instance.objective
        for _, choice in snapshot.found:
            explorer.incumbents.offer(np.array(choice))
        explorer.standing.node_count = snapshot.node_count
        explorer.control.node_limit += snapshot.node_count  # limits are for one run
        if (nodes := snapshot.open_nodes) is None:
            return
        explorer.standing.bound = snapshot.bound
        if (winner := objective.all_strategies.get(snapshot.strategy or "")) is None:
            nodes = [node._replace(start=np.empty(0)) for node in nodes]
        strategy = winner or objective.strategies(root_of(explorer.instance)).root
        self._adopt(Tree(strategy, nodes, snapshot.pruned_bound), has_raced=winner is not None)

    def _find_a_choice(self) -> None:
        instance, control = self.explorer.instance, self.explorer.control
        try:
            self.explorer.improver.begin()
        except Infeasible:
            self.is_refuted = True
            seconds = min(max(control.seconds_left, 0.2), _CONFLICT_SECONDS)
            self.conflicts = conflicting(instance.problem, instance.constraints, seconds)

    def _take_up(self, tree: Tree) -> None:
        """Get a tree from a checkpoint ready to grow."""
        explorer, nodes = self.explorer, tree.open_nodes()
        around, row_count = enclosing(nodes), len(explorer.instance.constraints)
        explorer.improver.focus(around)
        if not self._has_raced:
            return
        solver = explorer.node_solver(tree.strategy)
        if any(len(node.start) != solver.layers * len(node.free) + row_count for node in nodes):
            start = solver.warm_up(around, rough_point(around, explorer.incumbents))
            if explorer.control.halt[0]:
                return  # the start is unfinished, and a checkpoint would keep it
            frontier = Frontier(started(nodes, around, start, row_count))
            with self.lock:
                tree.frontier = frontier

    def _adopt(self, tree: Tree, has_raced: bool) -> None:
        with self.lock:
            self._tree, self._has_raced = tree, has_raced
            tree.record_to(self._record)
