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
from mesp.model.objective import Objective
from mesp.model.problem import Problem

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
class Mirror:
    """No choice is worth more than `offset` + `slope` times what the rest is worth to the `partner`."""

    inverse: Inverse
    partner: Objective
    offset: float
    slope: float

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

    def bound_from(self, bound: float) -> float:
        return self.offset + self.slope * bound

    def bound_for(self, bound: float) -> float:
        return (bound - self.offset) / self.slope

    def node_for(self, node: Node) -> Node:
        taken = self.inverse.variables.searchsorted(node.taken)
        free = self.inverse.variables.searchsorted(node.free)
        return Node(np.inf, self.rest(taken, free), free, node.start)

    def parts_from(self, taken: Indices, free: Indices) -> tuple[Indices, Indices]:
        return self.inverse.variables[self.rest(taken, free)], self.inverse.variables[free]


class _MirroredIncumbents:
    """What the partner's solver reads of the incumbents."""

    def __init__(self, incumbents: Incumbents, mirror: Mirror) -> None:
        self._incumbents, self._mirror = incumbents, mirror

    @property
    def threshold(self) -> float:
        return self._mirror.bound_for(self._incumbents.threshold)

    @property
    def to_beat(self) -> float:
        return self._mirror.bound_for(self._incumbents.to_beat)

    def offer(self, choice: Indices) -> bool:
        return self._incumbents.offer(self._mirror.inverse.variables[self._mirror.rest(choice)])


class MirrorSolver:
    """A `NodeSolver` that hands each node to the partner's. The starts stay in the partner's terms."""

    def __init__(
        self, instance: Instance, mirror: Mirror, incumbents: Incumbents, halt: Any, records: bool
    ) -> None:
        problem, partner = mirror.inverse.problem, mirror.partner
        strategy = partner.strategies(Node(np.inf, problem.keep, problem.free, np.empty(0))).favourite
        mirrored: Any = _MirroredIncumbents(incumbents, mirror)
        self._solver = partner.node_solver(mirror.instance(instance), strategy, mirrored, halt, records)
        self._mirror, self._row_count = mirror, len(instance.constraints)
        self.layers, self.meter, self.pruned_bound = self._solver.layers, self._solver.meter, -np.inf
        self.steps: list[Step] = []

    def expand(self, node: Node) -> list[Node]:
        mirror, solver = self._mirror, self._solver
        solver.pruned_bound, solver.steps = -np.inf, []
        children = solver.expand(mirror.node_for(node)._replace(bound=mirror.bound_for(node.bound)))
        self.pruned_bound = max(self.pruned_bound, mirror.bound_from(solver.pruned_bound))
        self.steps += map(self._step_from, solver.steps)
        self.meter.work += 15
        return [
            Node(min(mirror.bound_from(bound), node.bound), *mirror.parts_from(taken, free), start)
            for bound, taken, free, start in children
        ]

    def _step_from(self, step: Step) -> Step:
        kind, witness = step.kind, step.witness
        if kind not in ("leaf", "row", "farkas", "enumerate"):
            kind = f"inverse-{kind}"
            if witness is not None:
                witness[len(witness) - self._row_count :] *= self._mirror.slope
        fixings = None if step.fixings is None else -step.fixings
        return Step(*self._mirror.parts_from(step.taken, step.free), kind, witness, fixings, step.branch)

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        return self._solver.warm_up(self._mirror.node_for(node), 1 - guess if guess.any() else guess)

    def guess(self, node: Node) -> Floats:
        return 1 - self._solver.guess(self._mirror.node_for(node))
