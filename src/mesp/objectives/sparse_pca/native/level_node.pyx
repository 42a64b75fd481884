"""A node for sparse PCA, at one level: `sparse_pca.bounds.given`, in units of that level.

Its cuts are not on the value, but on a surplus that no choice above the level has below zero. So a bound
is either the level or the problem's first bound, the `ceiling`. Everything is computed for a `height` just
below 1, which outweighs the rounding.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from mesp.native.dense cimport add_product, cholesky, divide_rows


cdef class LevelNode(NodeProblem):
    def __init__(self, instance, *, double margin, **options):
        NodeProblem.__init__(self, instance, **options)
        cdef Py_ssize_t n = self.n, size = self.size
        self.whole, self.ceiling, self.height = instance.problem.matrix, instance.value_range[1], 1 - margin
        self.factor, self.variances, self.urges = self.doubles(size * size), self.doubles(n), self.doubles(n)
        self.cross, self.listed_cross = self.doubles(n * size), self.doubles(n * size)
        self.listed, self.variables = self.integers(n), self.integers(n)

    cdef double first_cut(self, double* slopes) noexcept nogil:
        memset(slopes, 0, self.m * sizeof(double))
        return self.ceiling

    cdef bint condition(self, double level) noexcept nogil:
        """List every free variable. False if those taken reach the level by themselves."""
        cdef int m = self.m, t = self.taken_count, i, j
        cdef const double* row
        self.level, self.count, self.cut_bound = level, m, INFINITY
        self.spend(1.0 * t * t * m, 6 + 3e-3 * t * m)
        for i in range(m):
            self.listed[i], self.variances[i] = i, self.whole[self.free[i], self.free[i]] / level
        if not self.is_below(t, self.taken):
            return False
        for j in range(t):
            row = &self.whole[self.taken[j], 0]
            for i in range(m):
                self.cross[i + j * m] = row[self.free[i]] / level
        divide_rows(m, t, self.factor, self.cross)
        for j in range(t):
            for i in range(m):
                self.variances[i] += self.cross[i + j * m] * self.cross[i + j * m]
        return True

    cdef bint is_below(self, int count, int* variables) noexcept nogil:
        """Whether these variables stay below the level; if so, `factor` is that of the room they leave."""
        cdef int i, j
        cdef const double* row
        cdef double scale = -1 / self.level
        self.spend(0.33 * count * count * count, 0.5 + 4e-3 * count * count)
        for j in range(count):
            row = &self.whole[variables[j], 0]
            for i in range(j, count):
                self.factor[i + j * count] = row[variables[i]] * scale
            self.factor[j + j * count] += self.height
        return cholesky(count, self.factor)

    cdef void relist(self) noexcept nogil:
        """Call it after a change of `listed`, before `columns`."""
        cdef int t = self.taken_count, i, j
        for i in range(self.count):
            self.variables[i] = self.free[self.listed[i]]
            for j in range(t):
                self.listed_cross[j + i * t] = self.cross[self.listed[i] + j * self.m]

    cdef void columns(self, int first, int width, double* out) noexcept nogil:
        """Of the matrix of the listed variables."""
        cdef int n = self.count, t = self.taken_count, i, j
        cdef const double* row
        cdef double scale = 1 / self.level
        self.spend(2.0 * n * width * t, 1e-3 * n * width)
        for j in range(width):
            row = &self.whole[self.variables[first + j], 0]
            for i in range(n):
                out[i + j * n] = row[self.variables[i]] * scale
        if t:
            add_product("T", "N", n, width, t, 1, self.listed_cross, self.listed_cross + first * t, 1, out)

    cdef void conclude(self) noexcept nogil:
        """Turn the best cut on the surplus into a bound on the value."""
        self.surplus = self.cut_bound
        self.bound = self.level if self.surplus < 0 else self.ceiling

    cdef double bound_if(self, int variable, bint take) noexcept nogil:
        return self.level if NodeProblem.bound_if(self, variable, take) < 0 else self.ceiling

    cdef double value_of(self, int* members) noexcept nogil:
        """Only whether it reaches the level."""
        cdef int i
        memcpy(self.variables, self.taken, self.taken_count * sizeof(int))
        for i in range(self.picks):
            self.variables[self.taken_count + i] = self.free[members[i]]
        return -INFINITY if self.is_below(self.size, self.variables) else INFINITY

    cdef double priority(self, int variable) noexcept nogil:
        return self.urges[variable] + 1e-9
