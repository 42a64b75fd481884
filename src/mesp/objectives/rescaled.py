"""Bounding one problem by another's solver, whose values are on another scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node, Step
from mesp.model.objective import Objective


@dataclass(frozen=True, eq=False)
class Rescaled:
    """No choice is worth more than `offset` + `slope` times what it is worth to the `partner`.

    A subclass may also have the partner choose other variables.
    """

    partner: Objective
    offset: float
    slope: float

    def bound_from(self, bound: float) -> float:
        return self.offset + self.slope * bound

    def bound_for(self, bound: float) -> float:
        return (bound - self.offset) / self.slope

    def node_for(self, node: Node) -> Node:
        return node

    def parts_from(self, taken: Indices, free: Indices) -> tuple[Indices, Indices]:
        return taken, free

    def choice_from(self, choice: Indices) -> Indices:
        return choice

    def step_from(self, step: Step) -> Step:
        return step

    def point(self, x: Floats) -> Floats:
        """For the partner, or from it."""
        return x


class _PartnersIncumbents:
    """What the partner's solver reads of the incumbents."""

    def __init__(self, incumbents: Incumbents, view: Rescaled) -> None:
        self._incumbents, self._view = incumbents, view

    @property
    def threshold(self) -> float:
        return self._view.bound_for(self._incumbents.threshold)

    @property
    def to_beat(self) -> float:
        return self._view.bound_for(self._incumbents.to_beat)

    def offer(self, choice: Indices) -> bool:
        return self._incumbents.offer(self._view.choice_from(choice))


class RescaledSolver:
    """A `NodeSolver` that hands each node to the partner's. The instance and the starts are the partner's."""

    def __init__(
        self,
        view: Rescaled,
        instance: Instance,
        strategy: Any,
        incumbents: Incumbents,
        *,
        halt: Any,
        records: bool,
    ) -> None:
        theirs: Any = _PartnersIncumbents(incumbents, view)
        self._solver = view.partner.node_solver(instance, strategy, theirs, halt, records)
        self._view, self._row_count = view, len(instance.constraints)
        self.layers, self.meter, self.pruned_bound = self._solver.layers, self._solver.meter, -np.inf
        self.steps: list[Step] = []

    def expand(self, node: Node) -> list[Node]:
        view, solver = self._view, self._solver
        solver.pruned_bound, solver.steps = -np.inf, []
        children = solver.expand(theirs := view.node_for(node)._replace(bound=view.bound_for(node.bound)))
        self.pruned_bound = max(self.pruned_bound, view.bound_from(solver.pruned_bound))
        self.steps += map(self._step_from, solver.steps)
        self.meter.work += 15
        if children and children[0] is theirs:
            return [node]
        return [
            Node(min(view.bound_from(bound), node.bound), *view.parts_from(taken, free), start)
            for bound, taken, free, start in children
        ]

    def _step_from(self, step: Step) -> Step:
        if step.witness is not None and step.kind not in ("row", "farkas"):
            step.witness[len(step.witness) - self._row_count :] *= self._view.slope
        return self._view.step_from(step)

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        return self._solver.warm_up(
            self._view.node_for(node), self._view.point(guess) if guess.any() else guess
        )

    def guess(self, node: Node) -> Floats:
        return self._view.point(self._solver.guess(self._view.node_for(node)))
