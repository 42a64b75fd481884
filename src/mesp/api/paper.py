"""The objects of Y. Li, "The Augmented Factorization Bound for Maximum-Entropy Sampling", by name."""

from typing import Any

import numpy as np

from mesp.api.bound import bound
from mesp.covariance.dense import as_covariance
from mesp.covariance.elimination import require_rank
from mesp.covariance.validation import make_problem
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import finite_number, whole_number
from mesp.model.arrays import Floats
from mesp.model.bound_results import Improvement
from mesp.model.problem import Problem
from mesp.objectives.entropy.bounds import guarantees
from mesp.objectives.entropy.bounds.arguments import finite_vector, point_in_box, shift_in_range
from mesp.objectives.entropy.bounds.problem import BoundProblem, make_bound_problem
from mesp.objectives.entropy.bounds.spectrum import levelled, split

# Δlb and Θlb move with x itself, which converges more slowly than the bound.
_MAXIMISER_TOLERANCE = 1e-9


def psi(y: Any, s: int) -> float:
    """ψ_s(y) = Σ_{i≤k} log y↓_i + (s − k) log δ, with δ = Σ_{i>k} y↓_i / (s − k) (Definition 3).

    k is the one integer in [0, s − 1] with y↓_k > δ ≥ y↓_{k+1}. `y` is nonnegative and in any order.
    The value is −inf if fewer than s entries are positive.

    Examples
    --------
    >>> round(mesp.psi([4, 2, 1], 2), 3)  # log 4 + log 3
    2.485
    """
    return _sum_of_logs(levelled(np.sort(_nonnegative(y, s))[::-1], s))


def psi_subgradient(y: Any, s: int) -> Floats:
    """A subgradient of ψ_s at y, in y's order: 1/y_i for the k largest entries, else 1/δ (Remark 2).

    Examples
    --------
    >>> mesp.psi_subgradient([4, 2, 1], 2).round(3).tolist()
    [0.25, 0.333, 0.333]
    """
    vector = _nonnegative(y, s)
    level = split(np.sort(vector)[::-1], s)[1]
    if level == 0:
        raise InputError(f"ψ_s is −inf at y, so it has no subgradient; y needs {s} positive entries")
    return 1 / np.maximum(vector, level)


def phi(X: Any, s: int, shift: float = 0.0) -> float:
    """Φ_s(X; t) = Σ_{i≤s} log(λ_i(X) + t), for a positive semidefinite X and t = `shift` (Definition 2).

    Examples
    --------
    >>> round(mesp.phi(np.diag([4, 2, 1]), 2, shift=1), 3)  # log 5 + log 3
    2.708
    """
    return _sum_of_logs(_shifted_spectrum(X, s, shift)[:s])


def phi_envelope(X: Any, s: int, shift: float = 0.0) -> float:
    """The concave envelope of Φ_s(·; t) at X: ψ_s of λ(X), with t added to its first s (Proposition 2).

    Examples
    --------
    >>> round(mesp.phi_envelope(np.diag([4, 2, 1]), 2, shift=1), 3)  # log 5 + log 4
    2.996
    """
    return psi(_shifted_spectrum(X, s, shift), s)


def relaxation_matrix(C: Any, x: Any, shift: float | None = None) -> Floats:
    """M_t(x) = A diag(x) Aᵀ, with A the n × n Cholesky factor of C − tI (Definition 1).

    `shift` is t, from 0 to λmin(C), which is the default. Aug-Fact's objective at x is
    `phi_envelope(relaxation_matrix(C, x, t), s, t)`.

    Examples
    --------
    >>> mesp.relaxation_matrix(np.diag([5, 2]), [0.5, 1], shift=1).round(3).tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """
    problem = make_problem(C, 1)
    weights, instance = point_in_box(x, len(problem.matrix)), _instance(problem)
    t = instance.smallest_eigenvalue if shift is None else shift_in_range(shift, instance)
    columns = np.zeros((len(weights), len(problem.free)))
    columns[problem.free] = instance.spectral(t).factor * np.sqrt(weights[problem.free])
    return instance.unit * (columns @ columns.T)


