"""The report on new sites for a network."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from mesp.model.arrays import Floats
from mesp.planning.extension import Extension, JointModel
from mesp.planning.infill import InfillModel
from mesp.report import wording
from mesp.report.display import Listing
from mesp.report.report import SolutionReport
from mesp.report.validation import error_text
from mesp.text import percent, printable


@dataclass(frozen=True, eq=False)
class ExtensionReport(SolutionReport):
    result: Extension
    _: KW_ONLY
    model: JointModel
    unit: str  # of the standard errors

    @property
    def is_survey(self) -> bool:
        return isinstance(self.model, InfillModel)

    def predicted(self) -> Any:
        """Which rows of the result's standard errors are to be predicted."""
        labels, targets = self.result.std_before.index, self.result._targets
        return labels.isin(targets) if targets else np.ones(len(labels), bool)

    def coordinates(self) -> Floats:
        """Of the rows of the result's standard errors."""
        return np.vstack([self.model.candidates.coordinates, self.model.places.coordinates])

    def benefits(self) -> list[str]:
        if not self.result.labels:
            return []
        before, after = (own[self.predicted()] for own in (self.result.std_before, self.result.std_after))
        typical = [error_text(np.sqrt(np.mean(own**2))) for own in (before, after)]
        sentences = [
            f"The standard error at the {'targets' if self.result._targets else 'candidates'} falls from "
            f"{typical[0]} to {typical[1]} (root mean square, in {self.unit}), and the largest from "
            f"{error_text(before.max())} to {error_text(after.max())}."
        ]
        if isinstance(model := self.model, InfillModel) and model.survey.transform.log_offset is not None:
            errors = (model.in_own_unit(own) for own in (self.result.std_before, self.result.std_after))
            typical = [error_text(np.sqrt(np.mean(own[self.predicted()] ** 2))) for own in errors]
            sentences.append(f"In the values' own unit it falls from about {typical[0]} to {typical[1]}.")
        if (assessment := self.assessment) and assessment.present:
            shares = percent(assessment.present.variance_explained), percent(assessment.variance_explained)
            sentences.append(
                f"The existing network of {len(self.result.existing)} explains {shares[0]} of their "
                f"variance, and with the new sites {shares[1]}."
            )
        if assessment:
            sentences += wording.benefits(replace(assessment, present=None))[1:]
        return sentences + self.plan.cost_sentences(self.result.indices)

    def new_sites(self) -> Listing:
        """Where they are, since the cells of a grid have only numbers for names."""
        axes, before = self.plan.places.axes if self.plan.places else (), self.result.std_before.to_numpy()
        rows = [
            (
                printable(self.candidates[j]),
                *(f"{x:.10g}" for x in self.coordinates()[j]),
                error_text(before[j]),
            )
            for j in self.result.indices
        ]
        headings = ("site", *map(printable, axes), "error before")
        return Listing("The new sites", headings, "<" + ">" * (len(headings) - 1), rows)

    def text(self) -> str:
        return super().text() + (f"\n\n{self.new_sites().text()}" if self.result.labels else "")

    def record(self) -> dict[str, Any]:
        errors = {name: getattr(self.result, name).to_dict() for name in ("std_before", "std_after")}
        return super().record() | errors

    def extra_columns(self) -> dict[str, Any]:
        errors = {"std_before": self.result.std_before, "std_after": self.result.std_after}
        return {name: own.to_numpy() for name, own in errors.items()}
