"""Better incumbents without the tree: a first choice, then restarts beside the search."""

import threading
import time
from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.covariance import is_computed
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.objectives.heuristics.constrained_greedy import greedy_within
from mesp.objectives.heuristics.greedy import greedy
from mesp.objectives.heuristics.local_search import best_neighbours, local_search
from mesp.objectives.heuristics.repair import repaired
from mesp.search.feasible import feasible_choice

_WALK_LENGTH = 60
_FEASIBILITY_SECONDS = 10.0  # then the tree looks for a choice itself


class Improver:
    def __init__(
        self, instance: Instance, incumbents: Incumbents, seed: int, should_stop: Callable[[], bool]
    ) -> None:
        self._instance, self._incumbents, self._should_stop = instance, incumbents, should_stop
        self._keep, self._free, self._busy = instance.problem.keep, instance.problem.free, threading.Lock()
        self._random = np.random.default_rng(seed)
        self._work = self._work_at_last_success = 0.0

    def begin(self, seconds_left: float) -> None:
        """Find a first choice. Raises `Infeasible` if there is none."""
        deadline = time.monotonic() + seconds_left
        instance, incumbents, should_stop = self._instance, self._incumbents, self._should_stop
        if instance.start is not None and len(instance.start):
            suggested = greedy(instance, should_stop, instance.start)
            if incumbents.offer(suggested):
                incumbents.offer(local_search(instance, suggested, should_stop))
        choice: Indices | None = greedy(instance, should_stop)
        if choice is not None and not instance.constraints.allow(choice):
            choice = self._allowed_choice(choice, deadline)
        if choice is None:
            return
        incumbents.offer(choice)
        if self._should_stop():
            return
        choice = local_search(instance, choice, should_stop)
        incumbents.offer(choice)
        if self._instance.top > 1:
            for neighbour in best_neighbours(instance, choice, 4 * self._instance.top):
                if not self._should_stop():
                    incumbents.offer(neighbour)

    def _allowed_choice(self, wish: Indices, deadline: float) -> Indices | None:
        """Greedy within the rows, which is quick. At a dead end swaps, and then HiGHS, look near `wish`."""
        problem, constraints = self._instance.problem, self._instance.constraints
        choice = greedy_within(self._instance, self._should_stop)
        if choice is None:
            choice = repaired(problem, constraints, wish)
        if choice is not None and self._instance.value(choice) > self._instance.floor:
            return choice
        worth = np.zeros(len(problem.matrix))
        worth[wish] = 1
        seconds = min(max(deadline - time.monotonic(), 0.3), _FEASIBILITY_SECONDS)
        return feasible_choice(problem, constraints, worth, seconds)

    def focus(self, root: Node) -> None:
        """Look only where the root's fixings leave room for a better choice."""
        self._keep, self._free = root.taken, root.free

    def keep_up(self, search_work: float) -> None:
        """Take the heuristics' share of the work, unless another thread is at it."""
        has_room = 0 < self._instance.problem.size - len(self._keep) < len(self._free)
        if has_room and self._busy.acquire(blocking=False):
            try:
                self._spend_share(search_work)
            finally:
                self._busy.release()

    def _spend_share(self, search_work: float) -> None:
        """A fifth of the search's work while restarts pay off, and a fiftieth after that."""
        heuristics = self._instance.heuristics
        walk_work = 150 + _WALK_LENGTH * heuristics.swap_work(len(self._free)) / heuristics.restart_worth
        allowed = max(search_work / 50, min(search_work / 5, 3 * self._work_at_last_success + 30 * walk_work))
        while self._work < allowed and self._incumbents.found and not self._should_stop():
            self._work += walk_work
            if self._restart():
                self._work_at_last_success = self._work

    def _restart(self) -> bool:
        instance, keep, free, random = self._instance, self._keep, self._free, self._random
        picks = instance.problem.size - len(keep)
        best = np.array(self._incumbents.found[0][1])
        # Keep a random share of the best choice, and draw the rest.
        priority = random.random(len(free)) + np.isin(free, best) * random.uniform(-0.2, 0.9)
        start = np.concatenate([keep, free[np.argsort(-priority)[:picks]]])
        if not instance.constraints.allow(start):
            keep, free, start = instance.problem.keep, instance.problem.free, best
        longest = [2 + picks // 4, 2 + min(len(free) - picks, 40) // 3]
        tenures = random.integers(1, longest, (_WALK_LENGTH, 2), dtype=np.intp)
        is_kept = self._incumbents.offer(reached := instance.heuristics.swap_walk(keep, free, start, tenures))
        if is_kept and is_computed(instance.problem.matrix):  # such a walk has seen only a shortlist
            self._incumbents.offer(local_search(instance, reached, self._should_stop))
        return is_kept