def delta_lb(C: Any, s: int, x: Any = None) -> Improvement:
    """Δlb = λmin (k − Σ_{i≤k} x↓_i) (1/δ − 1/β_k), the least that Aug-Fact gains on Fact (Theorem 3).

    β are the eigenvalues of M_0(x), and k and δ are Definition 3's for them; Δlb is 0 where k is.
    `x` defaults to Aug-Fact's maximiser. At any other feasible x, Δlb compares the two objectives there.

    Examples
    --------
    >>> round(mesp.delta_lb(np.diag([9, 3, 2, 1]), 2, x=[0.5] * 4).value, 3)
    0.056
    """
    instance, point = _at_maximiser(C, s, x)
    value, k = guarantees.gain_over_fact(instance, point)
    return Improvement(
        value, k, strict=bool(value > 0 and np.sort(point)[-k] < 1 - tolerances.ROUNDING_LEVEL)
    )


def theta_lb(C: Any, s: int, x: Any = None) -> float:
    """Θlb = [1/(λ_{s+1} + t) − 1/(λ_s + t)] Σ_{i>s} λ_i, the least that Aug-Fact gains on DDF-R (Theorem 5).

    t is λmin(C) and λ are the eigenvalues of M_t(x). `x` is as for `delta_lb`. C must be invertible.

    Examples
    --------
    >>> round(mesp.theta_lb(np.diag([9, 3, 2, 1]), 2, x=[0.5] * 4), 3)
    0.083
    """
    instance, point = _at_maximiser(C, s, x)
    if not instance.invertible:
        raise InputError("Θlb compares with DDF-R, which needs an invertible C; drop the dependent variables")
    return guarantees.gain_over_ddf_r(instance, point)


def _instance(problem: Problem) -> BoundProblem:
    require_rank(problem)
    return make_bound_problem(problem, problem.free[: problem.size])


def _at_maximiser(C: Any, s: int, x: Any) -> tuple[BoundProblem, Floats]:
    problem = make_problem(C, s)
    if x is None:
        x = bound(C, s, tolerance=_MAXIMISER_TOLERANCE, time_limit=np.inf).x
        return _instance(problem), x[problem.free]
    point = point_in_box(x, len(problem.matrix), s)[problem.free]
    if point.sum() < s - len(problem.matrix) * tolerances.ROUNDING_LEVEL:
        raise InputError("x puts weight on a variable that has no variance; make it 0 there")
    return _instance(problem), point


def _nonnegative(y: Any, s: int) -> Floats:
    vector = finite_vector(y, "y")
    if whole_number(s, "s", 1) > len(vector):
        raise InputError(f"s must be at most {len(vector)}, the number of entries, not {s}")
    # Computed eigenvalues of a singular matrix come out slightly negative.
    if vector.min() < -tolerances.ROUNDING_LEVEL * vector.max():
        raise InputError(f"y must be nonnegative, but y[{np.argmin(vector)}] is {vector.min():.6g}")
    return np.maximum(vector, 0)


def _shifted_spectrum(X: Any, s: int, shift: float) -> Floats:
    if finite_number(shift, "shift") < 0:
        raise InputError(f"shift must not be negative, but it is {shift!r}")
    checked = as_covariance(X)
    values = np.linalg.eigvalsh(checked.matrix)[::-1]
    if values[-1] < -tolerances.rounding_level(len(values), checked.precision) * values[0]:
        raise InputError(f"X must be positive semidefinite, but it has the eigenvalue {values[-1]:.6g}")
    values = _nonnegative(np.maximum(values, 0), s)
    values[:s] += shift
    return values


def _sum_of_logs(values: Floats) -> float:
    return float(np.log(values).sum()) if values.min() > 0 else -np.inf
