"""The validated problem, of single variables or of groups."""

from collections.abc import Hashable, Sequence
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
    trend: Floats | None = None  # the mean is an unknown combination of its columns
    was_all_noisy: bool = False  # a checkpoint gave noise to all variables, not only to dependent ones
    spare_work: float = np.inf  # under a time limit, the most for a step of an objective's set-up
    width: int = 1  # so many variables make a group, which is chosen whole
    stride: int = 0  # the group g has the variables g, g + stride, g + 2·stride and so on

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

    def members(self, groups: Indices) -> Indices:
        """Their first variables, then their second ones, and so on."""
        return (groups + self.stride * np.arange(self.width)[:, None]).ravel()


@dataclass(frozen=True, eq=False)
class Groups:
    """Sets of variables that are chosen whole, as a station's instruments are."""

    labels: list[Hashable]
    of: Indices  # the group of each variable
    quantities: Sequence[str] = ()  # what each variable measures, where that is known
    field: Any = None  # the `Field` whose cells the groups are

    @classmethod
    def named(cls, names: Sequence[Hashable]) -> "Groups":
        """From each variable's. Groups stand as they first appear, unless they are numbered from 0."""
        labels = list(dict.fromkeys(names))
        if set(labels) == set(range(len(labels))):
            labels = sorted(labels)  # type: ignore[type-var]
        position = {label: group for group, label in enumerate(labels)}
        return cls(labels, np.array([position[name] for name in names], dtype=np.intp))

    def __len__(self) -> int:
        return len(self.labels)

    def members(self, groups: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.of, groups))

    def only(self, variables: Indices) -> "Groups":
        """Of these variables. A group without any of them is gone."""
        left, of = np.unique(self.of[variables], return_inverse=True)
        quantities = [self.quantities[i] for i in variables] if self.quantities else ()
        return Groups([self.labels[g] for g in left], of, quantities, self.field and self.field.only(left))

    def followed_by(self, labels: list[Hashable]) -> "Groups":
        """With further variables, each in a group of its own, which has its label unless that is taken."""
        taken = set(map(str, self.labels))
        labels = [f"variable {label}" if str(label) in taken else label for label in labels]
        return Groups([*self.labels, *labels], np.append(self.of, len(self) + np.arange(len(labels))))


@dataclass(frozen=True, eq=False)
class GroupedProblem:
    """Choose `size` groups, or any number if that is None: all of `keep`, and the rest from `free`."""

    variables: Problem  # only for their matrix, labels, targets and weights
    groups: Groups
    has_groups: bool  # otherwise each variable is its own
    sensor_std: Floats | None  # of each variable's reading
    size: int | None
    keep: Indices
    exclude: Indices
    free: Indices  # neither of those, nor targets or constant
    sources: Any = None  # for each variable of the search's problem, the one that it stands for, or -1

    @property
    def labels(self) -> list[Hashable]:
        return self.groups.labels

    def target_shares(self) -> Floats:
        """Each group's part in the weighted variance to be predicted."""
        return np.bincount(self.groups.of, self.variables.target_shares()).astype(float)


def never() -> bool:
    return False
