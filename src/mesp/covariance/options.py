"""How to estimate a covariance from readings, or to model one from distances."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mesp.errors import InputError, option
from mesp.model.arguments import METRES, real_number, written_length

Tracker = Callable[[float], Any]  # is told the share of the work that is done
Anisotropy = tuple[float, ...]  # angle and ratio; on the globe also the lon and lat at which they hold
_LEAST_RATIO = 0.001
SPHERICAL = 0.0  # stands for that kernel where a Matérn kernel has its smoothness
_SHAPES = {"exponential": 0.5, "matern": None, "gaussian": math.inf, "spherical": SPHERICAL}


def declared(default: Any, metavar: str | None, text: str, opposite: str = "") -> Any:
    """An option, from which the functions take a keyword and the commands a flag."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "opposite": opposite})


@dataclass(frozen=True)
class Estimation:
    """How to turn readings into a covariance."""

    standardize: bool | None = declared(
        None,
        None,
        "Use correlations, as when units differ; the default for several quantities.",
        opposite="--no-standardize",
    )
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

    kernel: str = declared("matern", "NAME", "exponential, matern (default), gaussian or spherical.")
    length_scale: float | str | None = declared(
        None, "X", "As in 500m. Without a unit: km for lon/lat, else the coordinates'."
    )
    smoothness: float | None = declared(None, "X", "Matérn's ν. Default 1.5.")
    nugget: float | None = declared(None, "X", "Noise variance; the field's is 1. Default 0; extend fits it.")
    anisotropy: tuple[str, ...] = declared(
        (), "ANGLE,RATIO", "The long axis, clockwise from north, and the share of the length scale across it."
    )

    def __post_init__(self) -> None:
        if self.kernel not in list(_SHAPES):
            raise InputError(
                f"{option('kernel')} must be exponential, matern, gaussian or spherical, not {self.kernel!r}"
            )
        if not self.fits_anisotropy:
            self.stretch()
        if self.nugget is not None:
            real_number(
                self.nugget, option("nugget"), "a finite number of at least 0", lambda x: 0 <= x < math.inf
            )
        if self.length_scale is not None:
            real_number(
                self._length()[0], option("length_scale"), "a positive distance", lambda x: 0 < x < math.inf
            )
        if self.smoothness is not None:
            real_number(
                self.smoothness, option("smoothness"), "above 0 and at most 20", lambda x: 0 < x <= 20
            )
            if self.kernel != "matern":
                raise InputError(f"{option('smoothness')} applies only to the matern kernel; leave it out")

    def _length(self) -> tuple[Any, str | None]:
        if not isinstance(self.length_scale, str):
            return self.length_scale, None
        try:
            return float(self.length_scale), None
        except ValueError:
            return written_length(self.length_scale, option("length_scale"))

    def in_unit(self, unit: str | None) -> Self:
        """With the length scale as a number, for sites whose distances are in this unit."""
        length, written = self._length()
        if written and not unit:
            raise InputError(
                f"{option('length_scale')}: the coordinates' unit is not known; give the length in that unit "
                "without a suffix, or name the columns x_m and y_m, say, or lon and lat for degrees"
            )
        return replace(
            self, length_scale=length * METRES[written] / METRES[unit] if written and unit else length
        )

    @property
    def fits_anisotropy(self) -> bool:
        return self.anisotropy == ("fit",)

    def stretch(self) -> Anisotropy | None:
        """A given anisotropy, as numbers."""
        if self.fits_anisotropy:
            raise InputError(f"{option('anisotropy')} is fitted only to a survey; give its angle and ratio")
        if not self.anisotropy:
            return None
        with suppress(ValueError):
            angle, ratio, *centre = map(float, ",".join(self.anisotropy).split(","))
            is_placed = not centre or (len(centre) == 2 and abs(centre[0]) <= 360 and abs(centre[1]) <= 90)
            if math.isfinite(angle) and _LEAST_RATIO <= ratio <= 1 and is_placed:
                return angle, ratio, *centre
        raise InputError(
            f"{option('anisotropy')} takes an angle in degrees and a ratio from {_LEAST_RATIO:g} to 1, as in "
            f"45,0.5, not {','.join(self.anisotropy)!r}"
        )

    def fixed(self) -> dict[str, float]:
        """The parameters of a Matérn kernel that are given."""
        smoothness = self.smoothness or _SHAPES[self.kernel]
        given = {"length_scale": self.length_scale, "smoothness": smoothness, "nugget": self.nugget}
        return {name: float(value) for name, value in given.items() if value is not None}


def kernel_name(smoothness: float) -> str:
    return {math.inf: "gaussian", SPHERICAL: "spherical"}.get(smoothness, "matern")
