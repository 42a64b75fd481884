"""Entropy's node solvers, driven without a search."""

import numpy as np

from mesp.covariance.validation import make_problem
from mesp.model.node import Node
from mesp.objectives.registry import make_instance


def at_the_root(C, s, strategy, constraints=None, keep=None):
    instance = make_instance(problem := make_problem(C, s, keep), constraints=constraints)
    halt = np.zeros(1, dtype=np.intc)
    solver = instance.objective.node_solver(instance, strategy, instance.new_incumbents(), halt, True)
    root = Node(np.inf, problem.keep, problem.free, None)
    return solver, root._replace(start=solver.warm_up(root, np.zeros(len(root.free))))


def solve_repeatedly(solver, node, times):
    """Each solve goes on from the last, and so moves a tuned shift. Returns the last bound."""
    start = node.start
    for _ in range(times):
        solver.node_problem.load(node.taken, node.free)
        bound = solver.relaxation.solve(start, -np.inf, 8, 0, 0)
        start = solver.relaxation.next_state()
    return bound


def within(node, members):
    """Which of the choices, given as indicator rows, the node holds."""
    outside = np.delete(members, np.concatenate([node.taken, node.free]), axis=1)
    return members[:, node.taken].all(axis=1) & ~outside.any(axis=1)
