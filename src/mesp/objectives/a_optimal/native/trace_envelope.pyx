"""The A-optimal relaxation at one x: its value, cut and curvature. `a_optimal.bounds` defines the cut.

It works on all of a node's variables, with x = 1 for those taken, and on the padded C over `magnitude`.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, mirror


cdef class TraceEnvelope(Storage):
    def __init__(self, SchurNode node, double magnitude, int capacity, int shifted_limit):
        cdef Py_ssize_t n = node.n, width = min(n, capacity), dense = min(n, shifted_limit)
        self.node, self.magnitude, self.capacity, self.shifted_limit = node, magnitude, width, dense
        self.excess, self.spectrum = Excess(node, dense), Spectrum(width)
        self.variables, self.support = self.integers(n), self.integers(n)
        self.matrix, self.columns = self.doubles(dense * dense), self.doubles(n * width)
        self.diagonal, self.x, self.roots = self.doubles(n), self.doubles(n), self.doubles(n)
        self.loadings, self.slopes = self.doubles(n * node.size), self.doubles(n)
        self.scaled = self.doubles(width * node.size)
        self.rest, self.second = self.doubles(width * width), self.doubles(width * width)

    cdef void load(self, double shift, const double* weights) noexcept nogil:
        """Become K, the positive part of the node's C - shift I. `shift` may fall to 0; K is then C."""
        cdef int m = self.node.m, n = m + self.node.taken_count, i
        self.order, self.shift = n, 0
        memcpy(self.variables, self.node.free, m * sizeof(int))
        memcpy(self.variables + m, self.node.taken, (n - m) * sizeof(int))
        for i in range(n):
            self.diagonal[i] = self.node.whole[self.variables[i], self.variables[i]] / self.magnitude
            self.diagonal[i] *= 1 + self.node.padding
        if not (shift > 0 and n <= self.shifted_limit):
            return
        for i in range(n):
            self.column(i, n, NULL, self.matrix + i * n)
            self.excess.weights[i] = weights[i] if i < m else 1.0
        if not self.excess.split(n, self.matrix, shift):
            return
        self.node.spend(1.0 * n * n * self.excess.rank, 3e-3 * n * n)
        add_gram("N", n, self.excess.rank, 1, self.excess.factor, 1, self.matrix)
        mirror(n, self.matrix)
        for i in range(n):
            self.matrix[i + i * n] += self.excess.errors[i] - shift
            self.diagonal[i] = self.matrix[i + i * n]
        self.shift = shift

    cdef void column(self, int variable, int count, const int* rows, double* out) noexcept nogil:
        """Of K, at these rows, or at the first `count` if they are NULL."""
        cdef int i, row
        cdef const double* entries = &self.node.whole[self.variables[variable], 0]
        cdef double scale = 1 / self.magnitude
        if self.shift > 0:
            entries = self.matrix + variable * self.order
            for i in range(count):
                out[i] = entries[i if rows == NULL else rows[i]]
            return
        for i in range(count):
            row = i if rows == NULL else rows[i]
            out[i] = self.diagonal[row] if row == variable else entries[self.variables[row]] * scale

    cdef bint evaluate(self, const double* x) noexcept nogil:
        """Fill `value`, and the cut's `constant`, `slopes` and rounding `margin`; all for the free ones."""
        cdef int m = self.node.m, n = self.order, size = self.node.size, p = 0, k, i, j
        cdef double* values = self.spectrum.values
        cdef double* column
        cdef double t = self.shift, total = 0, squares = 0, largest = 0, theta, own, weight
        for i in range(n):
            self.x[i] = x[i] if i < m else 1.0
            largest = max(largest, self.diagonal[i])
            if self.x[i] > 0:
                self.support[p], self.roots[p] = i, sqrt(self.x[i])
                p += 1
        if not size <= p <= self.capacity:
            return False
        for j in range(p):
            column = self.columns + j * n
            self.column(self.support[j], n, NULL, column)
            for i in range(n):
                column[i] *= self.roots[j]
            for i in range(p):
                self.spectrum.matrix[i + j * p] = column[self.support[i]] * self.roots[i]
        if not (largest < 1e100 and self.spectrum.decompose(p)):
            return False

        k = size - 1
        for j in range(k, p):
            total += max(values[j], 0.0)
        while k and total >= (size - k) * values[k - 1]:
            k -= 1
            total += max(values[k], 0.0)
        for j in range(k, p):
            squares += values[j] * values[j]
        self.support_size, self.k, self.tail = p, k, total / (size - k)
        self.tail_mean = min(squares / total, self.tail) if total > 0 else 0.0
        self.level = self.tail + t
        self.node.spend(p * (1.33 * p * p + 7.0 * p * k + 2.0 * n * k), 5 + p * (0.012 * p + 1.5e-3 * n))
        if not self.level > 1e-50:
            return False

        theta = 1 / (self.level * self.level)
        # Each of the `size` eigenvalues of the dual matrix is off by rounding relative to the largest terms.
        self.margin = 4 * self.node.rounding * (size + sqrt(n)) * sqrt(p) * (values[0] + largest + t) * theta
        self.value = -(size - k) / self.level
        self.constant = (size - k) * t * theta
        for i in range(n):
            self.slopes[i] = theta * self.diagonal[i]
        if k:
            self.spectrum.find_vectors(k)
            add_product("N", "T", n, k, p, 1, self.columns, self.spectrum.vectors, 0, self.loadings)
        for j in range(k):
            own, column = 1 / (values[j] + t), self.loadings + j * n
            self.value -= own
            self.constant += t * own * own
            weight = (values[j] - self.tail) * (values[j] + t + self.level) * theta * own * own / values[j]
            for i in range(n):
                self.slopes[i] -= weight * column[i] * column[i]
        self.constant += 2 * self.value
        for i in range(m, n):
            self.constant += self.slopes[i]
        return True

    cdef double shift_advice(self) noexcept nogil:
        """From -1 to 1: what a higher shift gains in the envelope, against what it adds to the matrix."""
        cdef int k = self.k, i, j
        cdef double gain = 0, loss = self.excess.rate(self.x), share, entry
        for j in range(k):
            share = 1
            for i in range(self.support_size):
                entry = self.spectrum.vectors[j + i * k]
                share -= self.x[self.support[i]] * entry * entry
            entry = self.level / (self.spectrum.values[j] + self.shift)
            gain += share * (1 - entry * entry)
        return (gain - loss) / (fabs(gain) + loss + 0.3)

    cdef void gram(self, int count, int* variables, double factor, double keep, double* out) noexcept nogil:
        """Add the variables' products along the k leading directions, each weighted by its `roots`."""
        cdef int i, j
        cdef double weight
        for j in range(self.k):
            weight = sqrt(self.roots[j] / self.spectrum.values[j])
            for i in range(count):
                self.scaled[i + j * count] = weight * self.loadings[variables[i] + j * self.order]
        add_gram("N", count, self.k, factor, self.scaled, keep, out)

    cdef void curvature(self, int count, int* variables, double* out) noexcept nogil:
        """Minus the Hessian times `level`, with the eigenvalues of the tail taken as their weighted mean."""
        cdef int n = count, k = self.k, i, j
        cdef double* values = self.spectrum.values
        cdef double level = self.level, ratio
        self.node.spend(4.0 * n * n * k, 4 + 4e-3 * n * n)
        for j in range(k):
            self.roots[j] = 1 / (values[j] + self.shift)
        self.gram(n, variables, 1, 0, out)
        for j in range(k):
            self.roots[j] *= self.roots[j]
        self.gram(n, variables, 2 * level, 0, self.second)
        for j in range(n):
            self.column(variables[j], n - j, variables + j, self.rest + j + j * n)
            for i in range(j, n):
                out[i + j * n] *= self.second[i + j * n]
        for j in range(k):
            self.roots[j] = max(1 / level - level * self.roots[j], 0.0) / (values[j] - self.tail_mean)
        self.gram(n, variables, 2, 0, self.second)
        for j in range(k):
            self.roots[j] = 1
        self.gram(n, variables, -1, 1, self.rest)
        for j in range(n):
            self.roots[j] = self.rest[j + j * n] / level
        for j in range(n):
            ratio = 2 * self.roots[j] / (self.node.size - k)
            for i in range(j, n):
                out[i + j * n] += self.second[i + j * n] * self.rest[i + j * n] + ratio * self.roots[i]
            out[j + j * n] = 1.002 * fabs(out[j + j * n]) + 1e-4
        mirror(n, out)
