"""What the solver returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from mesp.model.arrays import Floats, Indices
from mesp.model.presenter import Presentable


class Status(StrEnum):
    """Why the search ended: "optimal", "time_limit", "node_limit", "interrupted" or "infeasible".

    Examples
    --------
    >>> mesp.solve(np.diag([1, 3, 2]), 2).status == "optimal"
    True
    """

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Progress:
    """Where a running search stands: the best value so far, and a bound that no choice exceeds.

    Attributes
    ----------
    value, bound, gap, nodes, seconds
        As in a `Solution`.

    Examples
    --------
    >>> seen = []
    >>> best = mesp.solve(np.diag([1, 3, 2]), 1, callback=seen.append)
    >>> round(seen[-1].bound, 3)
    1.099
    """

    value: float
    bound: float
    gap: float
    nodes: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Choice:
    """A set of variables and its value.

    Attributes
    ----------
    indices, labels, value
        As in a `Solution`.

    Examples
    --------
    >>> [choice.labels for choice in mesp.solve(np.diag([1, 3, 2]), 1, top=2).alternatives]
    [[1], [2]]
    """

    indices: Indices
    labels: list[Hashable]
    value: float


@dataclass(frozen=True, eq=False)
class Solution(Presentable):
    """The best choice found, and how far from the best possible it can be.

    Attributes
    ----------
    status
        "optimal" only if no choice is better by more than the gap that was asked for.
    indices, labels
        The choice, by sorted 0-based index and by label; with `groups`, those of the groups. Empty if no
        choice meets the constraints, or a limit came before one was found.
    value, bound, gap
        The objective's value of the choice; a number that no choice exceeds; and bound − value.
    nodes, seconds
        The effort spent, validation included.
    alternatives
        The `top` best distinct choices found, the best first.
    conflicts
        If infeasible, the names of constraints that cannot be met together.
    notes
        What to know about the input or the answer, such as a repair or a doubt left by rounding.
    objective
        The name of what was maximised.
    loadings, variance_share
        For "sparse-pca", and otherwise None: each member's weight in the component, in the order of
        `indices`; and the value as a share of the sum of all variances. The loadings' squares add up to 1,
        and the largest in size is positive.
    kriging_variance
        With a `trend`, and otherwise None: the weighted mean of the squared error at the targets, in the unit
        of C. It is 1 − value times their mean variance, and no choice has less than 1 − bound times that.

    Examples
    --------
    >>> best = mesp.solve(np.diag([1, 3, 2]), 2, objective="variance")
    >>> best.labels, round(best.value, 3), round(best.bound, 3)
    ([1, 2], 0.833, 0.833)
    """

    status: Status
    indices: Indices
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    nodes: int
    seconds: float
    alternatives: list[Choice] = field(default_factory=list, repr=False)
    conflicts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    objective: str = "entropy"
    loadings: Floats | None = field(default=None, repr=False)
    variance_share: float | None = field(default=None, repr=False)
    kriging_variance: float | None = field(default=None, repr=False)
    _targets: tuple[Hashable, ...] = field(default=(), repr=False)
    _weights: Floats | None = field(default=None, repr=False)
    _history: tuple[Progress, ...] = field(default=(), repr=False)
    _ranking_gap: float = field(default=0.0, repr=False)  # by how much others may beat the last alternative
    _groups: Any = field(default=None, repr=False)
    _watched: tuple[Hashable, ...] = field(default=(), repr=False)  # the groups of the targets
    _sensor_std: Floats | None = field(default=None, repr=False)
    _trend: Floats | None = field(default=None, repr=False)
    _size_is_free: bool = field(default=False, repr=False)

    def to_frame(self) -> Any:
        """A DataFrame with a row for each member of each alternative: rank (from 1), index, label, value."""
        import pandas as pd

        rows = [
            (rank, index, label, choice.value)
            for rank, choice in enumerate(self.alternatives, 1)
            for index, label in zip(choice.indices.tolist(), choice.labels, strict=True)
        ]
        return pd.DataFrame(rows, columns=["rank", "index", "label", "value"])
