"""Shrinking the problem before any branching."""

from typing import TYPE_CHECKING

import numpy as np

from mesp.reductions import find_twins
from mesp.search.node import Node, Step
from mesp.search.strategies import AUG_FACT, DENSE_LIMIT, for_large_node
from mesp.search.tree import Tree

if TYPE_CHECKING:
    from mesp.search.driver import Search


def shrink_root(search: "Search") -> Tree:
    """Drop twins, then fix variables for as long as that takes away a fair share of them."""
    problem = search.instance.problem
    root = Node(search.bound, problem.keep, problem.free, np.empty(0))
    if search.instance.top == 1 and (
        twins := find_twins(problem.matrix, search.instance.constraints.rows, root.free)
    ):
        fixings = -np.isin(root.free, [copy for copy, _ in twins]).astype(np.int8)
        search.write([Step(root.taken, root.free, "twins", np.array(twins), fixings)])
        root = root._replace(free=root.free[fixings == 0])
    is_small = len(root.free) <= DENSE_LIMIT // 3
    strategy = (AUG_FACT if is_small else for_large_node(search.instance, root)).for_the_root()
    brancher = search.brancher(strategy)
    found = search.incumbents.found
    guess = np.isin(root.free, found[0][1] if found else []).astype(float)
    tree = Tree(strategy, [root._replace(start=brancher.warm_up(root, guess))])
    tree.record = search.write
    before = np.inf
    while tree.frontier and search.may_continue():
        (root,) = tree.frontier
        search.improver.focus(root)
        if len(root.free) > 0.9 * before:
            break
        before = len(root.free)
        search.turn(tree, brancher, np.inf, most_nodes=1)
    return tree
