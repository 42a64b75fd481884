"""Entries of a covariance that is computed on demand, gathered without the GIL. Each thread has its own.

Once fixing has left few variables, their square of the matrix is kept, and nodes cost what dense ones do.
"""

from libc.string cimport memset

import numpy as np

cdef int MOST_KEPT = 1500


cdef class Entries(Storage):
    def __init__(self, matrix, double cost):
        self.variances, self.noise, self.cost = matrix.diagonal(), matrix.noise, cost
        self.capacity = min(len(matrix), MOST_KEPT)
        self.kept, self.kept_variables = self.doubles(self.capacity**2), self.integers(self.capacity)
        self.slots = self.integers(len(matrix))  # one more than a variable's place in the square, or 0

    cdef void compute(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil:
        """Fill `out`, a column at a time. Where a row is its column, anything will do."""

    cdef double gather(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil:
        """Fill `out` with these entries, a column at a time, and return the work."""
        cdef int i, j
        cdef double* column
        cdef bint is_kept = self.holds(height, rows) and self.holds(width, columns)
        if not is_kept and height and width:
            self.compute(height, rows, width, columns, out)
        for j in range(width):
            if is_kept:
                column = self.kept + (self.slots[columns[j]] - 1) * self.capacity
                for i in range(height):
                    out[i] = column[self.slots[rows[i]] - 1]
            for i in range(height):
                if rows[i] == columns[j]:
                    out[i] = self.variances[rows[i]]
            out += height
        return 0 if is_kept else self.cost * height * width

    cdef bint holds(self, int count, const int* variables) noexcept nogil:
        cdef int i
        for i in range(count):
            if not self.slots[variables[i]]:
                return False
        return True

    cdef double keep(self, int count, const int* variables, int more_count, const int* more) noexcept nogil:
        """Keep the square of two disjoint lists of variables, if it fits. Return the work."""
        cdef int i, j, variable, known, missing = 0
        cdef double* column
        if count + more_count > self.capacity:
            return 0
        for i in range(count + more_count):
            missing += not self.slots[variables[i] if i < count else more[i - count]]
        if self.kept_count + missing > self.capacity:
            memset(self.slots, 0, self.variances.shape[0] * sizeof(int))
            self.kept_count = 0
        known = self.kept_count
        for i in range(count + more_count):
            variable = variables[i] if i < count else more[i - count]
            if not self.slots[variable]:
                self.kept_variables[self.kept_count] = variable
                self.kept_count += 1
                self.slots[variable] = self.kept_count
        if known == self.kept_count:
            return 0
        # The new columns arrive packed, and are spread out from the last to the first.
        column = self.kept + known * self.capacity
        self.compute(
            self.kept_count, self.kept_variables, self.kept_count - known, self.kept_variables + known, column
        )
        for j in range(self.kept_count - known - 1, 0, -1):
            for i in range(self.kept_count - 1, -1, -1):
                column[i + j * self.capacity] = column[i + j * self.kept_count]
        for j in range(known, self.kept_count):
            for i in range(j):
                self.kept[j + i * self.capacity] = self.kept[i + j * self.capacity]
        return self.cost * self.kept_count * (self.kept_count - known)

    def block(self, rows, columns, bint keeps=False):
        """What compiled code gathers, as an array. With `keeps`, after the square of the rows is kept."""
        cdef const int[::1] own_rows = np.array(rows, np.intc), own_columns = np.array(columns, np.intc)
        cdef double[::1, :] out = np.empty((len(rows), len(columns)), order="F")
        if not (out.size and 0 <= np.min([*rows, *columns]) <= np.max([*rows, *columns]) < len(self.noise)):
            raise IndexError("the block is empty or out of range")
        if keeps:
            self.keep(len(rows), &own_rows[0], 0, NULL)
        self.gather(len(rows), &own_rows[0], len(columns), &own_columns[0], &out[0, 0])
        return np.asarray(out)


def entries_of(matrix):
    # Imported here, so that a dense search does not wait for SciPy's special functions.
    from mesp.native.formulas import FORMULAS

    return FORMULAS[matrix.kind](matrix)
