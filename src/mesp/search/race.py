"""The race: no strategy is best everywhere, so each grows a tree of its own until one is clearly ahead.

Rounds double the work. In a best-first tree each doubling lowers the bound by about the same amount, so gaps
at equal work say how many doublings each contender lags, and how many the leader still needs.
"""

import math
from dataclasses import dataclass, field

from mesp.model.objective import Strategy
from mesp.search.parallel.explorer import Explorer
from mesp.search.starts import enclosing, rough_point, started
from mesp.search.tree import Tree

_DOUBLINGS_WORTH_A_RACE = 3.5  # with fewer left, another round costs more than a wrong choice
_MOST_WORK = 1e6  # for one contender; a hopeless problem must settle on one too


@dataclass(eq=False)
class _Contender:
    tree: Tree
    bounds: list[float] = field(default_factory=list)  # after each round

    @property
    def fall(self) -> float:
        """Of the bound, in one of the latest rounds."""
        recent = self.bounds[-4:]
        fall = (recent[0] - recent[-1]) / max(len(recent) - 1, 1)
        return fall if 0 < fall < math.inf else 0.0


class _Race:
    def __init__(self, explorer: Explorer, trunk: Tree) -> None:
        self._explorer, self._trunk = explorer, trunk
        nodes = list(trunk.frontier)  # a resumed trunk has many, without starts
        if len(nodes) == 1 and len(nodes[0].start):
            self._root, self._guess = nodes[0], explorer.node_solver(trunk.strategy).guess(nodes[0])
        else:
            self._root = enclosing(nodes)
            self._guess = rough_point(self._root, explorer.incumbents)
        self._lineup = explorer.instance.objective.strategies(self._root)
        self.entered: list[_Contender] = []

    @property
    def is_over(self) -> bool:
        return any(one.tree.is_finished for one in self.entered) or not self._explorer.may_continue()

    def run(self) -> None:
        favourite = self._enter(self._lineup.favourite)
        if not self._lineup.challengers:
            return
        while len(favourite.bounds) < self._lineup.rounds_alone or self._is_nearly_done(favourite):
            if not self._run_round([favourite], len(favourite.bounds)):
                return
        for strategy in self._lineup.challengers:
            if not self.is_over:
                self._enter(strategy)
        runners, number = self.entered, 0
        while self._run_round(runners, number):
            runners = self._survivors(runners, number)
            # The bound already reported must be one that the winning tree proves.
            if len(runners) == 1 and runners[0].tree.bound <= min(one.tree.bound for one in self.entered):
                return
            number += 1

    def _enter(self, strategy: Strategy) -> _Contender:
        root, explorer = self._root, self._explorer
        start = explorer.node_solver(strategy).warm_up(root, self._guess)
        nodes = started(self._trunk.frontier, root, start, len(explorer.instance.constraints))
        if self.entered and len(nodes) == 1:
            # The trunk's bound would hide how far this relaxation lags.
            nodes = [nodes[0]._replace(bound=math.inf)]
        contender = _Contender(Tree(strategy, nodes, self._trunk.pruned_bound))
        self.entered.append(contender)
        return contender

    def _run_round(self, runners: list[_Contender], number: int) -> bool:
        """False if the race is over."""
        behind = [one for one in runners if len(one.bounds) == number]
        if behind and not self.is_over:
            self._explorer.grow(
                [one.tree for one in behind], self._lineup.first_work * 2**number, least_nodes=1
            )
            for one in behind:
                one.bounds.append(one.tree.bound)
        return not self.is_over

    def _is_nearly_done(self, favourite: _Contender) -> bool:
        gap = favourite.bounds[-1] - self._explorer.incumbents.threshold
        return gap < (self._lineup.rounds_alone + 2.5 - len(favourite.bounds)) * favourite.fall

    def _survivors(self, runners: list[_Contender], number: int) -> list[_Contender]:
        leader, *others = sorted(runners, key=lambda one: one.bounds[number])
        fall = max(one.fall for one in runners)
        gap = leader.bounds[number] - self._explorer.incumbents.threshold
        if gap < _DOUBLINGS_WORTH_A_RACE * fall or self._lineup.first_work * 2**number > _MOST_WORK:
            return [leader]
        # Rates differ too, which matters more the more of the gap is left and the less has been seen.
        allowance = (fall + 0.4 * gap) / (1 + number / 2)
        close = [one for one in others if one.bounds[number] - leader.bounds[number] < allowance]
        return [leader, *close[: max(1, 4 - number // 2)]]


def race(explorer: Explorer, trunk: Tree) -> Tree:
    """The tree, grown from the trunk's open nodes, of the strategy that suits this problem."""
    contest = _Race(explorer, trunk)
    contest.run()
    return min((one.tree for one in contest.entered), key=lambda tree: (not tree.is_finished, tree.bound))
