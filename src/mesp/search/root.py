"""Shrinking the problem before any branching."""

import numpy as np

from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.search.parallel.explorer import Explorer
from mesp.search.starts import rough_point
from mesp.search.tree import Tree


def root_of(instance: Instance) -> Node:
    return Node(instance.value_range[1], instance.problem.keep, instance.problem.free, np.empty(0))


def shrink_root(explorer: Explorer) -> Tree:
    """Presolve, then fix variables for as long as that takes away a fair share of them."""
    instance = explorer.instance
    root = root_of(instance)
    if step := instance.objective.presolve(root, instance.constraints, instance.top):
        root = root._replace(free=root.free[step.fixings == 0])
    strategy = instance.objective.strategies(root).root
    start = explorer.node_solver(strategy).warm_up(root, rough_point(root, explorer.incumbents))
    tree = Tree(strategy, [root._replace(start=start)])
    tree.record([step] if step else [])
    before = np.inf
    while tree.frontier and explorer.may_continue():
        (root,) = tree.frontier
        explorer.improver.focus(root)
        if len(root.free) > 0.9 * before:
            break
        before = len(root.free)
        explorer.expand_one_node(tree)
    return tree
