"""How to read a file, where the file itself does not say."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mesp.errors import InputError
from mesp.model.arguments import real_number

Tracker = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True)
class Format:
    """How a table was saved. None means: recognise it."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None


@dataclass(frozen=True)
class Layout:
    """What a table's rows and columns mean. Empty means: recognise it."""

    columns: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    stations_in_rows: bool = False
    station_columns: tuple[str, ...] = ()
    time_columns: tuple[str, ...] = ()
    value_column: str | None = None
    coordinates: tuple[str, ...] = ()
    geographic: bool | None = None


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
        real_number(self.min_coverage, "--min-coverage", "a share from 0 to 1", lambda x: 0 <= x <= 1)
        real_number(self.log_offset, "--log-offset", "a finite number", math.isfinite)
        if self.shrinkage is not None:
            real_number(self.shrinkage, "--shrinkage", "a share from 0 to 1", lambda x: 0 <= x <= 1)
        if self.log_offset and not self.log:
            raise InputError("--log-offset applies only with --log; give both")


@dataclass(frozen=True)
class Kernel:
    """How covariance falls with distance."""

    kernel: str = "matern"
    length_scale: float | None = None
    smoothness: float | None = None
    nugget: float = 0.0

    def __post_init__(self) -> None:
        if self.kernel not in ("exponential", "matern", "gaussian"):
            raise InputError(f"--kernel must be exponential, matern or gaussian, not {self.kernel!r}")
        real_number(self.nugget, "--nugget", "a finite number of at least 0", lambda x: 0 <= x < math.inf)
        if self.length_scale is not None:
            real_number(
                self.length_scale, "--length-scale", "a positive distance", lambda x: 0 < x < math.inf
            )
        if self.smoothness is not None:
            real_number(self.smoothness, "--smoothness", "above 0 and at most 20", lambda x: 0 < x <= 20)
            if self.kernel != "matern":
                raise InputError("--smoothness applies only to the matern kernel; leave it out")
