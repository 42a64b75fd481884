"""Starts for open nodes that have none: one node around them all is warmed up, and each gets its part."""

from collections.abc import Iterable

import numpy as np

from mesp.arrays import Floats
from mesp.search.incumbents import Incumbents
from mesp.search.node import Node


def enclosing(open_nodes: Iterable[Node], incumbents: Incumbents) -> Node:
    """The smallest node that holds them all. Its start begins with a rough x."""
    nodes = list(open_nodes)
    if len(nodes) == 1 and len(nodes[0].start):
        return nodes[0]
    takers = np.bincount(np.concatenate([node.taken for node in nodes]))
    sometimes = np.flatnonzero((takers > 0) & (takers < len(nodes)))
    free = np.union1d(sometimes, np.flatnonzero(np.bincount(np.concatenate([node.free for node in nodes]))))
    guess = np.isin(free, incumbents.found[0][1] if incumbents.found else []).astype(float)
    return Node(max(node.bound for node in nodes), np.flatnonzero(takers == len(nodes)), free, guess)


def started(nodes: Iterable[Node], around: Node, start: Floats, row_count: int) -> list[Node]:
    """The nodes, each with its part of `start`, which is a start for `around`."""
    cut = len(start) - row_count
    layers, prices = start[:cut].reshape(-1, max(len(around.free), 1)), start[cut:]
    return [
        node._replace(start=np.append(layers.take(around.free.searchsorted(node.free), axis=1), prices))
        for node in nodes
    ]
