"""A node's own problem: the Schur complement left by the variables taken, and the best cut on it.

The matrix is scaled to a diagonal near 1, and the logarithms of the scales become linear gains:
choose `picks` of `m` to maximise offset + log det matrix[S,S] + gains(S), with rows(S) <= room.
"""

from libc.math cimport INFINITY, fabs, isfinite, log
from libc.string cimport memcpy, memset

from mesp.kernels.dense cimport (
    add_gram, add_multiple, add_product, cholesky, divide_rows, largest_first, mirror,
)

import numpy as np


cdef class Reduced(Storage):
    def __init__(self, matrix, scale, rows, limits, int size, double padding, double rounding,
                 int dense_limit, halt):
        cdef Py_ssize_t n = len(matrix)
        self.whole, self.scale, self.whole_rows, self.limits = matrix, scale, rows, limits
        self.whole_gains = -2 * np.log(scale)
        self.n, self.size, self.row_count = n, size, len(limits)
        self.padding, self.rounding, self.halt = padding, rounding, halt
        self.dense_limit = min(n, dense_limit)
        self.taken, self.free, self.members = self.integers(n), self.integers(n), self.integers(n)
        self.verdicts = <signed char*> self.integers(n)
        self.factor = self.doubles(<Py_ssize_t> size * size)
        self.cross, self.gathered = self.doubles(n * size), self.doubles(2 * n * size)
        self.matrix = self.doubles(<Py_ssize_t> self.dense_limit * self.dense_limit)
        self.variances, self.gains, self.slopes = self.doubles(n), self.doubles(n), self.doubles(n)
        self.trial, self.scratch = self.doubles(n), self.doubles(n)
        self.if_taken, self.if_left = self.doubles(n), self.doubles(n)
        self.rows, self.room = self.doubles(n * self.row_count), self.doubles(self.row_count)

    def load(self, const Py_ssize_t[::1] taken, const Py_ssize_t[::1] free):
        """Become the node, with Hadamard's inequality as its first cut. Return that bound."""
        cdef int i
        cdef double bound = -INFINITY
        self.taken_count, self.m = taken.shape[0], free.shape[0]
        self.picks = self.size - self.taken_count
        if not 0 < self.picks < self.m <= self.n:
            raise ValueError("a node must have a choice left")
        with nogil:
            for i in range(self.taken_count):
                self.taken[i] = taken[i]
            for i in range(self.m):
                self.free[i] = free[i]
            # With the padding, Cholesky fails only where the variables taken are truly dependent.
            if self.reduce():
                self.cut_bound, self.has_sides = INFINITY, False
                memset(self.slopes, 0, self.m * sizeof(double))
                for i in range(self.m):
                    self.trial[i] = log(self.variances[i])
                self.offer_cut(0, self.trial, NULL, &bound)
            self.bound = bound
        return bound

    cdef bint reduce(self) noexcept nogil:
        cdef int m = self.m, t = self.taken_count, i, j, r
        cdef const double* row
        cdef double weight, term
        self.offset = self.offset_size = 0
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
        for j in range(t):
            term = 2 * log(self.factor[j + j * t])
            self.offset += term + self.whole_gains[self.taken[j]]
            self.offset_size += fabs(term) + fabs(self.whole_gains[self.taken[j]])
        for i in range(m):
            j = self.free[i]
            self.gains[i] = self.whole_gains[j]
            self.variances[i] = self.whole[j, j] * self.scale[j] * self.scale[j] * (1 + self.padding)
        for j in range(t):
            for i in range(m):
                self.variances[i] -= self.cross[i + j * m] * self.cross[i + j * m]
        for i in range(m):
            self.variances[i] = max(self.variances[i], self.padding / 4)
        for r in range(self.row_count):
            self.room[r] = self.limits[r]
            for j in range(t):
                self.room[r] -= self.whole_rows[r, self.taken[j]]
            for i in range(m):
                self.rows[i + r * m] = self.whole_rows[r, self.free[i]]
        self.work += 1.5e-3 * self.row_count * (m + t)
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

    cdef double top_sum(self, double* values, double* last_in, double* first_out) noexcept nogil:
        """The sum of the `picks` largest values, rounded up; the least of them; the largest of the rest."""
        cdef int i
        cdef double total = 0, size = 0
        memcpy(self.scratch, values, self.m * sizeof(double))
        largest_first(self.m, self.scratch, self.picks)
        last_in[0], first_out[0] = self.scratch[self.picks - 1], -INFINITY
        for i in range(self.picks):
            total += self.scratch[i]
            size += fabs(self.scratch[i])
        for i in range(self.picks, self.m):
            first_out[0] = max(first_out[0], self.scratch[i])
        return total + self.rounding * (self.size + 2) * (size + fabs(first_out[0]))

    cdef double price(self, const double* prices, double* slopes) noexcept nogil:
        """Charge the rows to `slopes` at `prices`, and return what that adds to the cut's constant."""
        cdef int r
        cdef double total = 0
        for r in range(self.row_count):
            if prices[r] > 0:
                add_multiple(self.m, -prices[r], self.rows + r * self.m, slopes)
                # No coefficient exceeds 1, so the row's terms sum to at most `size`.
                total += prices[r] * (self.room[r] + self.rounding * self.size * (self.size + self.row_count))
        return total

    cdef bint offer_cut(
        self, double constant, double* slopes, const double* prices, double* bound
    ) noexcept nogil:
        """Add gains and prices to a cut on log det, in place, and keep it if its bound is the lowest."""
        cdef int i
        cdef double last_in, first_out, check = 0, largest = 0
        for i in range(self.m):
            slopes[i] += self.gains[i]
            largest = max(largest, fabs(self.gains[i]))
            check += slopes[i]
        constant += self.offset + self.rounding * (self.size + 2) * (
            self.offset_size + fabs(constant) + largest
        )
        if prices != NULL:
            constant += self.price(prices, slopes)
        if not isfinite(check + constant):
            bound[0] = INFINITY
            return False
        bound[0] = constant + self.top_sum(slopes, &last_in, &first_out)
        if not bound[0] < self.cut_bound:
            return False
        self.bound = self.cut_bound = bound[0]
        self.last_in, self.first_out, self.has_sides = last_in, first_out, False
        memcpy(self.slopes, slopes, self.m * sizeof(double))
        return True

    cdef void offer_sides(self, double* if_taken, double* if_left) noexcept nogil:
        """Sharpen the best cut with bounds, from the same witness, on taking and on leaving each variable."""
        cdef int i
        self.has_sides = False
        for i in range(self.m):
            self.if_taken[i], self.if_left[i] = self.bound_if(i, True), self.bound_if(i, False)
            if if_taken[i] < self.if_taken[i]:
                self.if_taken[i] = if_taken[i]
            if if_left[i] < self.if_left[i]:
                self.if_left[i] = if_left[i]
            self.bound = min(self.bound, max(self.if_taken[i], self.if_left[i]))
        self.has_sides = True

    cdef double bound_if(self, int variable, bint take) noexcept nogil:
        """The best cut's bound on the choices that take, or leave, one variable."""
        cdef double slope = self.slopes[variable]
        cdef double fall = self.last_in - slope if take else slope - self.first_out
        if self.has_sides:
            return min(self.bound, self.if_taken[variable] if take else self.if_left[variable])
        return self.cut_bound - max(fall, 0.0) * (1 - self.rounding)

    def fix(self, double threshold):
        """Theorem 6: settle each variable whose other value is bounded by `threshold`. Return how many."""
        cdef int i
        cdef double with_it, without_it
        self.fixed_count, self.discarded = 0, -INFINITY
        for i in range(self.m):
            with_it, without_it = self.bound_if(i, True), self.bound_if(i, False)
            self.verdicts[i] = 1 if without_it <= threshold else -1 if with_it <= threshold else 0
            if self.verdicts[i]:
                self.fixed_count += 1
                self.discarded = max(self.discarded, min(with_it, without_it))
        return self.fixed_count

    def fixings(self):
        """For each free variable: 1 if `fix` took it, -1 if it left it out, otherwise 0."""
        return np.array(<signed char[:self.m]> self.verdicts)

    def cut(self):
        """The best cut's constant and slopes."""
        slopes = np.array(<double[:self.m]> self.slopes)
        return self.cut_bound - np.sort(slopes)[self.m - self.picks:].sum(), slopes

    cdef bint fits(self, int* members) noexcept nogil:
        """Whether `picks` members may satisfy the rows. The limits' own tolerance covers the rounding."""
        cdef int step, r, i
        cdef double total
        for step in range(self.row_count):
            # Similar choices break the same row, so the last one broken is tried first.
            r, total = (self.last_broken + step) % self.row_count, 0
            for i in range(self.picks):
                total += self.rows[members[i] + r * self.m]
            if total > self.room[r]:
                self.last_broken = r
                return False
        return True

    cdef object whole_choice(self, int* members):
        """The variables taken and `picks` members, as indices of the whole problem."""
        cdef int i
        choice = np.empty(self.size, dtype=np.intp)
        cdef Py_ssize_t[::1] out = choice
        for i in range(self.taken_count):
            out[i] = self.taken[i]
        for i in range(self.picks):
            out[self.taken_count + i] = self.free[members[i]]
        return choice
