"""Variables that are exact copies of others. Left in, k copies multiply the tree by 2^k."""

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.constraints import Constraints
from mesp.model.node import Node, Step


def drop_twins(matrix: Floats, constraints: Constraints, root: Node) -> Step | None:
    """Leave out each free variable that has the row of C, and the coefficients, of an earlier one."""
    # Only those that agree with another in their variance and in the first row need a closer look.
    keys = (matrix.diagonal() + 1j * matrix[0])[root.free]
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_suspect = counts[groups] > 1
    is_original, rows, twins = np.zeros(len(matrix), dtype=bool), constraints.rows, []
    for variable in root.free[is_suspect].tolist():
        row = matrix[variable]
        for other in np.flatnonzero((row[:variable] == row[variable]) & is_original[:variable]):
            if np.array_equal(row, matrix[other]) and np.array_equal(rows[:, variable], rows[:, other]):
                twins += [variable, int(other)]
                break
        else:
            is_original[variable] = True
    fixings = -(is_suspect & ~is_original[root.free]).astype(np.int8)
    return Step(root.taken, root.free, "twins", np.array(twins), fixings) if twins else None
