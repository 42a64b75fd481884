"""The validated problem."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices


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
    targets: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))  # predicted, never chosen
    weights: Floats | None = None  # for each variable
    was_all_noisy: bool = False  # a checkpoint gave noise to all variables, not only to dependent ones
    spare_work: float = np.inf  # under a time limit, the most for a step of an objective's set-up

    @property
    def padding(self) -> float:
        """Bounds on matrix + padding·diag(matrix) hold for the matrix itself, whatever the rounding."""
        return self.ridge + tolerances.elimination_error(len(self.matrix))

    def target_shares(self) -> Floats:
        """Each variable's part in the weighted variance to be predicted. Without targets, all count."""
        variances = np.maximum(self.matrix.diagonal(), 0)
        weights = np.ones(len(variances)) if self.weights is None else self.weights
        if len(self.targets):
            weights = weights * np.isin(np.arange(len(weights)), self.targets)
        counts = (weights > 0) & (variances > 0)
        logs = np.log(weights[counts]) + np.log(variances[counts])  # their products may overflow
        shares = np.zeros(len(variances))
        shares[counts] = np.exp(logs - logs.max(initial=-np.inf))
        return shares / max(shares.sum(), 1)

    def labels_of(self, indices: Indices) -> list[Hashable]:
        return [self.labels[index] for index in indices]


def never() -> bool:
    return False
