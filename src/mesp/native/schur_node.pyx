"""A node with the covariance of its free variables given those taken: a Schur complement.

It is of the matrix times `scale` on both sides, with its diagonal raised by the problem's padding.
"""

from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, cholesky, divide_rows, mirror

import numpy as np

from mesp.model.covariance import is_computed
from mesp.native.entries import entries_of


cdef class SchurNode(NodeProblem):
    def __init__(self, instance, *, scale, double rounding, int dense_limit, halt):
        NodeProblem.__init__(self, instance, rounding=rounding, dense_limit=dense_limit, halt=halt)
        cdef Py_ssize_t n = self.n, size = self.size
        matrix, self.scale, self.padding = instance.problem.matrix, scale, instance.problem.padding
        if is_computed(matrix):
            self.entries = entries_of(matrix)
        else:
            self.whole = matrix
        self.whole_variances = np.ascontiguousarray(matrix.diagonal())
        self.row_variables, self.column_variables = self.integers(n), self.integers(n)
        self.factor, self.variances = self.doubles(size * size), self.doubles(n)
        self.cross, self.gathered = self.doubles(n * size), self.doubles(2 * n * size)
        self.matrix = self.doubles(<Py_ssize_t> self.dense_limit * self.dense_limit)

    cdef bint reduce(self) noexcept nogil:
        """With the padding, Cholesky fails only where the variables taken are truly dependent."""
        cdef int m = self.m, t = self.taken_count, i, j
        self.is_dense = False
        if self.entries is not None:
            self.work += self.entries.keep(t, self.taken, m, self.free)
        self.gather(t, self.taken, t, self.taken, self.factor)
        self.gather(m, self.free, t, self.taken, self.cross)
        for i in range(t):
            j = self.taken[i]
            self.factor[i + i * t] = self.whole_variances[j] * self.scale[j] * self.scale[j]
            self.factor[i + i * t] *= 1 + self.padding
        self.spend(t * t * (m + t / 3.0), 3 + 2e-3 * t * (m + t))
        if not cholesky(t, self.factor):
            return False
        divide_rows(m, t, self.factor, self.cross)
        for i in range(m):
            j = self.free[i]
            self.variances[i] = self.whole_variances[j] * self.scale[j] * self.scale[j] * (1 + self.padding)
        for j in range(t):
            for i in range(m):
                self.variances[i] -= self.cross[i + j * m] * self.cross[i + j * m]
        for i in range(m):
            self.variances[i] = max(self.variances[i], self.padding / 4)
        return True

    cdef void gather(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil:
        """Scaled entries of the whole matrix."""
        cdef int i, j
        cdef const double* row
        cdef double weight
        if self.entries is not None:
            self.work += self.entries.gather(height, rows, width, columns, out)
        for j in range(width):
            weight = self.scale[columns[j]]
            if self.entries is None:
                row = &self.whole[columns[j], 0]
                for i in range(height):
                    out[i] = row[rows[i]] * weight * self.scale[rows[i]]
            else:
                for i in range(height):
                    out[i] = out[i] * weight * self.scale[rows[i]]
            out += height

    cdef bint cap_at_noise(self, double* d) noexcept nogil:
        """Lower d to a diagonal that is known to leave the matrix semidefinite. False if none is positive."""
        cdef int i, j
        if self.entries is None:
            return False
        for i in range(self.m):
            j = self.free[i]
            d[i] = min(d[i], self.entries.noise[j] * self.scale[j] * self.scale[j])
            if not d[i] > 0:
                return False
        return True

    cdef void make_dense(self) noexcept nogil:
        """Fill `matrix`. Only for m <= dense_limit."""
        cdef int m = self.m, j
        if self.is_dense:
            return
        if self.entries is None:
            for j in range(m):
                self.gather(m - j, self.free + j, 1, self.free + j, self.matrix + j + j * m)
        else:
            self.gather(m, self.free, m, self.free, self.matrix)
        add_gram("N", m, self.taken_count, -1, self.cross, 1, self.matrix)
        for j in range(m):
            self.matrix[j + j * m] = self.variances[j]
        mirror(m, self.matrix)
        self.is_dense = True
        self.spend(1.0 * m * m * self.taken_count, 1.5e-3 * m * m)

    cdef void block(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil:
        """The matrix at `rows` (NULL for all) and `columns`, without forming the rest of it."""
        cdef int m = self.m, t = self.taken_count, i, j
        cdef const double* row
        cdef double* left = self.cross
        cdef double* right = self.gathered + height * t
        if self.is_dense:
            for j in range(width):
                row = self.matrix + columns[j] * m
                if rows == NULL:
                    memcpy(out + j * m, row, m * sizeof(double))
                else:
                    for i in range(height):
                        out[i + j * height] = row[rows[i]]
            return
        for j in range(width):
            self.column_variables[j] = self.free[columns[j]]
        for i in range(height):
            self.row_variables[i] = self.free[i if rows == NULL else rows[i]]
        self.gather(height, self.row_variables, width, self.column_variables, out)
        for j in range(t):
            for i in range(width):
                right[i + j * width] = self.cross[columns[i] + j * m]
            if rows != NULL:
                left = self.gathered
                for i in range(height):
                    left[i + j * height] = self.cross[rows[i] + j * m]
        add_product("N", "T", height, width, t, -1, left, right, 1, out)
        for j in range(width):
            if rows == NULL:
                out[columns[j] + j * height] = self.variances[columns[j]]
            elif j < height and rows[j] == columns[j]:
                out[j + j * height] = self.variances[columns[j]]
        self.spend(2.0 * height * width * t, 1.5e-3 * height * width)
