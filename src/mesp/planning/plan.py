"""What a planner demands beyond the covariance, and what that comes to for a given problem."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.read_log import ReadLog, counted, logged
from mesp.errors import InputError, option
from mesp.io.files.source import is_path, naming, open_source
from mesp.io.formats.frame_cells import given_grid
from mesp.io.in_memory import is_frame
from mesp.io.options import Format
from mesp.io.reading import table_of
from mesp.io.side_tables import read_side_table, reading_beside
from mesp.io.tables.joining import with_nearest
from mesp.io.tables.locating import placed_among, seems_to_hold_degrees
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints, make_constraints
from mesp.planning.rows import array_rules, read_arrays, table_rules
from mesp.planning.rules import (
    Quota,
    Rule,
    as_constraints,
    budget_rule,
    costs,
    quota_column,
    quota_rules,
    span,
)
from mesp.planning.spacing import Distance, spacing_rule
from mesp.text import amount


@dataclass(frozen=True, eq=False)
class Plan:
    rules: list[Rule] = field(default_factory=list)
    sites: Sites | None = None
    cost: Floats | None = None
    reading: tuple[str, ...] = ()  # what was read and how, with the warnings
    field: Field | None = None
    mask: Mask | None = None  # the cells of a field in which sensors may stand
    given: Constraints | None = None  # rows that came as `LinearConstraint`s

    @property
    def places(self) -> Sites | None:
        """The sites, if they can be put on a map."""
        return None if self.sites is None or self.sites.coordinates is None else self.sites

    @cached_property
    def constraints(self) -> Constraints | None:
        own = as_constraints(self.rules)
        if own is None or self.given is None:
            return own or self.given
        rows, limits = np.vstack([self.given.rows, own.rows]), np.append(self.given.limits, own.limits)
        return Constraints(rows, limits, self.given.names + own.names)

    def total_cost(self, chosen: Indices) -> float | None:
        return None if self.cost is None or not len(chosen) else float(self.cost[chosen].sum())

    def conflict_notes(
        self, conflicts: tuple[str, ...], size: int, kept: Indices, excluded: Indices, has_closed: bool
    ) -> list[str]:
        """What helps to mend an impossible request."""
        is_narrowed = len(kept) + len(excluded) > 0
        closed = ", without the closed stations; try --reopen" * has_closed
        notes = [f"The conflict is among the choices that --keep and --exclude allow{closed}."] * is_narrowed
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


@dataclass(frozen=True, eq=False)
class Rules:
    """What `rules` returns. The rows depend on what is kept and excluded, so a problem works them out."""

    sites: Sites | None = field(default=None, repr=False)  # if None, the problem's own
    cost: str | None = None
    budget: float | None = None
    quotas: tuple[Quota, ...] = ()
    min_distance: Distance | None = None
    mask: str | None = None
    constraints: Any = field(default=None, repr=False)
    form: Format = field(default=Format(), repr=False)  # of the input, which may help with a file of rows

    def check(self, sites: Sites | None) -> None:
        """That the sites have the columns that are asked for."""
        table = None if sites is None else sites.table
        has_columns = sites and table is not None and (sites.source or sites.axes or len(table.names) > 2)
        has_places = sites is not None and (sites.source or sites.axes or sites.flaw)
        for name, is_lacking in (
            ("cost", self.cost is not None and not has_columns),
            ("quota", self.quotas and not has_columns),
            ("min_distance", self.min_distance is not None and not has_places),
        ):
            if is_lacking:
                raise InputError(f"{option(name)} needs a table of sites; give it with {option('sites')}")
        if table is not None and sites is not None:
            with naming(sites.source or None):
                for quota in self.quotas:
                    quota_column(table, quota.target)
                if self.cost is not None:
                    table.find(self.cost, option("cost"))

    def plan(self, plan: Plan, labels: list[Hashable], kept: Indices, barred: Indices) -> Plan:
        """From a plan with only the problem's sites and field. What is `barred` needs no cost or place."""
        sites = plan.sites if self.sites is None else self.sites.of(labels)
        self.check(sites)
        plan = replace(plan, sites=sites, mask=None if self.mask is None else _allowed(plan.field, self.mask))
        allowed = np.setdiff1d(
            np.arange(len(labels)) if plan.mask is None else np.flatnonzero(plan.mask), barred
        )
        if sites is not None and (self.cost is not None or self.quotas or self.min_distance is not None):
            with logged(name=sites.source) as log, naming(sites.source or None):
                plan = self._of_sites(plan, sites, kept, allowed, log)
        if is_path(self.constraints) or is_frame(self.constraints):
            return replace(plan, rules=plan.rules + self._listed_rows(labels))
        given = None if self.constraints is None else make_constraints(self.constraints, len(labels))
        return replace(plan, given=given)

    def _of_sites(self, plan: Plan, sites: Sites, kept: Indices, allowed: Indices, log: ReadLog) -> Plan:
        if len(lacking := allowed[~sites.is_listed[allowed]]):
            raise InputError(
                f"it has no row for {with_nearest([sites.names[i] for i in lacking], [])}; add or rename "
                f"rows, or {option('exclude')} those candidates"
            )
        cost, rules = None if self.cost is None else costs(sites, self.cost, allowed), []
        if cost is not None and self.budget is not None:
            rules.append(budget_rule(cost, str(self.cost), self.budget))
        rules += quota_rules(sites, self.quotas, log) if self.quotas else []
        if self.min_distance is not None:
            sites = placed_among(sites, allowed, "site_coordinates")
            if seems_to_hold_degrees(sites):
                log.warn(
                    "degrees-as-planar",
                    f"{sites.axes[0]!r} and {sites.axes[1]!r} look like degrees, but were taken as planar; "
                    "if they are degrees, name the columns lon and lat",
                )
            rules.append(spacing_rule(sites, self.min_distance, allowed, kept, log))
        return replace(plan, rules=rules, sites=sites, cost=cost)

    def _listed_rows(self, labels: list[Hashable]) -> list[Rule]:
        with reading_beside(self.constraints, "constraints", "constraints") as log:
            if is_frame(self.constraints):
                rules = table_rules(
                    table_of(given_grid(self.constraints, None, log), Format(), log), labels, log
                )
            else:
                with open_source(self.constraints) as stream:
                    if (arrays := read_arrays(stream)) is None:
                        rules = table_rules(read_side_table(stream, self.form, log), labels, log)
                    else:
                        rules = array_rules(arrays, len(labels))
            log.details.append(counted(len(rules), "row"))
        return rules


def _allowed(field: Field | None, name: str) -> Mask:
    if field is None:
        raise InputError(
            f"{option('mask')} names a variable of a field's file; for other input, give {option('exclude')}"
        )
    if not (allowed := abs(field.map(name, option("mask"))) > 0).any():
        raise InputError(
            f"{option('mask')}: {name!r} is 0 or missing in every cell that has readings; turn it round"
        )
    with logged(
        f"Sensors may stand in {allowed.sum():,} of the {len(allowed):,} cells, where {name!r} is not 0", name
    ):
        return allowed
