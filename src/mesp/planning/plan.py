"""Everything that a planner knows and demands beyond the covariance."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints
from mesp.planning.rules import Rule, as_constraints, span
from mesp.planning.site_table import SiteTable
from mesp.planning.spacing import Places
from mesp.text import amount


@dataclass(frozen=True, eq=False)
class Plan:
    rules: list[Rule] = field(default_factory=list)
    places: Places | None = None
    cost: Floats | None = None
    reading: tuple[str, ...] = ()  # what was read and how, with the warnings
    site_table: SiteTable | None = None
    mask: Mask | None = None  # the cells of a field in which sensors may stand

    @cached_property
    def constraints(self) -> Constraints | None:
        return as_constraints(self.rules)

    def total_cost(self, chosen: Indices) -> float | None:
        return None if self.cost is None or not len(chosen) else float(self.cost[chosen].sum())

    def conflict_notes(
        self, conflicts: tuple[str, ...], size: int, kept: Indices, excluded: Indices
    ) -> list[str]:
        """What helps to mend an impossible request."""
        notes = (
            ["The conflict is among the choices that --keep and --exclude allow."]
            if len(kept) + len(excluded)
            else []
        )
        for rule in self.rules:
            if conflicts == (rule.name,) and rule.outcome is None:
                row, picks = rule.rows[0], size - len(kept)
                rest = np.sort(np.delete(row, np.union1d(kept, excluded)))
                least, most = (row[kept].sum() + ordered[:picks].sum() for ordered in (rest, rest[::-1]))
                notes.append(f'For "{rule.name}", choices of {size} reach {span(least, most)}.')
        return notes if conflicts else []

    def cost_sentences(self, chosen: Indices) -> list[str]:
        total = self.total_cost(chosen)
        return [] if total is None else [f"It costs {amount(total)}."]
