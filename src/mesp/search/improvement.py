"""Better incumbents without the tree: a first choice, then restarts beside the search."""

import threading

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.covariance import is_computed
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.objectives.heuristics.constrained_greedy import greedy_within
from mesp.objectives.heuristics.greedy import greedy
from mesp.objectives.heuristics.local_search import affordable_swaps, best_neighbours, local_search
from mesp.objectives.heuristics.repair import repaired
from mesp.objectives.heuristics.thrifty import thrifty_choice
from mesp.search.clock import Clock
from mesp.search.feasible import feasible_choice

CUT_SHORT = "The limit cut the first choice short, so it may be poor; allow more time."

_WALK_LENGTH = 60
_FEASIBILITY_SECONDS = 10.0  # then the tree looks for a choice itself


class Improver:
    def __init__(self, instance: Instance, incumbents: Incumbents, seed: int, clock: Clock) -> None:
        self._instance, self._incumbents, self._clock = instance, incumbents, clock
        self.was_cut_short = False  # the first choice is not the whole greedy one, nor improved by swaps
        self._keep, self._free, self._busy = instance.problem.keep, instance.problem.free, threading.Lock()
        self._random = np.random.default_rng(seed)
        self._work = self._work_at_last_success = 0.0

    def begin(self) -> None:
        """Find a first choice. Raises `Infeasible` if there is none."""
        instance, incumbents, should_stop = self._instance, self._incumbents, self._clock.should_stop
        if instance.start is not None and len(instance.start):
            suggested = greedy(instance, should_stop, instance.start)
            if incumbents.offer(suggested):
                incumbents.offer(self._ascend(suggested))
        if instance.stated and instance.stated.size is None:
            thrifty = thrifty_choice(instance, should_stop)
            if thrifty is not None and incumbents.offer(thrifty):
                incumbents.offer(self._ascend(thrifty))
        choice: Indices | None = greedy(instance, self._cuts_short)
        if choice is not None and not instance.constraints.allow(choice):
            choice = self._allowed_choice(choice)
        if choice is None:
            return
        incumbents.offer(choice)
        if should_stop():
            return
        choice = self._ascend(choice)
        incumbents.offer(choice)
        if instance.top > 1:
            self._offer_neighbours(choice)
        for _ in range(instance.objective.restarts_before_the_root * self._has_room):
            if not self._try_restart():
                break

    def _offer_neighbours(self, choice: Indices) -> None:
        instance, clock = self._instance, self._clock
        # Exact gains may cost a step of a walk for each member.
        if clock.has_time_for(len(choice) * instance.heuristics.swap_work(len(self._free))):
            for neighbour in best_neighbours(instance, choice, 4 * instance.top):
                if not clock.should_stop():
                    self._incumbents.offer(neighbour)

    def _cuts_short(self) -> bool:
        """As `should_stop`, for a first choice that is not finished."""
        self.was_cut_short = self._clock.should_stop()
        return self.was_cut_short

    def _ascend(self, choice: Indices) -> Indices:
        return local_search(self._instance, choice, self._clock.should_stop, self._clock.affordable)

    def _allowed_choice(self, wish: Indices) -> Indices | None:
        """Greedy within the rows, which is quick. At a dead end swaps, and then HiGHS, look near `wish`."""
        instance, problem, constraints = self._instance, self._instance.problem, self._instance.constraints
        choice = greedy_within(instance, self._cuts_short)
        if choice is not None and instance.value(choice) > instance.floor:
            return choice
        choice = repaired(problem, constraints, wish) if choice is None else None
        if choice is None or not instance.value(choice) > instance.floor:
            worth = np.zeros(len(problem.matrix))
            worth[wish] = 1
            seconds = min(max(self._clock.seconds_left, 0.3), _FEASIBILITY_SECONDS)
            choice = feasible_choice(problem, constraints, worth, seconds)
        self._cuts_short()  # this choice only meets the rows, until swaps improve it
        return choice

    def focus(self, root: Node) -> None:
        """Look only where the root's fixings leave room for a better choice."""
        self._keep, self._free = root.taken, root.free

    @property
    def _has_room(self) -> bool:
        return 0 < self._instance.problem.size - len(self._keep) < len(self._free)

    def keep_up(self, search_work: float) -> None:
        """Take the heuristics' share of the work, unless another thread is at it."""
        if self._has_room and self._busy.acquire(blocking=False):
            try:
                self._spend_share(search_work)
            finally:
                self._busy.release()

    def _spend_share(self, search_work: float) -> None:
        """A fifth of the search's work while restarts pay off, and a fiftieth after that."""
        paying = 3 * self._work_at_last_success + 30 * self._walk_work
        while self._work < max(search_work / 50, min(search_work / 5, paying)) and self._try_restart():
            pass

    @property
    def _walk_work(self) -> float:
        heuristics = self._instance.heuristics
        return 150 + _WALK_LENGTH * heuristics.swap_work(len(self._free)) / heuristics.restart_worth

    def _try_restart(self) -> bool:
        """False if there is no time for one, or no choice to begin from."""
        if not self._incumbents.found or self._clock.should_stop():
            return False
        if length := affordable_swaps(self._instance, len(self._free), _WALK_LENGTH, self._clock.affordable):
            self._work += self._walk_work
            if self._restart(length):
                self._work_at_last_success = self._work
        return length > 0

    def _restart(self, length: int) -> bool:
        instance, keep, free, random = self._instance, self._keep, self._free, self._random
        picks = instance.problem.size - len(keep)
        best = np.array(self._incumbents.found[0][1])
        # Keep a random share of the best choice, and draw the rest.
        priority = random.random(len(free)) + np.isin(free, best) * random.uniform(-0.2, 0.9)
        start = np.concatenate([keep, free[np.argsort(-priority)[:picks]]])
        if not instance.constraints.allow(start):
            keep, free, start = instance.problem.keep, instance.problem.free, best
        longest = [2 + picks // 4, 2 + min(len(free) - picks, 40) // 3]
        tenures = random.integers(1, longest, (length, 2), dtype=np.intp)
        is_kept = self._incumbents.offer(reached := instance.heuristics.swap_walk(keep, free, start, tenures))
        if is_kept and is_computed(instance.problem.matrix):  # such a walk has seen only a shortlist
            self._incumbents.offer(self._ascend(reached))
        return is_kept
