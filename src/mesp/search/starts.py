"""Starts for open nodes that have none: one node around them all is warmed up, and each gets its part."""

from collections.abc import Iterable

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.incumbents import Incumbents
from mesp.model.node import Node


def enclosing(nodes: list[Node]) -> Node:
    """The smallest node that holds them all."""
    takers = np.bincount(np.concatenate([node.taken for node in nodes]))
    sometimes = np.flatnonzero((takers > 0) & (takers < len(nodes)))
    free = np.union1d(sometimes, np.flatnonzero(np.bincount(np.concatenate([node.free for node in nodes]))))
    return Node(max(node.bound for node in nodes), np.flatnonzero(takers == len(nodes)), free, np.empty(0))


def rough_point(node: Node, incumbents: Incumbents) -> Floats:
    """The best choice so far as an x over the node's free variables; all zero if there is none."""
    return np.isin(node.free, incumbents.found[0][1] if incumbents.found else []).astype(float)


def started(nodes: Iterable[Node], around: Node, start: Floats, row_count: int) -> list[Node]:
    """The nodes, each with its part of `start`, which is a start for `around`."""
    cut = len(start) - row_count
    layers, multipliers = start[:cut].reshape(cut // max(len(around.free), 1), len(around.free)), start[cut:]
    return [
        node._replace(start=np.append(layers.take(around.free.searchsorted(node.free), axis=1), multipliers))
        for node in nodes
    ]
