"""What the checker needs of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS
from mesp.proof.cut import Cut


class Rejected(Exception):
    """The proof does not show its claim. The message says why."""


class Scope(NamedTuple):
    """A proof's problem, apart from its side constraints."""

    matrix: Floats
    size: int
    keep: Indices
    free: Indices
    targets: Indices
    weights: Floats  # empty if there are none
    version: int  # of the format
    noise: float = 0.0  # see `Fingerprint`
    noisy: Sequence[int] = ()
    precision: float = EPS  # of the matrix's entries as the checker was given them
    given: Floats | None = None  # the matrix from which this one was made, for groups

    def require_plain(self, objective: str) -> None:
        if len(self.targets) or len(self.weights) or self.noise:
            raise Rejected(f"{objective} has no targets, weights or noise")


class Quotients(NamedTuple):
    """No S in a node is worth more than offset + Σ gains[S] + trace R[S,S]⁻¹ M[S,S], or that log det."""

    offset: float
    gains: Floats
    r: Floats
    m: Floats
    by_ratio: bool  # the log det


class Rules(ABC):
    floor: float  # every choice that has a value is above it
    first_bound: float  # none exceeds it
    allowance: float  # for rounding in sums, beside the checker's own
    gap_is_relative: bool  # gaps and allowances are shares of the value

    @abstractmethod
    def __init__(self, scope: Scope) -> None:
        """Raises `Rejected` if the scope makes no sense for this objective."""

    @abstractmethod
    def listed_value(self, choice: Indices) -> float:
        """The value of a choice that the claim lists."""

    def values(self, choices: Indices) -> Iterable[float]:
        """For each row its value, or more."""
        return map(self.listed_value, choices)

    @abstractmethod
    def cut(self, step: Step, witness: Floats, padding: float) -> Cut:
        """From the step's witness without its multipliers. It must hold whatever numbers that has."""

    def enumerate(self, step: Step, padding: float, target: float) -> Iterable[Indices]:
        """Batches of rows that hold each choice of the node above `target`, now or in a later call."""
        raise Rejected("no such kind of step")

    def quotients(self, step: Step, padding: float) -> Quotients:
        """For enumerating groups."""
        raise Rejected("no such kind of step")

    def enumerate_rest(self, target: float) -> Iterable[Indices]:
        """The batches that `enumerate` has held back."""
        return []

    def can_replace(self, original: int, copy: int) -> bool:
        """Whether a choice with `copy` has no value with `original` too, and does as well with that alone."""
        return False
