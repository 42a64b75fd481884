"""What the solver returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum

from mesp.arrays import Indices


class Status(StrEnum):
    """Why the search ended."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True, eq=False)
class Solution:
    """The best choice found, and how far from the best possible it can be."""

    status: Status
    indices: Indices
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    nodes: int
    seconds: float
    notes: tuple[str, ...]
