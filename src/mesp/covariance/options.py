"""How to estimate a covariance from readings, or to model one from distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mesp.errors import InputError, option
from mesp.model.arguments import real_number

Tracker = Callable[[float], Any]  # is told the share of the work that is done


def declared(default: Any, metavar: str | None, text: str, opposite: str = "") -> Any:
    """An option, from which the functions take a keyword and the commands a flag."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "opposite": opposite})


@dataclass(frozen=True)
class Estimation:
    """How to turn readings into a covariance."""

    standardize: bool = declared(False, None, "Use correlations, as when units differ.")
    log: bool = declared(False, None, "Take logarithms.")
    log_offset: float = declared(0.0, "X", "Add this before --log.")
    deseasonalize: bool = declared(False, None, "Remove the yearly cycle.")
    min_coverage: float = declared(0.05, "SHARE", "Drop stations seen in fewer rows. Default 0.05.")
    shrinkage: float | None = declared(None, "SHARE", "0 to 1. Default: cross-validated.")
    blend: float = declared(0.0, "SHARE", "Take this share, such as 0.25, from a kernel of the distances.")

    def __post_init__(self) -> None:
        for name in ("min_coverage", "blend"):
            real_number(getattr(self, name), option(name), "a share from 0 to 1", lambda x: 0 <= x <= 1)
        real_number(self.log_offset, option("log_offset"), "a finite number", math.isfinite)
        if self.shrinkage is not None:
            real_number(self.shrinkage, option("shrinkage"), "a share from 0 to 1", lambda x: 0 <= x <= 1)
        if self.log_offset and not self.log:
            raise InputError(f"{option('log_offset')} applies only with {option('log')}; give both")


@dataclass(frozen=True)
class Kernel:
    """How covariance falls with distance. What is None is fitted, where there are readings."""

    kernel: str = declared("matern", "NAME", "exponential, matern (default) or gaussian.")
    length_scale: float | None = declared(None, "X", "In km for lon/lat, else in the coordinates' unit.")
    smoothness: float | None = declared(None, "X", "Matérn's ν. Default 1.5.")
    nugget: float | None = declared(None, "X", "Noise variance; the field's is 1. Default 0; extend fits it.")

    def __post_init__(self) -> None:
        if self.kernel not in ("exponential", "matern", "gaussian"):
            raise InputError(
                f"{option('kernel')} must be exponential, matern or gaussian, not {self.kernel!r}"
            )
        if self.nugget is not None:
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

    def fixed(self) -> dict[str, float]:
        """The parameters of a Matérn kernel that are given."""
        smoothness = {"exponential": 0.5, "gaussian": math.inf}.get(self.kernel, self.smoothness)
        given = {"length_scale": self.length_scale, "smoothness": smoothness, "nugget": self.nugget}
        return {name: float(value) for name, value in given.items() if value is not None}
