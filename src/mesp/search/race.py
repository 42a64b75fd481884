"""No relaxation is best everywhere. Each grows its own tree, in rounds of doubling work, until one is clearly
ahead: the one whose gap, at the rate at which it has been falling, closes for the least further work.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mesp.search.node import Step
from mesp.search.starts import enclosing, started
from mesp.search.strategies import AUG_FACT, DENSE_LIMIT, DIAGONAL, FACT, LINX
from mesp.search.tree import Tree

if TYPE_CHECKING:
    from mesp.search.driver import Search


_LONGEST = 1.5e6  # work for one contender; hopeless problems must settle on one too


@dataclass(eq=False)
class Contender:
    tree: Tree
    steps: list[Step] = field(default_factory=list)  # they join the proof only if this tree wins
    course: list[tuple[float, float]] = field(default_factory=list)  # work and bound after each round

    def forecast(self, threshold: float) -> float:
        """The logarithm of the work to finish. A tree grows about exponentially as its bound falls."""
        (early_work, early_bound), (work, bound) = self.course[max(0, len(self.course) - 4)], self.course[-1]
        fall = early_bound - bound
        if not fall > 0 or work <= early_work:
            return math.inf
        # Growth slows as the gap closes and fixing takes hold, so the straight line is halved.
        return math.log(work) + 0.5 * max(bound - threshold, 0) * math.log(work / early_work) / fall


def survivors(contenders: list[Contender], threshold: float) -> list[Contender]:
    """Those worth another round, the most promising first."""
    if len(contenders[0].course) < 2:
        return contenders
    ranked = sorted(contenders, key=lambda one: (one.forecast(threshold), one.tree.bound))
    leader = ranked[0]
    forecast, spent = leader.forecast(threshold), leader.tree.work
    if spent > _LONGEST:
        return [min(ranked, key=lambda one: one.tree.bound)] if forecast > math.log(1e3 * spent) else [leader]
    if math.log(spent * 12) > forecast:
        return [leader]
    lead = 3.0 / len(leader.course)
    return [
        one
        for one in ranked
        if not one.forecast(threshold) > forecast + lead * (forecast - math.log(spent)) / 3
    ]


def race(search: "Search", trunk: Tree) -> Tree:
    """The tree, grown from the trunk's open nodes, of the strategy that suits this problem."""
    root = enclosing(trunk.frontier, search.incumbents)  # a resumed trunk has more than one
    strategies = [AUG_FACT, DIAGONAL, LINX, FACT] if len(root.free) <= DENSE_LIMIT else [FACT]
    contenders: list[Contender] = []
    work = 2e3 + 2e-3 * min(len(root.free), DENSE_LIMIT) ** 3

    def advance(runners: list[Contender], until: float) -> bool:
        search.grow([one.tree for one in runners], until, least_nodes=3)
        for one in runners:
            one.course.append((one.tree.work, one.tree.bound))
        return all(one.tree.frontier for one in runners) and search.may_continue()

    running = True
    for strategy in strategies:
        start = search.brancher(strategy).warm_up(root, root.start[: len(root.free)])
        nodes = started(trunk.frontier, root, start, len(search.instance.constraints))
        contender = Contender(Tree(strategy, nodes, trunk.discarded))
        contender.tree.record = contender.steps.extend
        contenders.append(contender)
        # The first runs alone for a while, since most problems are done before the others could start.
        for until in (work, 2 * work, 4 * work, 8 * work) if len(contenders) == 1 else (work,):
            running = running and advance([contender], until)
        if not running:
            break
    while running and len(contenders) > 1:
        work *= 2
        running = advance([one for one in contenders if one.tree.work < work], work)
        if running:
            contenders = survivors(contenders, search.incumbents.threshold)
    winner = min(contenders, key=lambda one: (not one.tree.is_finished, one.tree.bound))
    search.write(winner.steps)
    winner.tree.record = search.write
    return winner.tree
