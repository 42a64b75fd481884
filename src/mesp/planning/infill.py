"""New sites for a survey, as a choice from the covariance of the kriging errors that the survey leaves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mesp.covariance.dense import labelled
from mesp.covariance.kriging.mapping import SurveyModel
from mesp.covariance.read_log import counted
from mesp.io.surveys import FittedSurvey
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats
from mesp.model.results import Solution
from mesp.planning.extension import Extension, JointModel


@dataclass(frozen=True, eq=False, kw_only=True)
class InfillModel(JointModel):
    """The sampled sites are no variables, so `existing` is empty. A value is a share of today's error."""

    survey: FittedSurvey
    kriging: SurveyModel
    terms: Floats  # of the trend, at the candidates and then the places

    @cached_property
    def in_use(self) -> Sites:
        return self.survey.sites

    @cached_property
    def covariance(self) -> Any:
        self._check_count()
        sites = self.everything
        return labelled(self.kriging.errors(sites.points, self.terms), sites.names)

    @cached_property
    def _levels(self) -> Floats:
        return self.kriging.at(self.everything.points, self.terms, lambda _: None)[0]

    def in_own_unit(self, errors: Any) -> Floats:
        """Standard errors of logarithms as those of the values, at today's estimates."""
        return self.survey.transform.spread(self._levels, np.square(np.asarray(errors)))

    def _basis(self) -> str:
        return (
            f"as a share of the kriging variance that the {counted(len(self.in_use), 'sampled site')} leave"
        )

    def extension(self, solution: Solution) -> Extension:
        extension = super().extension(solution)
        if solution.objective != "variance" or not solution.labels:
            return extension
        weights = np.ones(len(self.everything)) if solution._weights is None else solution._weights
        if solution._targets:
            weights = weights * self.covariance.index.isin(solution._targets)
        before = np.average(np.diagonal(self.covariance), weights=weights)
        return replace(extension, kriging_variance=float(before * (1 - solution.value)))
