"""The few variables of a large problem that are worth a walk of swaps.

One look at every swap costs as much as a thousand swaps among these, so a walk runs on a shortlist, and
the next one starts with a new look.
"""

import numpy as np

from mesp.model.arrays import Floats, Indices


def shortlist(gains: Floats, count: int) -> Indices:
    """About `count` columns, among them the best of each row. Columns worth -inf are left out.

    Each row gives its columns of ever more widely spaced ranks. On a fine grid a member's best swaps are all
    next door, and the lower ranks let it move far in one walk.
    """
    members, width = gains.shape
    each = max(2, count // max(members, 1))
    depth = min(width, max(each, width // (2 * max(members, 1))))
    ranks = (
        np.minimum(np.arange(each) + np.geomspace(1, depth - min(each, depth) + 1, each).astype(int), depth)
        - 1
    )
    wanted = np.zeros(width, dtype=bool)
    for row in gains:
        best = np.argpartition(-row, depth - 1)[:depth]
        best = best[np.argsort(-row[best])[ranks]]
        wanted[best[row[best] > -np.inf]] = True
    return np.flatnonzero(wanted)
