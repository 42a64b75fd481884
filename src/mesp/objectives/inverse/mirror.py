"""A problem seen through the inverse: the other objective chooses what this one leaves out."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.problem import Problem
from mesp.objectives.rescaled import Rescaled, RescaledSolver

_LARGEST_ERROR = 1e-7  # of the inverse; a larger one would eat up the default gap


class Inverse(NamedTuple):
    problem: Problem
    variables: Indices  # of the original, in the order of this one's
    error: float  # a share of any trace of an inverse


def inverse_of(problem: Problem, variables: Indices) -> Inverse | None:
    """The problem of choosing the rest of these variables, on their inverse. None if that is inaccurate."""
    block = problem.matrix[np.ix_(variables, variables)]
    least, most = tolerances.MODERATE_VARIANCES
    if not (block.diagonal().min() > 1e10 * least and block.diagonal().max() < most / 1e10):
        return None
    scales = np.outer(scale := unit_scale(block), scale)
    factor, failed = lapack.dpotrf(block * scales, lower=True)
    if failed:
        return None
    inverse = lapack.dpotri(factor, lower=True)[0]
    spread = float(inverse.trace())
    # The ridge covers the rounding of a matrix that was formed from a factor or a kernel.
    error = 3 * tolerances.inverse_error(len(block), spread) + problem.ridge * spread
    if not error <= _LARGEST_ERROR:
        return None
    is_free = np.isin(variables, problem.free)
    mirrored = replace(
        problem,
        matrix=np.ascontiguousarray((inverse + np.tril(inverse, -1).T) * scales),
        size=len(variables) - problem.size,
        labels=[],
        keep=np.flatnonzero(~is_free & ~np.isin(variables, problem.keep)),
        free=np.flatnonzero(is_free),
        ridge=0.0,
        invertible=True,
    )
    return Inverse(mirrored, variables, error)


@dataclass(frozen=True, eq=False)
class Mirror(Rescaled):
    """The partner values the rest of the variables."""

    inverse: Inverse

    def solver(
        self, original: Instance, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> RescaledSolver:
        """`strategy` is the partner's, or None for its favourite."""
        root = Node(np.inf, self.inverse.problem.keep, self.inverse.problem.free, np.empty(0))
        strategy = strategy or self.partner.strategies(root).favourite
        return RescaledSolver(self, self.instance(original), strategy, incumbents, halt=halt, records=records)

    def instance(self, original: Instance) -> Instance:
        constraints = original.constraints
        rows = constraints.rows[:, self.inverse.variables]
        mirrored = Constraints(
            np.ascontiguousarray(-rows), constraints.limits - rows.sum(axis=1), constraints.names
        )
        return Instance(self.inverse.problem, self.partner, mirrored)

    def rest(self, *parts: Indices) -> Indices:
        """The places in `variables` that none of these holds."""
        is_left = np.ones(len(self.inverse.variables), dtype=bool)
        for part in parts:
            is_left[part] = False
        return is_left.nonzero()[0]

    def node_for(self, node: Node) -> Node:
        taken = self.inverse.variables.searchsorted(node.taken)
        free = self.inverse.variables.searchsorted(node.free)
        return Node(np.inf, self.rest(taken, free), free, node.start)

    def parts_from(self, taken: Indices, free: Indices) -> tuple[Indices, Indices]:
        return self.inverse.variables[self.rest(taken, free)], self.inverse.variables[free]

    def choice_from(self, choice: Indices) -> Indices:
        return self.inverse.variables[self.rest(choice)]

    def step_from(self, step: Step) -> Step:
        kind = step.kind if step.kind in ("leaf", "row", "farkas", "enumerate") else f"inverse-{step.kind}"
        fixings = None if step.fixings is None else -step.fixings
        return Step(*self.parts_from(step.taken, step.free), kind, step.witness, fixings, step.branch)

    def point(self, x: Floats) -> Floats:
        return 1 - x
