"""What `bound`, `approximate` and `delta_lb` return."""

from collections.abc import Hashable
from dataclasses import dataclass

from mesp.model.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Bound:
    """An upper bound on log det C[S,S] over all S of size s. It is valid whatever the status."""

    method: str
    complement: bool
    status: str  # "converged", "iteration_limit", "time_limit", "interrupted" or "stalled"
    value: float
    convergence_gap: float  # further iterations could lower `value` by at most this
    x: Floats  # the best point of the relaxation that was found
    constant: float  # log det C[S,S] ≤ constant + Σ_{i∈S} gradient[i]; `value` is the most that this allows
    gradient: Floats
    known_value: float  # the value of a choice, against which variables are fixed
    gap: float  # value − known_value
    fixed_in: Indices  # in every best choice
    fixed_out: Indices  # in none
    fixed_in_labels: list[Hashable]
    fixed_out_labels: list[Hashable]
    shift: float | Floats | None  # t, or the diagonal of D
    gamma: float | None  # linx's scaling
    weights: dict[str, float]  # of a mixture's members
    iterations: int
    seconds: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Approximation:
    """A good choice, found without a search, and how far from the best it can be."""

    method: str
    indices: Indices
    labels: list[Hashable]
    value: float
    bound: float  # Aug-Fact
    gap: float  # bound − value
    guarantee: float | None  # Corollary 2; for sampling it is about log E[det], not about any one draw
    delta_lb: float | None  # what Theorem 3 takes off Li and Xie's guarantee
    seconds: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Improvement:
    """Theorem 3: Aug-Fact is at least `value` below Fact. `float()` of it gives `value`."""

    value: float
    k: int
    strict: bool  # k ≥ 1 and the k-th largest x_i is below 1, so the improvement is certainly positive

    def __float__(self) -> float:
        return self.value
