"""By how much a shift exceeds a symmetric matrix: adding that leaves `objectives.excess`'s positive part."""

from libc.math cimport fabs, isfinite, sqrt


cdef class Excess(Storage):
    def __init__(self, NodeProblem node, Py_ssize_t capacity):
        self.node, self.spectrum = node, Spectrum(capacity)
        self.weights, self.roots = self.doubles(capacity), self.doubles(capacity)
        self.factor, self.errors = self.doubles(capacity * capacity), self.doubles(capacity)

    cdef bint split(self, int order, const double* matrix, double shift) noexcept nogil:
        """Make factor factor' + diag(errors) at least shift I - matrix, with a small weighted diagonal."""
        cdef int n = order, i, j
        cdef double* weighted = self.spectrum.matrix
        cdef double* values = self.spectrum.values
        cdef double length, error, check = 0
        for i in range(n):
            self.roots[i] = sqrt(self.weights[i])
        for j in range(n):
            length = -self.roots[j]
            for i in range(n):
                weighted[i + j * n] = matrix[i + j * n] * length * self.roots[i]
            weighted[j + j * n] = (shift - matrix[j + j * n]) * self.weights[j]
            check += weighted[j + j * n]
        if not (isfinite(check) and self.spectrum.decompose(n)):
            return False
        self.order, self.rank = n, 0
        while self.rank < n and values[self.rank] > 0:
            self.rank += 1
        self.node.spend(n * n * (1.33 * n + 7.0 * self.rank), 4 + 0.012 * n * n)
        if self.rank:
            self.spectrum.find_vectors(self.rank)
        # The backward error of the decomposition, four times what the checker allows for its own.
        error = 2 * self.node.rounding * (n + 2) * (max(values[0], -values[n - 1]) + fabs(shift))
        for i in range(n):
            self.errors[i], self.roots[i] = error / self.weights[i], 1 / self.roots[i]
        for j in range(self.rank):
            length = sqrt(values[j])
            for i in range(n):
                self.factor[i + j * n] = self.spectrum.vectors[j + i * self.rank] * length * self.roots[i]
        return isfinite(error)

    cdef double rate(self, const double* x) noexcept nogil:
        """About how fast the diagonal of factor factor', summed with x, changes with the shift."""
        cdef int i, j
        cdef double total = 0, speed, share, square
        for j in range(self.rank):
            speed = share = 0
            for i in range(self.order):
                square = self.spectrum.vectors[j + i * self.rank] * self.spectrum.vectors[j + i * self.rank]
                speed += square * self.weights[i]
                share += square * x[i] * self.roots[i] * self.roots[i]
            total += speed * share
        return total
