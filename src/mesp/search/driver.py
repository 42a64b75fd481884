"""The search from start to end, as named steps."""

from collections.abc import Callable

import numpy as np

from mesp import tolerances
from mesp.heuristics.feasible import Infeasible, conflicting
from mesp.results import Progress, Status
from mesp.search.branching import Brancher
from mesp.search.control import Control
from mesp.search.improvement import Improver
from mesp.search.incumbents import Incumbents
from mesp.search.instance import Instance
from mesp.search.node import Step
from mesp.search.race import race
from mesp.search.root import shrink_root
from mesp.search.strategies import Strategy
from mesp.search.subtree import explore
from mesp.search.tree import Tree

_SUBTREE_WORK = 3e4
_TURNS_PER_DIVE = 8
_LONGEST_HISTORY = 400
_CONFLICT_SECONDS = 5.0


class Search:
    """Run it in one thread; `progress`, `incumbents` and `is_finished` may be read from any other."""

    def __init__(
        self,
        instance: Instance,
        control: Control,
        seed: int,
        record: Callable[[list[Step]], None] | None = None,
    ) -> None:
        self.instance, self.control, self._record = instance, control, record
        self.incumbents = Incumbents(instance)
        self.improver = Improver(instance, self.incumbents, seed, control.should_stop)
        self.bound = _variance_bound(instance)  # on every choice other than the incumbents
        self.node_count = 0
        self.is_finished = False
        self.conflicts: tuple[str, ...] = ()
        self.history: list[Progress] = []
        self._work = 0.0
        self._turns = 0

    def progress(self) -> Progress:
        bound, value = self.bound, self.incumbents.best_value
        bound = float(max(bound, value))
        gap = bound - value if value > -np.inf else np.inf
        return Progress(value, bound, gap, self.node_count, self.control.seconds)

    def run(self) -> None:
        try:
            self.improver.begin(self.control.seconds_left)
        except Infeasible:
            self.bound, self.is_finished = -np.inf, True
            seconds = min(max(self.control.seconds_left, 0.2), _CONFLICT_SECONDS)
            self.conflicts = conflicting(self.instance.problem, self.instance.constraints, seconds)
            return
        self._publish(self.bound)
        tree = shrink_root(self)
        if not tree.is_finished and self.may_continue():
            tree = race(self, tree)
        self._finish(tree)
        self.is_finished = tree.is_finished

    def _finish(self, tree: Tree) -> None:
        brancher = self.brancher(tree.strategy)
        while tree.frontier and self.may_continue():
            self._turns += 1
            self.turn(tree, brancher, _SUBTREE_WORK, dive=self._turns % _TURNS_PER_DIVE == 1)

    def turn(
        self, tree: Tree, brancher: Brancher, work: float, most_nodes: float = np.inf, dive: bool = False
    ) -> None:
        """Explore one subtree, and give the heuristics their share."""
        subtree = tree.lend(work, min(most_nodes, self.control.node_limit - self.node_count), dive=dive)
        outcome = explore(brancher, subtree)
        tree.take_back(subtree, outcome)
        self.node_count += outcome.node_count
        self._work += outcome.work
        self._publish(tree.bound)
        if not tree.is_finished:
            self.improver.keep_up(self._work)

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

    def write(self, steps: list[Step]) -> None:
        if self._record is not None:
            self._record(steps)

    def brancher(self, strategy: Strategy) -> Brancher:
        return Brancher(self.instance, strategy, self.incumbents, self.control.halt, self._record is not None)


def _variance_bound(instance: Instance) -> float:
    """Hadamard's inequality: a determinant is at most the product of its diagonal."""
    problem = instance.problem
    variances = problem.matrix.diagonal()
    largest = np.sort(variances[problem.free])[::-1][: problem.size - len(problem.keep)]
    terms = np.log(np.concatenate([variances[problem.keep], largest]))
    return float(terms.sum() + tolerances.CUT_ROUNDING * problem.size * np.abs(terms).sum())
