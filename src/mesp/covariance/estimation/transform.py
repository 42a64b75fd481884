"""The way from readings to the variables of an estimated covariance, and back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mesp.covariance.estimation.seasons import cycle_basis
from mesp.model.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Transform:
    """A level is a reading or its logarithm. An anomaly is (level − cycle − mean) / scale."""

    mean: Floats
    scale: Floats  # ones, unless the matrix holds correlations
    cycle: Floats | None = None  # a row a station: the coefficients of `cycle_basis`
    log_offset: float | None = None  # None if no logarithms were taken

    def stations(self, chosen: Indices) -> Self:
        cycle = None if self.cycle is None else self.cycle[chosen]
        return replace(self, mean=self.mean[chosen], scale=self.scale[chosen], cycle=cycle)

    def anomalies(self, values: Floats, phase: Floats | None) -> Floats:
        levels = values if self.log_offset is None else np.log(values + self.log_offset)
        return (levels - self._expected(phase)) / self.scale

    def levels(self, anomalies: Floats, phase: Floats | None) -> Floats:
        return anomalies * self.scale + self._expected(phase)

    def readings(self, levels: Floats) -> Floats:
        return levels if self.log_offset is None else np.exp(levels) - self.log_offset

    def level_of_mean(self, levels: Floats, variances: Floats) -> Floats:
        """That of the mean reading, if the levels are normal with these variances."""
        return levels if self.log_offset is None else levels + variances / 2

    def spread(self, levels: Floats, variances: Floats) -> Floats:
        """The readings' standard deviation, likewise."""
        if self.log_offset is None:
            return np.sqrt(variances)
        return np.exp(self.level_of_mean(levels, variances)) * np.sqrt(np.expm1(variances))

    def level_of(self, reading: float) -> float:
        """−inf for one that is too low to have a logarithm."""
        if self.log_offset is None:
            return reading
        return float(np.log(reading + self.log_offset)) if reading + self.log_offset > 0 else -np.inf

    def _expected(self, phase: Floats | None) -> Floats:
        if self.cycle is None:
            return self.mean
        assert phase is not None
        return self.mean + cycle_basis(phase) @ self.cycle.T
