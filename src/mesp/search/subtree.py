"""The unit of work: explore below some open nodes for a while, and hand back what is still open.

Work is counted by the node solvers from the sizes of their matrices, in units of about a microsecond. No
clock is read, so a search repeats exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.model.incumbents import Incumbents
from mesp.model.node import Node, Step
from mesp.model.objective import NodeSolver
from mesp.search.frontier import Frontier

_WORK_AROUND_A_NODE = 15.0

Steps = list[Step] | bytes  # another machine sends them as frames of the proof


@dataclass(frozen=True, eq=False)
class Subtree:
    nodes: list[Node]
    work: float
    most_nodes: float = np.inf
    memory: int | None = None  # for open nodes, in bytes; beyond it the search goes depth first
    dive: bool = False  # follow the first node down to a leaf, where good choices are found


@dataclass(frozen=True, eq=False)
class Outcome:
    open_nodes: list[Node]
    node_count: int
    work: float
    pruned_bound: float  # bounds all that was closed, except choices offered to the incumbents
    steps: Steps  # parents before children; empty unless the solver records

    @classmethod
    def untouched(cls, subtree: Subtree) -> "Outcome":
        return cls(subtree.nodes, 0, 0.0, -np.inf, [])


def explore(solver: NodeSolver, subtree: Subtree, incumbents: Incumbents, halt: Any) -> Outcome:
    meter = solver.meter
    solver.pruned_bound, solver.steps, meter.work = -np.inf, [], 0.0
    frontier = Frontier(reversed(subtree.nodes), subtree.memory)
    diving, next_node, count = subtree.dive, None, 0
    while (
        (next_node or frontier) and meter.work < subtree.work and count < subtree.most_nodes and not halt[0]
    ):
        node, next_node = next_node or frontier.pop(), None
        if node.bound <= incumbents.threshold:
            solver.pruned_bound = max(solver.pruned_bound, node.bound)
            continue
        children = solver.expand(node)
        count += not (children and children[0] is node and halt[0])
        meter.work += _WORK_AROUND_A_NODE
        diving = diving and bool(children)
        if diving:
            next_node = children.pop()
        for child in children:
            frontier.push(child)
    open_nodes = [*frontier, next_node] if next_node else list(frontier)
    return Outcome(open_nodes, count, meter.work, solver.pruned_bound, solver.steps)
