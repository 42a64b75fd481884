"""What the maximisers ask of a concave relaxation, and what they give back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from mesp.model.arrays import Floats, Indices
from mesp.model.problem import never
from mesp.objectives.entropy.bounds.cut import Cut

# Below this predicted gain, a difference of two values is mostly rounding, so line searches read slopes.
_READABLE_GAIN = 1e-7


@dataclass(eq=False)
class Point(ABC):
    """A relaxation f at one x in {0 ≤ x ≤ 1, Σ x = s}."""

    x: Floats
    value: float
    gradient: Floats
    gamma: float | None = field(default=None, kw_only=True)  # linx's scaling at x
    settled: bool = field(default=True, kw_only=True)  # if not, `value` may be well above f(x)

    @property
    def tangent(self) -> Cut:
        """The cut up to rounding: good for steering, never for reporting."""
        return Cut(float(self.value - self.gradient @ self.x), self.gradient)

    @abstractmethod
    def cut(self) -> Cut:
        """The tangent, computed so that rounding inside the factorisations only loosens it."""

    @abstractmethod
    def curvature(self, among: Indices) -> Floats:
        """Minus the Hessian of f in these variables."""


class ConcaveFunction(Protocol):
    size: int

    def at(self, x: Floats, accuracy: float = 0.0) -> Point:
        """Evaluate f. One that is itself a minimum over scalings may come out too high by `accuracy`."""


@dataclass(frozen=True)
class Limits:
    """When a maximiser stops."""

    tolerance: float
    iterations: int
    should_stop: Callable[[], bool] = never

    def reached(self, gap: float, iteration: int) -> bool:
        return gap <= self.tolerance or iteration >= self.iterations or self.should_stop()


@dataclass(frozen=True, eq=False)
class Maximum:
    """The lowest cut that a maximiser met, and its best x, where the relaxation is worth `attained`."""

    cut: Cut
    x: Floats
    attained: float
    iterations: int
    shift: float | Floats | None = None
    gamma: float | None = None
    weights: dict[str, float] = field(default_factory=dict)


def is_progress(gain: float, slope_before: float, slope_after: float) -> bool:
    """Whether to accept a step along a concave function. The slopes are per whole step."""
    if slope_before < _READABLE_GAIN:
        return slope_after >= -0.9 * slope_before
    return gain >= 1e-3 * slope_before or slope_after >= 0
