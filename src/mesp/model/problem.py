"""The validated problem."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from mesp.model import tolerances
from mesp.model.arrays import Indices


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose `size` variables, all of `keep` and the rest from `free`."""

    matrix: Any  # a `Covariance`: a read-only array, unless the objective takes a `Computed` one
    size: int
    labels: list[Hashable]
    keep: Indices
    free: Indices  # neither kept, excluded nor constant
    ridge: float  # matrix + ridge·diag(matrix) is positive semidefinite
    rank_threshold: float  # a variable with a smaller share of its variance left is linearly dependent
    invertible: bool  # the whole matrix, at that threshold
    checked: bool  # False if a limit cut the test for definiteness short
    notes: tuple[str, ...]

    @property
    def padding(self) -> float:
        """Bounds on matrix + padding·diag(matrix) hold for the matrix itself, whatever the rounding."""
        return self.ridge + tolerances.elimination_error(len(self.matrix))

    def labels_of(self, indices: Indices) -> list[Hashable]:
        return [self.labels[index] for index in indices]


def never() -> bool:
    return False
