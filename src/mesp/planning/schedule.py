"""Sharing one time limit among the sizes of a sweep."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mesp.model.labels import Selection
from mesp.model.plan_results import Sweep
from mesp.model.problem import GroupedProblem, Problem
from mesp.model.results import Progress, Solution, Status
from mesp.model.tolerances import gap_unit
from mesp.objectives.heuristics.greedy import CHEAP_WORK, SCORE_WORK
from mesp.objectives.registry import OBJECTIVES
from mesp.planning.assessment import explained_shares, predicted, total_share
from mesp.search.clock import Clock

_FIRST_LOOK = 0.2  # of the time, spread over all sizes, so that each has an answer early
_LONGEST_FIRST_LOOK = 1.0  # seconds; even without a limit, one hard size must not hold up the others
_GRACE = 0.3  # seconds past the limit in which sizes without any answer get a greedy one, however dear
_WORTH_RETRYING = 1.5  # a search starts afresh, so another needs this many times as long as the last
_SETTLED = (Status.OPTIMAL, Status.INFEASIBLE)


@dataclasses.dataclass
class Schedule:
    """Searches each size, perhaps several times, and keeps the best choice and bound of all searches."""

    solve: Callable[..., Solution]
    problem: Problem
    asked: Problem | GroupedProblem
    objective: str
    sizes: list[int]
    clock: Clock
    overhead: float  # what a solve spends on validation before it searches
    node_limit: int | None
    gap: float
    callback: Callable[[int, Progress], object] | None
    best: dict[int, Solution] = dataclasses.field(default_factory=dict)
    shares: dict[int, tuple[float, float]] = dataclasses.field(default_factory=dict)
    longest: dict[int, float] = dataclasses.field(default_factory=dict)  # the most time a size was given

    def run(self) -> None:
        self._rise()
        self._fall()
        while self._deepen():
            pass

    def _rise(self) -> None:
        look = min(_FIRST_LOOK * max(self.clock.seconds_left, 0) / len(self.sizes), _LONGEST_FIRST_LOOK)
        start, late_work = None, 0.0
        for size in self.sizes:
            if self.best and self.clock.seconds_left < -_GRACE:
                late_work += self._least_work(size)
                if late_work > CHEAP_WORK:
                    return
            start = self._search(size, look, start, self.node_limit).labels or start

    def _least_work(self, size: int) -> float:
        """Of a search without time, which looks over the matrix and makes a greedy choice."""
        n = len(self.problem.matrix)
        return 2e3 + n * (0.05 * n + SCORE_WORK * size)

    def _fall(self) -> None:
        """Let each unproven size try its larger neighbour's answer too."""
        for size, larger in zip(self.sizes[-2::-1], self.sizes[::-1], strict=False):
            if (
                self.clock.seconds_left > 0
                and self.best[size].status not in _SETTLED
                and self.best[larger].labels
            ):
                self._search(size, self.longest[size] / 4, self.best[larger].labels, node_limit=0)

    def _deepen(self) -> bool:
        """One round over the sizes that ran out of time. False if none was worth another search."""
        unproven = [size for size, known in self.best.items() if known.status == Status.TIME_LIMIT]
        searched = False
        for place, size in enumerate(sorted(unproven, key=lambda size: self.best[size].gap)):
            # Twice an even share goes to the first, which is the likeliest to be proven.
            seconds = 2 * self.clock.seconds_left / (len(unproven) - place + 1)
            if seconds > _WORTH_RETRYING * self.longest[size]:
                self._search(size, seconds, self.best[size].labels, self.node_limit)
                searched = True
        return searched

    def _search(self, size: int, seconds: float, start: Selection, node_limit: int | None) -> Solution:
        callback, stopped = self.callback, False

        def report(now: Progress) -> bool:
            nonlocal stopped
            try:
                stopped |= callback is not None and callback(size, now) in (True,)
            except KeyboardInterrupt:  # the last report comes after the search, whose answer must not be lost
                stopped = True
            return stopped

        limit = max(min(seconds + 2 * self.overhead, self.clock.seconds_left), 0)
        found = self.solve(size, start=start, time_limit=limit, node_limit=node_limit, callback=report)
        stopped |= found.status == Status.INTERRUPTED
        if size in self.best:
            # A search for a better start says nothing on which limit this size ran into.
            status = found.status if node_limit == self.node_limit else self.best[size].status
            found = self._merged(self.best[size], found, status)
        self.best[size], self.longest[size] = found, max(seconds, self.longest.get(size, 0))
        if found.labels:
            shares = explained_shares(self.asked, found.indices)
            self.shares[size] = (
                total_share(self.asked, shares),
                float(shares[predicted(self.asked)].min()),
            )
        if stopped:
            raise KeyboardInterrupt
        return found

    def _merged(self, old: Solution, new: Solution, status: Status) -> Solution:
        effort: dict[str, Any] = {"nodes": old.nodes + new.nodes, "seconds": old.seconds + new.seconds}
        if new.status in _SETTLED and new.value >= old.value:
            return dataclasses.replace(new, **effort)
        better = new if new.value >= old.value else old
        bound = max(min(old.bound, new.bound), better.value)
        gap = bound - better.value if better.labels else math.inf
        unit = gap_unit(better.value, OBJECTIVES[better.objective].gap_is_relative)
        if gap <= self.gap * unit and self.problem.checked:
            status = Status.OPTIMAL
        elif status in _SETTLED:
            status = old.status
        return dataclasses.replace(better, status=status, bound=bound, gap=gap, **effort)

    def result(self, reason: Status) -> Sweep:
        unreached = Solution(
            status=reason,
            indices=np.empty(0, dtype=np.intp),
            labels=[],
            value=-math.inf,
            bound=math.inf,
            gap=math.inf,
            nodes=0,
            seconds=0.0,
            objective=self.objective,
        )
        solutions = [self.best.get(size, unreached) for size in self.sizes]
        statuses = {solution.status for solution in solutions}
        if statuses <= set(_SETTLED):
            reason = Status.OPTIMAL if Status.OPTIMAL in statuses else Status.INFEASIBLE
        elif reason != Status.INTERRUPTED and Status.TIME_LIMIT not in statuses:
            reason = Status.NODE_LIMIT
        notes = dict.fromkeys(self.problem.notes)
        sizes_by_note: dict[str, list[str]] = {}
        for size, solution in zip(self.sizes, solutions, strict=True):
            for note in set(solution.notes) - notes.keys():
                sizes_by_note.setdefault(note, []).append(str(size))
        own = [f"For s = {', '.join(sizes)}: {note}" for note, sizes in sizes_by_note.items()]
        total, least = np.array([self.shares.get(size, (np.nan, np.nan)) for size in self.sizes]).T
        return Sweep(
            status=reason,
            sizes=self.sizes,
            solutions=solutions,
            variance_explained=total,
            least_explained=least,
            seconds=self.clock.seconds,
            notes=(*notes, *own),
            objective=self.objective,
        )
