"""Subtrees on other machines: how large they are, and what a worker does with one."""

import dataclasses
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.blas import one_blas_thread
from mesp.model.incumbents import Found, Incumbents
from mesp.model.instance import Instance
from mesp.model.objective import NodeSolver, Strategy
from mesp.proof.frames import Frame
from mesp.search.frontier import node_bytes
from mesp.search.snapshot import pack_nodes, unpack_nodes
from mesp.search.storage.checkpoint import release
from mesp.search.storage.recording import frames_of
from mesp.search.subtree import Outcome, Subtree, explore
from mesp.search.tree import Tree

SUBTREES_PER_WORKER = 2  # one waits, so that the worker does not
_SHORTEST_WORK, _USUAL_WORK = 2e4, 2e5
# One process hands out all subtrees. With this much work in each for every worker, and in each open node
# that comes back, it keeps up.
_WORK_PER_WORKER, _WORK_PER_WORKER_AND_NODE = 8e3, 400.0
_PLENTY = 4  # open nodes for each worker
_NEVER_HALT = np.zeros(1, dtype=np.intc)


class BatchSizer:
    """Subtrees are short while open nodes are scarce, so that work is split again as workers go idle."""

    def __init__(self, tree: Tree) -> None:
        self._tree, self._batch = tree, 1

    def has_one_for(self, workers: int, is_idle: bool) -> bool:
        """Scarce nodes are kept for idle workers, not queued at busy ones."""
        return len(self._tree.frontier) > (0 if is_idle else _PLENTY * workers)

    def lend(self, workers: int, most_nodes: float, dive: bool) -> Subtree:
        tree = self._tree
        longest = max(_USUAL_WORK, workers * _WORK_PER_WORKER)
        supply = (len(tree.frontier) + len(tree.lent)) / (_PLENTY * workers)
        work = max(_SHORTEST_WORK, longest * min(supply, 1))
        breadth = int(longest / (workers * _WORK_PER_WORKER_AND_NODE))
        count = min(max(breadth // 2, self._batch), len(tree.frontier) // workers)
        is_full = tree.frontier.is_full
        nodes = [tree.frontier.pop() for _ in range(max(count, 1))]
        return tree.hand_out(
            Subtree(nodes, work, most_nodes, 0 if is_full else breadth * node_bytes(nodes[0]), dive)
        )

    def learn(self, subtree: Subtree, outcome: Outcome) -> None:
        """Lend more nodes at once while they turn out to be quickly done."""
        self._batch = len(subtree.nodes) * 2 if outcome.work < subtree.work / 2 else len(subtree.nodes) // 2


class WorkerState:
    """The problem, sent to each worker once, and what that worker's threads keep between subtrees."""

    def __init__(self, instance: Instance, strategy: Strategy, records: bool, sender: str) -> None:
        # Labels are of no use there, and may be objects that only the caller can load.
        problem = dataclasses.replace(instance.problem, labels=[])
        self.instance = dataclasses.replace(instance, problem=problem, stated=None)
        self.strategy, self.records, self.sender = strategy, records, sender
        self.incumbents, self._of_thread = self.instance.new_incumbents(), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy leaves behind what the instance has cached.
        return WorkerState, (dataclasses.replace(self.instance), self.strategy, self.records, self.sender)

    @property
    def node_solver(self) -> NodeSolver:
        if not hasattr(self._of_thread, "solver"):
            if self.sender != release():
                raise RuntimeError(f"a worker has mesp {release()}, not {self.sender}")
            self._of_thread.solver = self.instance.objective.node_solver(
                self.instance, self.strategy, self.incumbents, _NEVER_HALT, self.records
            )
        return self._of_thread.solver


@dataclass(frozen=True, eq=False)
class Message:
    """A subtree or an outcome on its way, with the best choices that its sender knows."""

    rest: Any
    nodes: Frame
    found: list[Found]

    @classmethod
    def of_subtree(cls, subtree: Subtree, incumbents: Incumbents) -> "Message":
        return cls(dataclasses.replace(subtree, nodes=[]), pack_nodes(subtree.nodes), incumbents.found)

    def unpack(self, incumbents: Incumbents) -> Any:
        for found in sorted(set(self.found) - set(incumbents.found), reverse=True):
            incumbents.add(found)
        field = "nodes" if isinstance(self.rest, Subtree) else "open_nodes"
        return dataclasses.replace(self.rest, **{field: unpack_nodes(self.nodes)})


def explore_remotely(worker_state: WorkerState, message: Message) -> Message:
    with one_blas_thread():
        subtree = message.unpack(worker_state.incumbents)
        outcome = explore(worker_state.node_solver, subtree, worker_state.incumbents, _NEVER_HALT)
    assert isinstance(outcome.steps, list)
    rest = dataclasses.replace(outcome, open_nodes=[], steps=frames_of(worker_state.instance, outcome.steps))
    return Message(rest, pack_nodes(outcome.open_nodes), worker_state.incumbents.found)
