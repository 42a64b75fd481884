"""A node of the tree, and the record of what was done with one."""

from typing import Any, NamedTuple

from mesp.model.arrays import Floats, Indices


class Node(NamedTuple):
    """The choices that hold all of `taken` and the rest from `free`."""

    bound: float
    taken: Indices
    free: Indices  # ascending
    start: Floats  # where its solver begins; see `NodeSolver.layers`


class Step(NamedTuple):
    """One line of a proof: why a node holds no better choice, outside the children that it leaves.

    docs/proofs.md lists the kinds and their witnesses.
    """

    taken: Indices
    free: Indices
    kind: str
    witness: Any = None
    fixings: Any = None  # for each free variable 1 (in), -1 (out) or 0; None if the node has no children
    branch: int = -1  # the position in `free` that two children decide; -1 if there is one child
