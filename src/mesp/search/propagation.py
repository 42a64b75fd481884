"""What one side constraint alone implies at a node: Theorem 6, applied to the row instead of a cut."""

from typing import Any

import numpy as np

from mesp.arrays import Indices
from mesp.constraints import Constraints


def implied_by_a_row(constraints: Constraints, taken: Indices, free: Indices, picks: int) -> tuple[int, Any]:
    """A row and its fixings (None if no choice meets it), or (-1, None) if no row implies anything."""
    coefficients = constraints.rows[:, free]
    ranked = np.sort(coefficients, axis=1)
    slack = constraints.limits - constraints.rows[:, taken].sum(axis=1) - ranked[:, :picks].sum(axis=1)
    if slack.min() < 0:
        return int(np.argmin(slack)), None
    last_in, first_out = ranked[:, picks - 1], ranked[:, picks]
    forcing = np.flatnonzero(np.maximum(ranked[:, -1] - last_in, first_out - ranked[:, 0]) > slack)
    if len(forcing) == 0:
        return -1, None
    row = int(forcing[0])
    needed = first_out[row] - coefficients[row] > slack[row]
    barred = coefficients[row] - last_in[row] > slack[row]
    return row, needed.astype(np.int8) - barred
