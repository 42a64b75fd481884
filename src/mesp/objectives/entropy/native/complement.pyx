"""A node seen from the other side: log det C[S,S] = log det C + log det inverse(C)[rest, rest]."""

from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport cholesky, invert_factored, mirror
from mesp.native.schur_node cimport SchurNode


cdef class Complement(SchurNode):
    """Chooses the variables to leave out. It is read like any node; its cuts go to the original."""

    def __init__(self, SchurNode original, double largest_margin):
        cdef Py_ssize_t n = original.dense_limit
        self.original, self.largest_margin = original, largest_margin
        self.n, self.size, self.dense_limit, self.row_count = n, n, n, original.row_count
        self.rounding, self.width, self.is_dense = original.rounding, original.width, True
        self.matrix, self.variances, self.gains = self.doubles(n * n), self.doubles(n), self.doubles(n)
        self.rows, self.room = self.doubles(n * self.row_count), self.doubles(self.row_count)

    cdef bint invert(self) noexcept nogil:
        """Become the complement of the loaded node. False if that is too near to singular."""
        cdef int m = self.original.m, i, r
        cdef double inverse_trace = 0, size = 0, margin, term
        if m > self.dense_limit:
            return False
        self.m, self.picks = m, m - self.original.picks
        self.original.make_dense()
        self.original.spend(1.0 * m * m * m, 3 + 3e-3 * m * m)
        memcpy(self.matrix, self.original.matrix, m * m * sizeof(double))
        if not cholesky(m, self.matrix):
            return False
        self.log_det, self.offset = 0, self.original.offset
        for i in range(m):
            term = 2 * log(self.matrix[i + i * m])
            self.log_det += term
            size += fabs(term)
        invert_factored(m, self.matrix)
        mirror(m, self.matrix)
        for i in range(m):
            self.matrix[i + i * m] *= 1 + self.original.padding
            self.variances[i], self.gains[i] = self.matrix[i + i * m], -self.original.gains[i]
            self.offset += self.original.gains[i]
            inverse_trace += self.variances[i] * self.original.variances[i]
        # Inverting the factor is accurate to rounding times its condition, in each of `picks` directions.
        margin = self.rounding * (2 * self.picks * m * sqrt(inverse_trace) + m * size)
        self.offset += self.log_det
        self.log_det += margin
        for r in range(self.row_count):
            self.room[r] = self.original.room[r]
            for i in range(m):
                self.rows[i + r * m] = -self.original.rows[i + r * m]
                self.room[r] += self.rows[i + r * m]
        return margin <= self.largest_margin

    cdef double translate(self, double constant, double* slopes) noexcept nogil:
        """Turn a cut on the inverse into one on the original's matrix, in place; return its constant."""
        cdef int i
        cdef double size = fabs(constant)
        for i in range(self.m):
            constant += slopes[i]
            size += fabs(slopes[i])
            slopes[i] = -slopes[i]
        return constant + self.log_det + self.rounding * self.m * size
