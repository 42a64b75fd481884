"""Greedy selection, which is pivoted Cholesky: always take the largest remaining variance."""

from collections.abc import Callable

import numpy as np

from mesp.arrays import Indices
from mesp.problem import Problem, never


def greedy(
    problem: Problem, should_stop: Callable[[], bool] = never, preferred: Indices | None = None
) -> Indices:
    """The kept variables, then the others in the order in which they were taken, `preferred` ones first."""
    matrix, free = problem.matrix, problem.free
    own = matrix.diagonal()
    left = own * (1 + problem.padding)
    rows = np.empty((problem.size, len(matrix)))
    chosen = problem.keep.tolist()
    for step in range(problem.size):
        if step == len(chosen):
            if problem.invertible and should_stop():
                chosen.extend(free[np.argsort(-left[free], kind="stable")[: problem.size - step]])
                break
            # What rounding leaves of a large variance must not beat a small but real one.
            real = free[left[free] > (problem.rank_threshold + 2 * problem.padding) * own[free]]
            pool = real if len(real) else free
            if preferred is not None and len(wanted := np.intersect1d(real, preferred)):
                pool = wanted
            chosen.append(pool[np.argmax(left[pool])])
            free = free[free != chosen[-1]]
        pivot = chosen[step]
        deviation = np.sqrt(max(left[pivot], problem.padding * own[pivot]))
        rows[step] = (matrix[pivot] - rows[:step, pivot] @ rows[:step]) / deviation
        left -= rows[step] ** 2
    return np.array(chosen, dtype=np.intp)
