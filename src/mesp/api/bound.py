"""Upper bounds from concave relaxations."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.validation import make_problem
from mesp.effects import no_effect, watching_arguments
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import finite_number, one_of, whole_number
from mesp.model.bound_results import Bound
from mesp.model.problem import Problem
from mesp.objectives.entropy.bounds import methods
from mesp.objectives.entropy.bounds.arguments import require_inverse, shift_in_range
from mesp.objectives.entropy.bounds.concave import Limits, Maximum
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.problem import blas_threads_for, make_bound_problem
from mesp.objectives.entropy.log_det import log_det
from mesp.objectives.heuristics.greedy import greedy
from mesp.objectives.heuristics.local_search import local_search
from mesp.objectives.registry import make_instance
from mesp.search.clock import Clock

# The default tolerance and iteration limit of each algorithm.
_ALGORITHMS = {"auto": (1e-6, 500), "frank-wolfe": (1e-4, 100_000)}
_MOST_DENSE_VARIABLES = 5000  # linx keeps several 2n × 2n matrices
_AIM = 0.9  # the maximiser's share of the tolerance; the rest is for the rounding margins


@watching_arguments
def bound(
    C: Any,
    s: int,
    method: str = "aug-fact",
    *,
    shift: float | None = None,
    complement: bool = False,
    algorithm: str = "auto",
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = 60.0,
    known_value: float | None = None,
) -> Bound:
    """An upper bound on log det C[S,S] over all S of size s, from a concave relaxation.

    The value is read from a tangent of the relaxation, so it is valid wherever the iteration stops.

    Parameters
    ----------
    C : array or labelled DataFrame
        The covariance matrix. It is not modified.
    s : int
        How many variables to choose.
    method : str
        "aug-fact", "fact", "ddf-r", "linx", "mix-lf", "linx-double", "aug-fact-diagonal" or "best".
    shift : float, optional
        t in [0, λmin] for "aug-fact", or in (0, λmin] for "ddf-r". The default, λmin, is the best.
        With `complement`, λmin is that of C⁻¹.
    complement : bool
        Bound the equivalent problem of choosing n − s variables of C⁻¹. Results still refer to C.
    algorithm : str
        "auto" is Newton's method. "frank-wolfe" is the paper's, for "aug-fact", "fact", "ddf-r" and "linx".
    tolerance : float, optional
        Stop at this `convergence_gap`. The default is 1e-6, or 1e-4 for Frank–Wolfe.
    max_iterations : int, optional
        Stop after this many steps. The default is 500, or 100,000 for Frank–Wolfe.
    time_limit : float
        Stop after this many seconds; `inf` or None lifts it. Ctrl-C stops too, and still returns a bound.
    known_value : float, optional
        The value of a choice that you know, for fixing variables. Local search supplies one otherwise.

    Raises
    ------
    InputError
        For a bad matrix or option, a shift out of range, or a singular C where the method needs C⁻¹.

    Examples
    --------
    >>> round(mesp.bound([[3, 1, 1], [1, 2, 0], [1, 0, 2]], 2).value, 3)
    1.658
    """
    clock = Clock(time_limit)
    method = one_of(method, methods.METHODS, "method")
    limits = _limits(method, algorithm, tolerance, max_iterations, clock)
    if (
        shift is not None
        and method not in methods.TAKE_SHIFT
        and not (method == "fact" and np.all(shift == 0))
    ):
        raise InputError(f"{method} takes no shift; leave it out, or use {' or '.join(methods.TAKE_SHIFT)}")
    if complement and method == "best":
        no_effect("the method best tries the complement anyway", "complement")
    claimed = -np.inf if known_value is None else finite_number(known_value, "known_value")

    entropy = make_instance(problem := make_problem(C, s))
    _check_method(problem, method, complement)
    with clock.catching_interrupts(), blas_threads_for(problem):
        choice = local_search(entropy, greedy(entropy, clock.should_stop))
        found = log_det(problem.matrix, choice)
        instance = make_bound_problem(problem, choice)
        side = instance.complement if complement else instance
        if shift is not None:
            shift = shift_in_range(shift, side, "C⁻¹" if complement else "C", positive=method == "ddf-r")
        aim = replace(limits, tolerance=_AIM * limits.tolerance)
        bounder = methods.Bounder(instance, aim, shift, algorithm == "frank-wolfe")
        outcome = _outcome(bounder, method, bool(complement), found)

    value = outcome.cut.bound(problem.size)
    if claimed > value + tolerances.FIXING_MARGIN:
        raise InputError(f"known_value is {claimed:.10g}, but no choice is worth more than {value:.10g}")
    known, left = max(found, claimed), max(value - max(outcome.attained, found), 0.0)
    stop = clock.reason or ("iteration_limit" if outcome.iterations >= limits.iterations else "stalled")
    x, gradient = np.zeros(len(problem.matrix)), np.full(len(problem.matrix), -np.inf)
    x[problem.free], gradient[problem.free] = outcome.x, outcome.cut.gradient
    fixed_in, fixed_out = (problem.free[part] for part in outcome.cut.fixed(problem.size, known))
    fixed_out = np.union1d(fixed_out, np.flatnonzero(np.isinf(gradient)))
    return Bound(
        method=method,
        complement=bool(complement),
        status="converged" if left <= limits.tolerance and clock.reason is None else str(stop),
        value=value,
        convergence_gap=left,
        x=x,
        constant=outcome.cut.constant,
        gradient=gradient,
        known_value=known,
        gap=max(value - known, 0.0),
        fixed_in=fixed_in,
        fixed_out=fixed_out,
        fixed_in_labels=problem.labels_of(fixed_in),
        fixed_out_labels=problem.labels_of(fixed_out),
        shift=None if outcome.shift is None else outcome.shift * side.unit,
        gamma=None if outcome.gamma is None else outcome.gamma / side.unit / side.unit,
        weights=outcome.weights,
        iterations=outcome.iterations,
        seconds=clock.seconds,
        notes=problem.notes + _notes(problem, method),
    )


def _limits(method: str, algorithm: str, tolerance: Any, max_iterations: Any, clock: Clock) -> Limits:
    aim, iterations = _ALGORITHMS[one_of(algorithm, _ALGORITHMS, "algorithm")]
    if algorithm == "frank-wolfe" and method not in methods.TAKE_FRANK_WOLFE:
        takers = ", ".join(methods.TAKE_FRANK_WOLFE)
        raise InputError(f"frank-wolfe works for {takers}; for {method}, leave the algorithm out")
    if tolerance is not None and (aim := finite_number(tolerance, "tolerance")) < 0:
        raise InputError(f"tolerance must not be negative, but it is {tolerance!r}")
    if max_iterations is not None:
        iterations = whole_number(max_iterations, "max_iterations", 0)
    return Limits(aim, iterations, clock.should_stop)


def _check_method(problem: Problem, method: str, complement: bool) -> None:
    if complement or method in methods.NEED_INVERSE:
        require_inverse(problem, "the complement" if complement else method)
    if method not in methods.SPARSE and len(problem.free) > _MOST_DENSE_VARIABLES:
        raise InputError(
            f"{method} is limited to {_MOST_DENSE_VARIABLES:,} variables, and C has {len(problem.free):,}; "
            f"use {' or '.join(methods.SPARSE)}"
        )


def _outcome(bounder: methods.Bounder, method: str, complement: bool, found: float) -> Maximum:
    """The method's outcome in the units of C."""
    instance = bounder.instance
    n, size = len(instance.matrix), instance.size
    if size == n and np.isfinite(found):
        return Maximum(Cut(found + tolerances.SMALLEST_GAP, np.zeros(n)), np.ones(n), found, 0)
    outcome = bounder.run(method, complement) if size < n else bounder.hadamard()
    attained = outcome.attained + size * np.log(instance.unit)
    return replace(outcome, cut=instance.restored(outcome.cut), attained=float(attained))


def _notes(problem: Problem, method: str) -> tuple[str, ...]:
    if method == "aug-fact" and not problem.invertible:
        return ("C is singular, so the shift is 0 and Aug-Fact is Fact.",)
    return ()
