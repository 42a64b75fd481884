"""What each fold is to choose."""

from dataclasses import dataclass, replace

import numpy as np

from mesp.errors import InputError
from mesp.model.arrays import NO_INDICES, Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.problem import Groups


@dataclass(frozen=True, eq=False)
class Task:
    """What is to be chosen, with stations given by position."""

    objective: str
    keep: Indices
    exclude: Indices
    targets: Indices
    weights: Floats | None
    constraints: Constraints
    groups: Groups | None = None  # they are then the stations, but targets and weights are about columns

    def stations_of(self, columns: Indices) -> Indices:
        return columns if self.groups is None else np.unique(self.groups.of[columns])

    def columns_of(self, stations: Indices) -> Indices:
        return stations if self.groups is None else self.groups.members(stations)

    def scored(self) -> Floats:
        """How much each column's error counts."""
        everyone = self.columns_of(np.arange(self.constraints.rows.shape[1]))
        weights = np.ones(len(everyone)) if self.weights is None else self.weights
        return weights * np.isin(everyone, self.targets) if len(self.targets) else weights

    def free(self) -> Indices:
        fixed = np.concatenate([self.keep, self.exclude, self.stations_of(self.targets)])
        return np.setdiff1d(np.arange(self.constraints.rows.shape[1]), fixed)

    def among(self, columns: Indices) -> "Task":
        """For a covariance of these columns alone. A kept station that has none of them keeps its cost."""
        usable, targets = self.stations_of(columns), np.flatnonzero(np.isin(columns, self.targets))
        keep, exclude = (np.flatnonzero(np.isin(usable, own)) for own in (self.keep, self.exclude))
        if len(self.targets) and not len(targets):
            raise InputError("no target has usable readings; name targets with a longer record")
        rows, limits = self.constraints.rows, self.constraints.limits
        spent = rows[:, np.setdiff1d(self.keep, usable)].sum(axis=1)
        constraints = Constraints(
            np.ascontiguousarray(rows[:, usable]), limits - spent, self.constraints.names
        )
        weights = None if self.weights is None else self.weights[columns]
        groups = self.groups and Groups(list(range(len(usable))), self.groups.only(columns).of)
        return Task(self.objective, keep, exclude, targets, weights, constraints, groups)

    def rival(self) -> "Task":
        """The same rules with the objective to compare with."""
        name = "variance" if self.objective == "entropy" else "entropy"
        barred = np.union1d(self.exclude, self.stations_of(self.targets))
        return replace(self, objective=name, exclude=barred, targets=NO_INDICES, weights=None)

    def without(self, closed: Indices) -> "Task":
        """A kept station stays, and a target is no candidate anyway."""
        closed = np.setdiff1d(self.stations_of(closed), np.append(self.keep, self.stations_of(self.targets)))
        return replace(self, exclude=np.union1d(self.exclude, closed))
