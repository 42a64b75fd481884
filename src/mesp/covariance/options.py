"""How to estimate a covariance from readings, or to model one from distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mesp.errors import InputError, option
from mesp.model.arguments import real_number

Tracker = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True)
class Estimation:
    """How to turn readings into a covariance."""

    standardize: bool = False
    log: bool = False
    log_offset: float = 0.0
    deseasonalize: bool = False
    min_coverage: float = 0.05
    shrinkage: float | None = None

    def __post_init__(self) -> None:
        real_number(self.min_coverage, option("min_coverage"), "a share from 0 to 1", lambda x: 0 <= x <= 1)
        real_number(self.log_offset, option("log_offset"), "a finite number", math.isfinite)
        if self.shrinkage is not None:
            real_number(self.shrinkage, option("shrinkage"), "a share from 0 to 1", lambda x: 0 <= x <= 1)
        if self.log_offset and not self.log:
            raise InputError(f"{option('log_offset')} applies only with {option('log')}; give both")


@dataclass(frozen=True)
class Kernel:
    """How covariance falls with distance."""

    kernel: str = "matern"
    length_scale: float | None = None
    smoothness: float | None = None
    nugget: float = 0.0

    def __post_init__(self) -> None:
        if self.kernel not in ("exponential", "matern", "gaussian"):
            raise InputError(
                f"{option('kernel')} must be exponential, matern or gaussian, not {self.kernel!r}"
            )
        real_number(
            self.nugget, option("nugget"), "a finite number of at least 0", lambda x: 0 <= x < math.inf
        )
        if self.length_scale is not None:
            real_number(
                self.length_scale, option("length_scale"), "a positive distance", lambda x: 0 < x < math.inf
            )
        if self.smoothness is not None:
            real_number(
                self.smoothness, option("smoothness"), "above 0 and at most 20", lambda x: 0 < x <= 20
            )
            if self.kernel != "matern":
                raise InputError(f"{option('smoothness')} applies only to the matern kernel; leave it out")
