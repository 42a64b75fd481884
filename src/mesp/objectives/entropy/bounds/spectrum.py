"""Definition 3: ψ_s keeps the k largest entries of a vector and levels the rest over s − k places."""

import numpy as np

from mesp.model.arrays import Floats


def split(descending: Floats, size: int) -> tuple[int, float]:
    """The integer k of Definition 3, and the level δ = Σ_{j>k} y_j / (s − k)."""
    levels = np.cumsum(descending[::-1])[::-1][:size] / np.arange(size, 0, -1)
    k = int(np.argmax(levels >= descending[:size]))
    return k, float(levels[k])


def levelled(descending: Floats, size: int) -> Floats:
    """(y_1, …, y_k, δ, …, δ), of length s. Its logarithms sum to ψ_s(y)."""
    return np.maximum(descending[:size], split(descending, size)[1])
