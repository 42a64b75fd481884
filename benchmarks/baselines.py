"""What the solver is compared with."""

import time
from unittest.mock import patch

import numpy as np
import scipy.linalg

import mesp
from mesp.objectives.capped_simplex import best_vertex, project
from mesp.objectives.cut_solver import CutSolver
from mesp.objectives.entropy import strategies
from mesp.objectives.entropy.bounds.spectral import Spectral

FRANK_WOLFE_STEPS = 100


def pivoted_qr(covariance, s):
    """The value and seconds of PySensors' method: the first s pivots of a QR factorisation of the snapshots.

    A square root of the covariance stands in for the snapshots, and finding it is not timed.
    """
    values, vectors = np.linalg.eigh(covariance)
    snapshots = (vectors * np.sqrt(np.maximum(values, 0))).T
    start = time.perf_counter()
    chosen = scipy.linalg.qr(snapshots, mode="r", pivoting=True)[1][:s]
    seconds = time.perf_counter() - start
    return np.linalg.slogdet(covariance[np.ix_(chosen, chosen)])[1], seconds


def fact_by_frank_wolfe(covariance, s, time_limit):
    """Our tree, restarts and fixing, with the Fact bound by Frank–Wolfe (in NumPy) at each node."""
    with patch.object(CutSolver, "expand", _expand), patch.object(strategies, "CHALLENGERS", ()):
        return mesp.solve(covariance, s, time_limit=time_limit, threads=1)


def _expand(solver, node):
    problem, taken, free = solver.instance.problem, node.taken, node.free
    picks, matrix = problem.size - len(taken), problem.matrix
    if not 0 < picks < len(free):
        solver.incumbents.offer(np.concatenate([taken, free[:picks]]))
        return []
    block, cross = matrix[np.ix_(taken, taken)], matrix[np.ix_(taken, free)]
    offset = np.linalg.slogdet(block)[1]
    target = solver.incumbents.threshold - offset
    schur = matrix[np.ix_(free, free)] - cross.T @ np.linalg.solve(block, cross)
    relaxation = Spectral(schur + np.diag(problem.padding * matrix.diagonal()[free]), picks, 0.0)
    x, cut = project(solver.guess(node), picks, np.ones(len(free))), None
    for step in range(FRANK_WOLFE_STEPS):
        point = relaxation.at(x)
        solver.meter.work += 500
        cut = min(filter(None, [cut, point.tangent]), key=lambda one: one.bound(picks))
        if cut.bound(picks) <= target:
            return []
        if cut.bound(picks) - point.value < point.value - target or solver.halt[0]:
            break
        x = x + 2 / (step + 12) * (best_vertex(point.gradient, picks) - x)
    first_layer = 1 - x if solver.strategy.complement else x
    node = node._replace(
        bound=min(node.bound, offset + cut.bound(picks)),
        start=np.append(first_layer, node.start[len(free) :]),
    )
    fixings = np.zeros(len(free), dtype=np.int8)
    fixed_in, fixed_out = cut.fixed(picks, target)
    fixings[fixed_in], fixings[fixed_out] = 1, -1
    if solver.strategy.resolve_share == 0 or fixings.all():
        return [solver.restrict(node, fixings)]
    variable = np.arange(len(free)) == np.argmax(np.where(fixings, -1, x))
    return [solver.restrict(node, np.where(variable, side, fixings)) for side in (-1, 1)]
