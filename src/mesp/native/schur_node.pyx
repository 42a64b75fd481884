"""A node with the covariance of its free variables given those taken: a Schur complement.

It is of the matrix times `scale` on both sides, with its diagonal raised by the problem's padding.
"""

from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, cholesky, divide_rows, mirror


cdef class SchurNode(NodeProblem):
    def __init__(self, instance, *, scale, double rounding, int dense_limit, halt):
        NodeProblem.__init__(self, instance, rounding=rounding, dense_limit=dense_limit, halt=halt)
        cdef Py_ssize_t n = self.n, size = self.size
        self.whole, self.scale, self.padding = instance.problem.matrix, scale, instance.problem.padding
        self.factor, self.variances = self.doubles(size * size), self.doubles(n)
        self.cross, self.gathered = self.doubles(n * size), self.doubles(2 * n * size)
        self.matrix = self.doubles(<Py_ssize_t> self.dense_limit * self.dense_limit)

    cdef bint reduce(self) noexcept nogil:
        """With the padding, Cholesky fails only where the variables taken are truly dependent."""
        cdef int m = self.m, t = self.taken_count, i, j
        cdef const double* row
        cdef double weight
        self.is_dense = False
        for j in range(t):
            row, weight = &self.whole[self.taken[j], 0], self.scale[self.taken[j]]
            for i in range(j, t):
                self.factor[i + j * t] = row[self.taken[i]] * weight * self.scale[self.taken[i]]
            self.factor[j + j * t] *= 1 + self.padding
            for i in range(m):
                self.cross[i + j * m] = row[self.free[i]] * weight * self.scale[self.free[i]]
        self.spend(t * t * (m + t / 3.0), 3 + 2e-3 * t * (m + t))
        if not cholesky(t, self.factor):
            return False
        divide_rows(m, t, self.factor, self.cross)
        for i in range(m):
            j = self.free[i]
            self.variances[i] = self.whole[j, j] * self.scale[j] * self.scale[j] * (1 + self.padding)
        for j in range(t):
            for i in range(m):
                self.variances[i] -= self.cross[i + j * m] * self.cross[i + j * m]
        for i in range(m):
            self.variances[i] = max(self.variances[i], self.padding / 4)
        return True

    cdef void make_dense(self) noexcept nogil:
        """Fill `matrix`. Only for m <= dense_limit."""
        cdef int m = self.m, i, j
        cdef const double* row
        cdef double weight
        if self.is_dense:
            return
        for j in range(m):
            row, weight = &self.whole[self.free[j], 0], self.scale[self.free[j]]
            for i in range(j, m):
                self.matrix[i + j * m] = row[self.free[i]] * weight * self.scale[self.free[i]]
        add_gram("N", m, self.taken_count, -1, self.cross, 1, self.matrix)
        for j in range(m):
            self.matrix[j + j * m] = self.variances[j]
        mirror(m, self.matrix)
        self.is_dense = True
        self.spend(1.0 * m * m * self.taken_count, 1.5e-3 * m * m)

    cdef void block(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil:
        """The matrix at `rows` (NULL for all) and `columns`, without forming the rest of it."""
        cdef int m = self.m, t = self.taken_count, i, j, variable
        cdef const double* row
        cdef double weight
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
            row, weight = &self.whole[self.free[columns[j]], 0], self.scale[self.free[columns[j]]]
            for i in range(height):
                variable = self.free[i if rows == NULL else rows[i]]
                out[i + j * height] = row[variable] * weight * self.scale[variable]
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
