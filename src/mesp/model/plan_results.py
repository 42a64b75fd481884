"""What `assess` and `sweep` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.presenter import Presentable, presenter
from mesp.model.results import Solution, Status


@dataclass(frozen=True)
class Swap:
    """A chosen variable's best replacement, and the fall in value on making that one exchange.

    Attributes
    ----------
    index, label
        The chosen variable.
    replacement_index, replacement, loss
        Where no replacement is allowed, or the variable is kept, there is None and the loss is infinite.

    Examples
    --------
    >>> swap = mesp.assess(np.diag([1, 3]), [1], objective="variance").swaps[0]
    >>> swap.label, swap.replacement, round(swap.loss, 2)
    (1, 0, 0.5)
    """

    index: int
    label: Hashable
    replacement_index: int | None
    replacement: Hashable | None
    loss: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """Another choice, beside the one that was assessed.

    Attributes
    ----------
    indices, labels, value, variance_explained
        As in an `Assessment`.
    gain
        The assessed choice's value minus this one's.

    Examples
    --------
    >>> present = mesp.assess(np.diag([1, 3]), [1], objective="variance", present=[0]).present
    >>> round(present.value, 2), round(present.gain, 2)
    (0.25, 0.5)
    """

    indices: Indices
    labels: list[Hashable]
    value: float
    variance_explained: float
    gain: float


@dataclass(frozen=True, eq=False)
class Assessment(Presentable):
    """What a choice buys.

    Attributes
    ----------
    indices, labels, value
        The choice and its value.
    candidates, explained
        Every variable's label, and the share of its variance that the choice explains: 1 if it is chosen,
        NaN if it is constant.
    variance_explained
        The explained share of the sum of all variances, or of the targets' weighted ones.
    swaps
        One for each chosen variable, in the order of `indices`.
    greedy, present
        The greedy choice under the same rules (None if greedy runs into a dead end), and the present
        network (None unless it was given).

    Examples
    --------
    >>> round(mesp.assess([[1, 0.6], [0.6, 1]], [0]).variance_explained, 2)
    0.68
    """

    indices: Indices
    labels: list[Hashable]
    value: float
    candidates: list[Hashable] = field(repr=False)
    explained: Floats = field(repr=False)
    variance_explained: float
    swaps: list[Swap] = field(repr=False)
    greedy: Comparison | None
    present: Comparison | None
    objective: str = "entropy"
    _predicted: Indices | None = field(default=None, repr=False)  # unless all count alike

    def _left_out(self) -> Indices:
        """The variables that are to be predicted and not chosen, the least explained first."""
        counted = np.flatnonzero(~np.isnan(self.explained)) if self._predicted is None else self._predicted
        others = np.setdiff1d(counted, self.indices)
        return others[np.argsort(self.explained[others], kind="stable")]

    def to_frame(self) -> Any:
        """A DataFrame with a row for each variable: label, chosen, explained, replacement, loss."""
        import pandas as pd

        replacements: list[Hashable] = [None] * len(self.candidates)
        losses = np.full(len(self.candidates), np.nan)
        for swap in self.swaps:
            replacements[swap.index], losses[swap.index] = swap.replacement, swap.loss
        columns = {
            "label": self.candidates,
            "chosen": np.isin(np.arange(len(self.candidates)), self.indices),
            "explained": self.explained,
            "replacement": pd.Series(replacements, dtype=object),
            "loss": losses,
        }
        return pd.DataFrame(columns).rename_axis("index")


@dataclass(frozen=True, eq=False)
class Sweep(Presentable):
    """The best choice of each size. `sweep[s]` is the `Solution` for size s.

    Attributes
    ----------
    status
        "optimal" if every size is settled and some size is feasible, "infeasible" if none is, and otherwise
        why the sweep ended early.
    sizes, solutions
        In rising order of size. A size that the time did not reach has an empty choice.
    variance_explained, least_explained
        For each size, the explained share of the sum of all variances, and the smallest share of any one
        variable. NaN where there is no choice.

    Examples
    --------
    >>> mesp.sweep(np.diag([1, 3]), [1, 2]).variance_explained.round(2).tolist()
    [0.75, 1.0]
    """

    status: Status
    sizes: list[int]
    solutions: list[Solution] = field(repr=False)
    variance_explained: Floats = field(repr=False)
    least_explained: Floats = field(repr=False)
    seconds: float
    notes: tuple[str, ...] = ()
    objective: str = "entropy"

    def __getitem__(self, size: int) -> Solution:
        return dict(zip(self.sizes, self.solutions, strict=True))[size]

    def __iter__(self) -> Any:
        return iter(self.solutions)

    def __len__(self) -> int:
        return len(self.sizes)

    def to_frame(self) -> Any:
        """A DataFrame by size: status, value, bound, gap, variance_explained, least_explained, labels."""
        import pandas as pd

        columns = {
            "status": [str(solution.status) for solution in self],
            **{name: [getattr(solution, name) for solution in self] for name in ("value", "bound", "gap")},
            "variance_explained": self.variance_explained,
            "least_explained": self.least_explained,
            "labels": [solution.labels for solution in self],
        }
        return pd.DataFrame(columns, index=pd.Index(self.sizes, name="size"))

    def plot(self) -> Any:
        """A Matplotlib figure of the value and the variance explained, by size. Needs the `plot` extra."""
        return presenter().figure(self)
