"""Choices drawn at random from those that the rules allow."""

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.constraints import Constraints

_TRIES_A_DRAW = 40
_STEPS_A_MEMBER = 40


def random_choices(
    allowed: Indices, *, keep: Indices, free: Indices, constraints: Constraints, count: int, seed: int
) -> list[Indices]:
    """As large as the `allowed` choice. If few subsets meet the constraints, they are reached from that."""
    rng, picks, draws = np.random.default_rng(seed), len(allowed) - len(keep), []
    for _ in range(_TRIES_A_DRAW * count):
        if constraints.allow(draw := np.append(keep, rng.choice(free, picks, replace=False))):
            draws.append(draw)
            if len(draws) == count:
                return draws
    members = np.setdiff1d(draws[-1] if draws else allowed, keep)
    outside = np.setdiff1d(free, members)
    room = constraints.limits - constraints.rows[:, np.append(keep, members)].sum(axis=1)
    while len(draws) < count:
        # Random exchanges, each as likely as its reverse, visit all that they can reach equally often.
        for i, j in rng.integers([picks, len(outside)], size=(_STEPS_A_MEMBER * picks, 2)).tolist():
            after = room + constraints.rows[:, members[i]] - constraints.rows[:, outside[j]]
            if after.min() >= 0:
                members[i], outside[j], room = outside[j], members[i], after
        draws.append(np.append(keep, members))
    return draws
