"""Everything that a planner knows and demands beyond the covariance."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mesp.arrays import Floats, Indices
from mesp.planning.rules import Rule, as_constraints
from mesp.planning.spacing import Places
from mesp.wording import amount


@dataclass(frozen=True, eq=False)
class Plan:
    rules: list[Rule] = field(default_factory=list)
    places: Places | None = None
    cost: Floats | None = None
    reading: tuple[str, ...] = ()  # what was read and how, with the warnings

    @cached_property
    def constraints(self) -> dict[Any, Any] | None:
        return as_constraints(self.rules)

    def total_cost(self, chosen: Indices) -> float | None:
        return None if self.cost is None or not len(chosen) else float(self.cost[chosen].sum())

    def cost_sentences(self, chosen: Indices) -> list[str]:
        total = self.total_cost(chosen)
        return [] if total is None else [f"It costs {amount(total)}."]
