"""One branch-and-bound tree: its open nodes, and the bound that they and the closed ones leave."""

from collections.abc import Callable

import numpy as np

from mesp.model.node import Node
from mesp.model.objective import Strategy
from mesp.search.frontier import Frontier
from mesp.search.subtree import Outcome, Steps, Subtree


class Tree:
    def __init__(self, strategy: Strategy, nodes: list[Node], pruned_bound: float = -np.inf) -> None:
        self.strategy = strategy
        self.frontier = Frontier(nodes)
        self.pruned_bound = pruned_bound
        self.lent: dict[Subtree, float] = {}  # being explored, and so still open; each with its bound
        self.work = 0.0
        self.node_count = 0
        self._held: list[Steps] = []  # they join the proof only if this tree is adopted
        self.record: Callable[[Steps], None] = self._held.append

    def record_to(self, record: Callable[[Steps], None]) -> None:
        """Hand over the steps so far, and each later one as it comes."""
        held, self._held, self.record = self._held, [], record
        for steps in held:
            record(steps)

    @property
    def is_finished(self) -> bool:
        return not self.frontier and not self.lent

    @property
    def bound(self) -> float:
        """No choice exceeds this, other than the incumbents."""
        return max(self.pruned_bound, self.frontier.bound, *self.lent.values())

    def open_nodes(self) -> list[Node]:
        return [*self.frontier, *(node for subtree in self.lent for node in subtree.nodes)]

    def lend(self, work: float, most_nodes: float, share: float = 1.0, dive: bool = False) -> Subtree:
        """The best open nodes: about as many as `work` pays for, and at most `share` of them all."""
        depth_first = self.frontier.is_full
        affordable = work * (self.node_count + 1) / (self.work + 1)
        count = 1 if depth_first else max(1, int(min(affordable, share * len(self.frontier))))
        nodes = [self.frontier.pop() for _ in range(count)]
        return self.hand_out(Subtree(nodes, work, most_nodes, 0 if depth_first else None, dive))

    def hand_out(self, subtree: Subtree) -> Subtree:
        """Its nodes have been taken from the frontier."""
        self.lent[subtree] = max(node.bound for node in subtree.nodes)
        return subtree

    def drop_if_beaten(self, threshold: float) -> None:
        """Close the whole frontier at once if none of it can beat the incumbents."""
        if self.frontier and (bound := self.frontier.bound) <= threshold:
            self.pruned_bound, self.frontier = max(self.pruned_bound, bound), Frontier()

    def take_back(self, subtree: Subtree, outcome: Outcome) -> None:
        del self.lent[subtree]
        for node in outcome.open_nodes:
            self.frontier.push(node)
        self.pruned_bound = max(self.pruned_bound, outcome.pruned_bound)
        self.work += outcome.work
        self.node_count += outcome.node_count
        self.record(outcome.steps)
