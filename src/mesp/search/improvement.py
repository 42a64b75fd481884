"""Better incumbents without the tree: a first choice, then restarts beside the search."""

import dataclasses
import time
from collections.abc import Callable

import numpy as np

from mesp.arrays import Indices
from mesp.heuristics.constrained_greedy import greedy_within
from mesp.heuristics.feasible import feasible_choice
from mesp.heuristics.greedy import greedy
from mesp.heuristics.local_search import best_neighbours, local_search, swap_walk
from mesp.search.incumbents import Incumbents
from mesp.search.instance import Instance
from mesp.search.node import Node

_WALK_LENGTH = 60
_FEASIBILITY_SECONDS = 10.0  # then the tree looks for a choice itself


class Improver:
    def __init__(
        self, instance: Instance, incumbents: Incumbents, seed: int, should_stop: Callable[[], bool]
    ) -> None:
        self._instance, self._incumbents, self._should_stop = instance, incumbents, should_stop
        self._problem = instance.problem
        self._random = np.random.default_rng(seed)
        self._work = self._work_at_last_success = 0.0

    def begin(self, seconds_left: float) -> None:
        """Find a first choice. Raises `Infeasible` if there is none."""
        deadline = time.monotonic() + seconds_left
        problem, constraints, incumbents = self._problem, self._instance.constraints, self._incumbents
        if self._instance.start is not None and len(self._instance.start):
            suggested = greedy(problem, self._should_stop, self._instance.start)
            if incumbents.offer(suggested) and not self._should_stop():
                incumbents.offer(local_search(problem, suggested, constraints))
        choice: Indices | None = greedy(problem, self._should_stop)
        if choice is not None and not constraints.allow(choice):
            choice = self._allowed_choice(choice, deadline)
        if choice is None:
            return
        incumbents.offer(choice)
        if self._should_stop():
            return
        choice = local_search(problem, choice, constraints)
        incumbents.offer(choice)
        if self._instance.top > 1:
            for neighbour in best_neighbours(problem, choice, 4 * self._instance.top):
                if not self._should_stop():
                    incumbents.offer(neighbour)

    def _allowed_choice(self, wish: Indices, deadline: float) -> Indices | None:
        """Greedy within the rows, which is quick. At a dead end, HiGHS looks for a choice near `wish`."""
        problem, constraints = self._problem, self._instance.constraints
        choice = greedy_within(problem, constraints, self._should_stop)
        if choice is not None and self._instance.value(choice) > self._instance.floor:
            return choice
        worth = np.zeros(len(problem.matrix))
        worth[wish] = 1
        seconds = min(max(deadline - time.monotonic(), 0.3), _FEASIBILITY_SECONDS)
        return feasible_choice(problem, constraints, worth, seconds)

    def focus(self, root: Node) -> None:
        """Look only where the root's fixings leave room for a better choice."""
        self._problem = dataclasses.replace(self._problem, keep=root.taken, free=root.free)

    def keep_up(self, search_work: float) -> None:
        """Spend a fifth of the search's work while restarts pay off, and a fiftieth after that."""
        if not 0 < self._problem.size - len(self._problem.keep) < len(self._problem.free):
            return
        walk_work = 150 + _WALK_LENGTH * self._problem.size * (0.04 + 2e-3 * len(self._problem.free))
        allowed = max(search_work / 50, min(search_work / 5, 3 * self._work_at_last_success + 30 * walk_work))
        while self._work < allowed and self._incumbents.found and not self._should_stop():
            self._work += walk_work
            if self._restart():
                self._work_at_last_success = self._work

    def _restart(self) -> bool:
        problem, constraints, random = self._problem, self._instance.constraints, self._random
        picks = problem.size - len(problem.keep)
        best = np.array(self._incumbents.found[0][1])
        # Keep a random share of the best choice, and draw the rest.
        priority = random.random(len(problem.free)) + np.isin(problem.free, best) * random.uniform(-0.2, 0.9)
        start = np.concatenate([problem.keep, problem.free[np.argsort(-priority)[:picks]]])
        if not constraints.allow(start):
            problem, start = self._instance.problem, best
        longest = [2 + picks // 4, 2 + min(len(problem.free) - picks, 40) // 3]
        tenures = random.integers(1, longest, (_WALK_LENGTH, 2), dtype=np.intp)
        return self._incumbents.offer(swap_walk(problem, start, tenures, constraints))
