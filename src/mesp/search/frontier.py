"""The open nodes: best bound first while memory allows, and depth first beyond that."""

import heapq
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from mesp.model.node import Node

MEMORY = 160 * 2**20  # bytes
_NODE_OVERHEAD = 650  # bytes of Python objects around a node's arrays


def node_bytes(node: Node) -> int:
    return _NODE_OVERHEAD + node.start.nbytes + node.free.nbytes + node.taken.nbytes


class Frontier:
    """Past its memory, new nodes go on a stack that is emptied first and grows only with the depth."""

    def __init__(self, nodes: Iterable[Node] = (), memory: int | None = None) -> None:
        self._heap: list[tuple[float, int, Node, int]] = []
        self._stack: list[Node] = []
        self._room = MEMORY if memory is None else memory
        self._arrival = itertools.count(0, -1)  # among equal bounds the newest goes first
        for node in nodes:
            self.push(node)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[Node]:
        """In an order that `push` restores."""
        yield from (entry[2] for entry in sorted(self._heap, reverse=True))
        yield from self._stack

    @property
    def is_full(self) -> bool:
        return bool(self._stack)

    @property
    def bound(self) -> float:
        best = -self._heap[0][0] if self._heap else -np.inf
        return max([best, *(node.bound for node in self._stack)])

    def push(self, node: Node) -> None:
        if self._stack or self._room <= 0:
            self._stack.append(node)
        else:
            self._room -= (size := node_bytes(node))
            heapq.heappush(self._heap, (-node.bound, next(self._arrival), node, size))

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        _, _, node, size = heapq.heappop(self._heap)
        self._room += size
        return node
