"""A result with all that is handed over beside it, as text, a JSON record and the rows of a CSV file."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.io.records import Records
from mesp.model.plan_results import Assessment, Comparison, Sweep
from mesp.model.results import Solution
from mesp.planning.plan import Plan
from mesp.planning.validation.results import CrossValidation
from mesp.report import display, validation, wording
from mesp.report.records import closed_columns, closed_record
from mesp.text import printable

# Keys may be added within a version. Raise it if one is removed or changes its meaning.
FORMAT_VERSION = 1


def _record(kind: str, result: Solution | Sweep) -> dict[str, Any]:
    names = [own.name for own in dataclasses.fields(result) if not own.name.startswith("_")]
    return {"format": kind, "format_version": FORMAT_VERSION} | {
        name: getattr(result, name) for name in names
    }


def _candidate_count(labels: list[Hashable], solution: Solution) -> int:
    return len(set(labels) - set(solution._targets if solution._groups is None else solution._watched))


@dataclass(frozen=True, eq=False)
class SolutionReport:
    result: Solution
    candidates: list[Hashable]
    noun: str
    plan: Plan
    settings: tuple[str, ...]
    size: int  # as asked, for when no choice was found
    assessment: Assessment | None = None
    explain: bool = False
    validation: CrossValidation | None = None
    records: Records | None = None

    @property
    def candidate_count(self) -> int:
        return _candidate_count(self.candidates, self.result)

    def benefits(self) -> list[str]:
        sentences = wording.benefits(self.assessment) if self.assessment else []
        return sentences + self.plan.cost_sentences(self.result.indices)

    def rules(self) -> display.Listing:
        chosen = self.result.indices
        rows = [
            (printable(rule.name), printable(rule.achieved(chosen) if len(chosen) else "-"))
            for rule in self.plan.rules
        ]
        return display.Listing("Constraints", ("constraint", "in this choice"), "<<", rows)

    def text(self) -> str:
        parts = [
            display.solution_text(self.result, self.noun),
            "\n".join(map(wording.wrapped, self.benefits())),
        ]
        if self.explain and self.assessment:
            tables = self.rules(), display.replacements(self.assessment), display.left_out(self.assessment)
            parts += [table.text() for table in tables if table.rows]
        if self.validation:
            parts.append(validation.text(self.validation, in_full=self.explain))
        return "\n\n".join(filter(None, parts))

    def record(self) -> dict[str, Any]:
        extras: dict[str, Any] = {
            "cost": self.plan.total_cost(self.result.indices),
            "assessment": self.assessment,
        }
        checked = {"validation": validation.record(self.validation)} if self.validation else {}
        if closed := closed_record(self.records):
            extras["closed"] = closed
        if places := self.plan.places:
            extras["coordinates"] = dict(
                zip(places.plain_axes, places.coordinates[self.result.indices].T, strict=False)
            )
        return _record("mesp-solution", self.result) | extras | checked

    def extra_columns(self) -> dict[str, Any]:
        return validation.station_columns(self.validation) if self.validation else {}

    def columns(self) -> dict[str, list[Any]]:
        """A row for each candidate, the chosen first."""
        everyone = np.arange(len(self.candidates))
        chosen = np.isin(everyone, self.result.indices)
        columns: dict[str, Any] = {"label": self.candidates, "index": everyone, "chosen": chosen.astype(int)}
        if self.result.loadings is not None:
            columns["loading"] = np.zeros(len(everyone))
            columns["loading"][self.result.indices] = self.result.loadings
        if self.assessment:
            swaps = {swap.index: swap for swap in self.assessment.swaps}
            columns["explained"] = self.assessment.explained
            for name in ("replacement", "loss"):
                columns[name] = [getattr(swaps.get(i), name, None) for i in everyone.tolist()]
        for rank, choice in enumerate(self.result.alternatives[1:], 2):
            columns[f"alternative_{rank}"] = np.isin(everyone, choice.indices).astype(int)
        columns |= self.extra_columns()
        if self.plan.cost is not None:
            columns["cost"] = self.plan.cost
        if places := self.plan.places:
            columns |= dict(zip(places.plain_axes, places.coordinates.T, strict=False))
        columns |= closed_columns(self.records, self.candidates)
        order = np.argsort(~chosen, kind="stable")
        return {name: [values[row] for row in order] for name, values in columns.items()}


@dataclass(frozen=True, eq=False)
class SweepReport:
    result: Sweep
    candidates: list[Hashable]
    noun: str
    plan: Plan
    settings: tuple[str, ...]
    present: Comparison | None
    validation: dict[int, CrossValidation] = dataclasses.field(default_factory=dict)

    @property
    def candidate_count(self) -> int:
        return _candidate_count(self.candidates, self.result.solutions[0])

    def benefits(self) -> list[str]:
        return [wording.sweep_against(self.result, self.present)] if self.present else []

    def costs(self) -> list[float | None] | None:
        return None if self.plan.cost is None else [self.plan.total_cost(own.indices) for own in self.result]

    def sizes(self) -> display.Listing:
        return display.sizes(self.result, self.costs())

    def text(self) -> str:
        sentences = wording.sweep_standing(self.result), *self.benefits()
        unseen = ["", validation.sizes_text(self.validation)] if self.validation else []
        return "\n".join([self.sizes().text(), *map(wording.wrapped, sentences), *unseen])

    def record(self) -> dict[str, Any]:
        record = _record("mesp-sweep", self.result) | {"costs": self.costs(), "present": self.present}
        checks = list(map(validation.record, self.validation.values()))
        return record | ({"validation": checks} if checks else {})

    def columns(self) -> dict[str, list[Any]]:
        """A row for each size."""
        columns = self.result.to_frame().reset_index().to_dict("list")
        labels = ["; ".join(map(str, own)) for own in columns.pop("labels")]
        columns |= validation.size_columns(self.validation, self.result.sizes)
        return columns | ({} if self.plan.cost is None else {"cost": self.costs()}) | {"labels": labels}


Report = SolutionReport | SweepReport
