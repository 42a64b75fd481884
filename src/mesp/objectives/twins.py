"""Variables that are exact copies of others. Left in, k copies multiply the tree by 2^k."""

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.constraints import Constraints
from mesp.model.node import Node, Step


def drop_twins(matrix: Floats, constraints: Constraints, root: Node) -> Step | None:
    """Leave out each free variable that has the row of C, and the coefficients, of an earlier one."""
    is_original, rows, twins = np.zeros(len(matrix), dtype=bool), constraints.rows, []
    for variable in root.free.tolist():
        row = matrix[variable]
        for other in np.flatnonzero((row[:variable] == row[variable]) & is_original[:variable]):
            if np.array_equal(row, matrix[other]) and np.array_equal(rows[:, variable], rows[:, other]):
                twins += [variable, int(other)]
                break
        else:
            is_original[variable] = True
    fixings = is_original[root.free].astype(np.int8) - 1
    return Step(root.taken, root.free, "twins", np.array(twins), fixings) if twins else None
