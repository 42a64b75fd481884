"""A node for the A-optimal objective, in the caller's units. Its relaxation bounds the whole of the value."""

from libc.math cimport INFINITY
from libc.string cimport memset

from mesp.native.dense cimport add_product, cholesky, divide_rows, dot, invert_triangle
from mesp.native.schur_node cimport SchurNode


cdef class TraceNode(SchurNode):
    cdef double* inverse
    cdef int* choice

    def __init__(self, instance, **options):
        SchurNode.__init__(self, instance, **options)
        self.inverse, self.choice = self.doubles(<Py_ssize_t> self.size * self.size), self.integers(self.size)

    cdef double first_cut(self, double* slopes) noexcept nogil:
        """Each pick adds at least one over its variance, and together they add to the precisions of those
        taken at least the mean of what each would add alone. With one pick, that is exact.
        """
        cdef int m = self.m, t = self.taken_count, i, j
        cdef double* weights = self.gathered
        cdef double trace = 0, worth, shrink = 1 - self.rounding * (2 * self.size + 4)
        self.spend(t * t * (2.0 * m + t), 2 + 1e-3 * m * t)
        memset(self.inverse, 0, t * t * sizeof(double))
        memset(slopes, 0, m * sizeof(double))
        for j in range(t):
            self.inverse[j + j * t] = 1
        if t:
            # By substitution, so that each row is exact for a factor that the padding covers.
            divide_rows(t, t, self.factor, self.inverse)
            add_product("N", "T", m, t, t, 1, self.cross, self.inverse, 0, weights)
        for j in range(t):
            worth = self.scale[self.taken[j]] * self.scale[self.taken[j]]
            for i in range(j, t):
                trace += worth * self.inverse[j + i * t] * self.inverse[j + i * t]
            for i in range(m):
                slopes[i] += worth * weights[i + j * m] * weights[i + j * m]
        for i in range(m):
            worth = self.scale[self.free[i]] * self.scale[self.free[i]]
            slopes[i] = -shrink * (worth + slopes[i] / self.picks) / self.variances[i]
        return -shrink * trace

    cdef double value_of(self, int* members) noexcept nogil:
        cdef int size = self.size, t = self.taken_count, i, j
        cdef double* block = self.inverse
        cdef double* column
        cdef const double* row
        cdef double trace = 0, own
        self.spend(0.67 * size * size * size, 2 + 8e-3 * size * size)
        for i in range(size):
            self.choice[i] = self.taken[i] if i < t else self.free[members[i - t]]
        for j in range(size):
            row, own = &self.whole[self.choice[j], 0], self.scale[self.choice[j]]
            for i in range(j, size):
                block[i + j * size] = row[self.choice[i]] * own * self.scale[self.choice[i]]
        if not cholesky(size, block):
            return -INFINITY
        invert_triangle(size, block)
        for j in range(size):
            column, own = block + j + j * size, self.scale[self.choice[j]]
            trace += dot(size - j, column, column) * own * own
        return -trace

    cdef double priority(self, int variable) noexcept nogil:
        """The largest variance, given those taken."""
        cdef double own = self.scale[self.free[variable]], first = self.scale[self.free[0]]
        return self.variances[variable] * (first / own) * (first / own)
