"""Li and Xie's randomized sampling: draw S of size s with probability proportional to Π_{i∈S} x_i."""

import numpy as np

from mesp.model.arrays import Floats, Indices


def sample_subsets(x: Floats, size: int, draws: int, rng: np.random.Generator) -> Indices:
    """One sorted subset a row. At least `size` entries of x must be positive."""
    support = np.flatnonzero(x > 0)
    logs = np.log(x[support])
    # table[i, r] is the logarithm of the sum, over all ways to take r of the variables from i on, of Π x.
    table = np.full((len(support) + 1, size + 1), -np.inf)
    table[:, 0] = 0
    for i in reversed(range(len(support))):
        table[i, 1:] = np.logaddexp(table[i + 1, 1:], logs[i] + table[i + 1, :-1])

    subsets = np.empty((draws, size), dtype=np.intp)
    missing = np.full(draws, size)
    for i, variable in enumerate(support):
        open_draws = np.flatnonzero(missing)
        left = missing[open_draws]
        # When all that remain are needed, the exponent is exactly zero, so every draw is filled.
        chance = np.exp(logs[i] + table[i + 1, left - 1] - table[i, left])
        taking = open_draws[rng.random(len(open_draws)) < chance]
        subsets[taking, size - missing[taking]] = variable
        missing[taking] -= 1
    return subsets
