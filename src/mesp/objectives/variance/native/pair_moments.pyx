"""How often each variable and each pair is taken, as a point of MaxCut's relaxation that L-BFGS moves uphill.

Variable i has a vector of length ½ in m + 1 dimensions. Its first entry is x_i − ½, and the products of the
others are the covariances of the indicators. The vectors' sum is held, which holds the size of the choice.
The best covariances have a high rank, and fewer dimensions give useless cuts. Nothing proven rests on this.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from mesp.native.dense cimport add_gram, add_image, add_multiple, add_product, clip, dot, multiply
from mesp.objectives.variance.native.pair_form cimport add_row_products

cdef double LONGEST_MOVE = 0.35  # of one vector
cdef double EVEN_SHARE = 0.18  # of the moments is that of all choices alike; without it the duals blow up
cdef double WARMTH = 0.7  # the share of a parent's x in the first one
cdef int GRID = (1 << BITS - 1) - 1


cdef class PairMoments(Storage):
    def __init__(self, NodeProblem node):
        cdef Py_ssize_t m = node.dense_limit, size = m * (m + 1), i
        self.node = node
        self.vectors, self.gradient = self.doubles(size), self.doubles(size)
        self.direction, self.moments, self.codes = self.doubles(size), self.doubles(size), self.integers(size)
        for i in range(MEMORY):
            self.moves[i], self.turns[i] = self.doubles(size), self.doubles(size)
        self.lift, self.rows, self.ones = self.doubles(m), self.doubles(m), self.doubles(m)
        self.columns, self.means, self.deviations = self.doubles(m + 1), self.doubles(m), self.doubles(m)
        for i in range(m):
            self.ones[i] = 1

    cdef void begin(self, double* x) noexcept nogil:
        """Near x, once it sums to the picks, with the variables as independent as that size allows."""
        cdef int m = self.node.m, i, j
        cdef double picks = self.node.picks, size = dot(m, x, self.ones), total = 0, own, root
        for i in range(m):
            own = x[i] * picks / size if size > picks else 1 - (1 - x[i]) * (m - picks) / (m - size)
            own = WARMTH * own + (1 - WARMTH) * picks / m
            self.vectors[i], self.rows[i] = own - 0.5, own * (1 - own)
            total += self.rows[i]
        for j in range(m):
            root = sqrt(self.rows[j])
            for i in range(m):
                self.vectors[i + (j + 1) * m] = -root / total * self.rows[i]
            self.vectors[j + (j + 1) * m] += root
        self.step_count = 0
        self.retract()

    cdef void find_imbalance(self, double* vectors, double wanted) noexcept nogil:
        """About what to take from each, along its sphere, for a sum of `wanted` and then zeros."""
        cdef int m = self.node.m
        cdef double mobility = max(m - 4 * dot(m, self.vectors, self.vectors), 0.1)
        add_image("T", m, m + 1, 1.0 / m, vectors, self.ones, 0, self.columns)
        self.columns[0] = (self.columns[0] * m - wanted) / mobility

    cdef void retract(self) noexcept nogil:
        """Back to the spheres, and nearly to the right sum."""
        cdef int m = self.node.m, sweep, i, j
        cdef double* vectors = self.vectors
        cdef double* rows = self.rows
        cdef double shift
        memset(self.columns, 0, (m + 1) * sizeof(double))
        for sweep in range(3):
            if sweep:
                self.find_imbalance(vectors, self.node.picks - m / 2.0)
            memset(rows, 0, m * sizeof(double))
            for j in range(m + 1):
                shift = clip(self.columns[j], -0.25, 0.25)
                for i in range(m):
                    vectors[i + j * m] -= shift
                    rows[i] += vectors[i + j * m] * vectors[i + j * m]
            for i in range(m):
                rows[i] = 0.5 / sqrt(rows[i])
            for j in range(m + 1):
                for i in range(m):
                    vectors[i + j * m] *= rows[i]

    cdef void find_moments(self, double* x) noexcept nogil:
        """Fill x, and the lower half of the mixed `moments`. Their correlations are rounded to `codes`."""
        cdef int m = self.node.m, picks = self.node.picks, first = -1, i, j
        cdef double even = EVEN_SHARE * picks / m, floor = even * (picks - 1) / (m - 1), scale, own, mean
        cdef double* means = self.means
        cdef double* deviations = self.deviations
        cdef double* reciprocals = self.rows
        cdef double* column
        cdef int* codes = self.codes
        self.node.spend(1.0 * m * m * m, 3 + 3e-3 * m * m)
        self.floor = floor
        for i in range(m):
            x[i] = clip(self.vectors[i] + 0.5, 0, 1)
            means[i] = (1 - EVEN_SHARE) * x[i] + even
            deviations[i] = sqrt(means[i] * (1 - means[i]))
            reciprocals[i] = 1 / deviations[i]
        add_gram("N", m, m, 1 - EVEN_SHARE, self.vectors + m, 0, self.moments)
        for j in range(m):
            column, own, mean = self.moments + j * m, (1 - EVEN_SHARE) * x[j], means[j]
            scale = GRID * reciprocals[j]
            for i in range(j + 1, m):
                column[i] = (column[i] + own * x[i] + floor - mean * means[i]) * reciprocals[i] * scale
            for i in range(j + 1, m):
                codes[first + i] = <int> (min(column[i], GRID) + GRID + 0.5) if column[i] > -GRID else 0
            column[j], scale = mean, deviations[j] / GRID
            for i in range(j + 1, m):
                column[i] = mean * means[i] + (codes[first + i] - GRID) * scale * deviations[i]
            first += m - j - 2

    cdef void differentiate(self, double* linear, double* pairs) noexcept nogil:
        """Find a quadratic's `mean`, half its `gradient` along the constraints, and their multipliers."""
        cdef int m = self.node.m, sweep, i, j
        cdef double* vectors = self.vectors
        cdef double* gradient = self.gradient
        cdef double* rows = self.rows
        cdef double shift
        self.node.spend(2.0 * m * m * m, 5 + 8e-3 * m * m)
        for i in range(m):
            rows[i] = vectors[i] + 0.5
        add_image("N", m, m, 1, pairs, rows, 0, gradient)
        add_product("N", "N", m, m, m, 1, pairs, vectors + m, 0, gradient + m)
        self.mean = dot(m, linear, rows) + dot(m, gradient, rows) + dot(m * m, gradient + m, vectors + m)
        add_multiple(m, 0.5, linear, gradient)
        memset(self.lift, 0, m * sizeof(double))
        memset(self.columns, 0, (m + 1) * sizeof(double))
        for sweep in range(4):
            if sweep:
                self.find_imbalance(gradient, 0)
            memset(rows, 0, m * sizeof(double))
            for j in range(m + 1):
                shift = self.columns[j]
                for i in range(m):
                    gradient[i + j * m] -= shift
                    rows[i] += gradient[i + j * m] * vectors[i + j * m]
            multiply(m, rows, 4)
            add_multiple(m, 1, rows, self.lift)
            for j in range(m + 1):
                for i in range(m):
                    gradient[i + j * m] -= rows[i] * vectors[i + j * m]
        self.steepness = sqrt(dot(m * (m + 1), gradient, gradient))

    cdef void find_direction(self) noexcept nogil:
        """L-BFGS's two loops, over the steps along which the function curved downward."""
        cdef int m = self.node.m, size = m * (m + 1), count = min(self.step_count, MEMORY), age, at, i
        cdef double weights[MEMORY]
        cdef double scale = 0
        memcpy(self.direction, self.gradient, size * sizeof(double))
        for age in range(count):
            at = (self.step_count - 1 - age) % MEMORY
            if self.curvatures[at] > 0:
                weights[at] = dot(size, self.moves[at], self.direction) / self.curvatures[at]
                add_multiple(size, -weights[at], self.turns[at], self.direction)
                if scale == 0:
                    scale = self.curvatures[at] / dot(size, self.turns[at], self.turns[at])
        if scale == 0:
            for i in range(m):
                scale += fabs(self.lift[i])
            scale = 0.5 * m / scale
        multiply(size, self.direction, scale)
        for age in reversed(range(count)):
            at = (self.step_count - 1 - age) % MEMORY
            if self.curvatures[at] > 0:
                weights[at] -= dot(size, self.turns[at], self.direction) / self.curvatures[at]
                add_multiple(size, weights[at], self.moves[at], self.direction)

    cdef void ascend(self) noexcept nogil:
        """One step, without a line search."""
        cdef int m = self.node.m, size = m * (m + 1), at = (self.step_count + MEMORY - 1) % MEMORY, i
        cdef double longest = LONGEST_MOVE ** 2
        self.node.spend(0, 5 + 8e-3 * m * m)
        if self.step_count:
            add_multiple(size, -1, self.gradient, self.turns[at])
            self.curvatures[at] = dot(size, self.moves[at], self.turns[at])
        self.find_direction()
        memset(self.rows, 0, m * sizeof(double))
        add_row_products(m, m + 1, self.direction, self.direction, self.rows)
        for i in range(m):
            longest = max(longest, self.rows[i])
        at, self.step_count = self.step_count % MEMORY, self.step_count + 1
        memcpy(self.turns[at], self.gradient, size * sizeof(double))
        memcpy(self.moves[at], self.vectors, size * sizeof(double))
        add_multiple(size, LONGEST_MOVE / sqrt(longest), self.direction, self.vectors)
        self.retract()
        for i in range(size):
            self.moves[at][i] = self.vectors[i] - self.moves[at][i]
