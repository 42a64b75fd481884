"""What `bound`, `approximate` and `delta_lb` return."""

from collections.abc import Hashable
from dataclasses import dataclass

from mesp.model.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Bound:
    """An upper bound on log det C[S,S] over all S of size s. It is valid whatever the status.

    Attributes
    ----------
    method, complement
        Which bound it is, and whether it is that of the complementary problem.
    status
        "converged", "iteration_limit", "time_limit", "interrupted" or "stalled".
    value, convergence_gap
        The bound, and the most by which further iterations could lower it.
    x
        The best point of the relaxation that was found.
    constant, gradient
        log det C[S,S] ≤ constant + Σ_{i∈S} gradient[i]. `value` is the most that this allows.
    known_value, gap
        The value of a choice, against which variables are fixed; and value − known_value.
    fixed_in, fixed_out, fixed_in_labels, fixed_out_labels
        The variables that are in every best choice, and those in none, by index and by label.
    shift, gamma, weights
        t, or the diagonal of D; linx's scaling; and the weights of a mixture's members.
    iterations, seconds, notes
        The effort spent, and what to know about the input or the answer.

    Examples
    --------
    >>> found = mesp.bound([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], 2)
    >>> found.status, found.fixed_in_labels
    ('converged', [1])
    """

    method: str
    complement: bool
    status: str
    value: float
    convergence_gap: float
    x: Floats
    constant: float
    gradient: Floats
    known_value: float
    gap: float
    fixed_in: Indices
    fixed_out: Indices
    fixed_in_labels: list[Hashable]
    fixed_out_labels: list[Hashable]
    shift: float | Floats | None
    gamma: float | None
    weights: dict[str, float]
    iterations: int
    seconds: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Approximation:
    """A good choice, found without a search, and how far from the best it can be.

    Attributes
    ----------
    method, indices, labels, value
        How the choice was made, its members by index and by label, and its value.
    bound, gap
        The Aug-Fact bound, and bound − value.
    guarantee
        Corollary 2's. For sampling it is about log E[det], not about any one draw.
    delta_lb
        What Theorem 3 takes off Li and Xie's guarantee.
    seconds, notes
        The effort spent, and what to know about the input or the answer.

    Examples
    --------
    >>> found = mesp.approximate([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], 2)
    >>> round(found.value, 3), round(found.bound, 3)
    (0.742, 0.742)
    """

    method: str
    indices: Indices
    labels: list[Hashable]
    value: float
    bound: float
    gap: float
    guarantee: float | None
    delta_lb: float | None
    seconds: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Improvement:
    """Theorem 3: Aug-Fact is at least `value` below Fact. `float()` of it gives `value`.

    Attributes
    ----------
    value, k
        Δlb, and Definition 3's k.
    strict
        Whether k ≥ 1 and the k-th largest x_i is below 1, so that the improvement is certainly positive.

    Examples
    --------
    >>> round(float(mesp.delta_lb(np.diag([9, 3, 2, 1]), 2, x=[0.5] * 4)), 3)
    0.056
    """

    value: float
    k: int
    strict: bool

    def __float__(self) -> float:
        return self.value
