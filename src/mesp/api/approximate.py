"""Good choices without a search."""

from typing import Any

import numpy as np

from mesp.covariance.validation import make_problem
from mesp.effects import no_effect, watching_arguments
from mesp.model.arguments import one_of, whole_number
from mesp.model.arrays import Indices
from mesp.model.bound_results import Approximation
from mesp.model.instance import Instance
from mesp.model.problem import Problem
from mesp.objectives.entropy.bounds import guarantees
from mesp.objectives.entropy.bounds.concave import Limits, Maximum
from mesp.objectives.entropy.bounds.methods import Bounder
from mesp.objectives.entropy.bounds.problem import blas_threads_for, make_bound_problem
from mesp.objectives.entropy.log_det import log_det
from mesp.objectives.entropy.sampling import sample_subsets
from mesp.objectives.heuristics.greedy import greedy
from mesp.objectives.heuristics.local_search import local_search
from mesp.objectives.registry import make_instance
from mesp.search.clock import Clock

_METHODS = ("greedy", "local-search", "sampling")
_TOLERANCE, _ITERATIONS = 1e-7, 500
_BATCH = 250  # draws between looks at the clock


@watching_arguments
def approximate(
    C: Any,
    s: int,
    method: str = "local-search",
    *,
    draws: int = 1000,
    seed: int = 0,
    time_limit: float | None = 60.0,
) -> Approximation:
    """A good choice of s variables, with its gap to the Aug-Fact bound.

    Parameters
    ----------
    C, s
        The covariance matrix and the number of variables to choose, as for `solve`.
    method : str
        "greedy" takes the largest remaining variance s times. "local-search" then swaps while that helps.
        "sampling" draws S with probability proportional to Π x_i, for Fact's x, and keeps the best draw.
    draws, seed : int
        How many subsets "sampling" draws, and the seed of its generator.
    time_limit : float
        Seconds after which the bound is no longer improved and no more subsets are drawn.

    Notes
    -----
    `guarantee` is Corollary 2's. For local search, `gap` ≤ `guarantee`. For sampling,
    `bound` − log E[det C[S,S]] ≤ `guarantee`, which says nothing of any one draw.

    Examples
    --------
    >>> mesp.approximate([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], 2, method="greedy").labels
    [1, 2]
    """
    clock = Clock(time_limit)
    method = one_of(method, _METHODS, "method")
    draws, seed = whole_number(draws, "draws", 1), whole_number(seed, "seed", 0)
    if method != "sampling":
        no_effect("only the method sampling draws at random", "draws", "seed")
    entropy = make_instance(make_problem(C, s))
    with blas_threads_for(entropy.problem):
        return _approximate(entropy, method, draws, np.random.default_rng(seed), clock)


def _approximate(
    entropy: Instance, method: str, draws: int, rng: np.random.Generator, clock: Clock
) -> Approximation:
    problem = entropy.problem
    n, size, notes = len(problem.free), problem.size, problem.notes
    choice = np.sort(greedy(entropy))
    if method == "local-search":
        choice = local_search(entropy, choice)
    if size == n:
        value = log_det(problem.matrix, choice)
        nothing = None if method == "greedy" else 0.0
        return Approximation(
            method=method,
            indices=choice,
            labels=problem.labels_of(choice),
            value=value,
            bound=value,
            gap=0.0,
            guarantee=nothing,
            delta_lb=nothing,
            seconds=clock.seconds,
            notes=notes,
        )

    instance = make_bound_problem(problem, choice)
    bounder = Bounder(instance, Limits(_TOLERANCE, _ITERATIONS, clock.should_stop))
    aug_fact = bounder.run("aug-fact")
    guarantee = delta_lb = None
    if method != "greedy":
        delta_lb = guarantees.gain_over_fact(instance, aug_fact.x)[0]
        # The corollary assumes exact maximisers, so what they lack is added.
        guarantee = _unconverged(aug_fact, size) - delta_lb
        if method == "sampling":
            fact = bounder.run("fact")
            choice = _best_draw(problem, fact, draws, rng, clock)
            guarantee += guarantees.sampling_guarantee(n, size) + _unconverged(fact, size)
        else:
            guarantee += guarantees.local_search_guarantee(n, size)

    value, bound = log_det(problem.matrix, choice), instance.restored(aug_fact.cut).bound(size)
    if clock.reason:
        notes += ("The time limit came first, so the bound may be loose and the draws fewer than asked.",)
    if value == -np.inf:
        notes += ("The chosen variables are linearly dependent; use more draws, or local-search.",)
    return Approximation(
        method=method,
        indices=choice,
        labels=problem.labels_of(choice),
        value=value,
        bound=bound,
        gap=bound - value,
        guarantee=guarantee,
        delta_lb=delta_lb,
        seconds=clock.seconds,
        notes=notes,
    )


def _unconverged(outcome: Maximum, size: int) -> float:
    return max(outcome.cut.bound(size) - float(outcome.attained), 0.0)


def _best_draw(
    problem: Problem, fact: Maximum, draws: int, rng: np.random.Generator, clock: Clock
) -> Indices:
    leaders: list[Indices] = []
    for done in range(0, draws, _BATCH):
        batch = problem.free[sample_subsets(fact.x, problem.size, min(_BATCH, draws - done), rng)]
        leaders = [max([*leaders, *np.unique(batch, axis=0)], key=lambda S: log_det(problem.matrix, S))]
        if clock.should_stop():
            break
    return leaders[0]
