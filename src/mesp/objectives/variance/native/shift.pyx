"""The diagonal shift D at a node. Every D that leaves here has passed a Cholesky test of C - D."""

from libc.math cimport exp, fabs
from libc.string cimport memcpy

from mesp.native.dense cimport cholesky, invert_factored, solve_factored


cdef class Shift(Storage):
    def __init__(self, SchurNode node, double stiffness, double floor):
        cdef Py_ssize_t m = node.dense_limit
        self.node, self.stiffness, self.floor = node, stiffness, floor
        self.factor, self.system = self.doubles(m * m), self.doubles(m * m)
        self.step, self.weights, self.trial = self.doubles(m), self.doubles(m), self.doubles(m)

    cdef bint admits(self, double* d) noexcept nogil:
        """Whether C - D is positive definite; if so `factor` is its Cholesky factor."""
        cdef int m = self.node.m, i
        self.node.spend(0.33 * m * m * m, 1 + 1.8e-3 * m * m)
        memcpy(self.factor, self.node.matrix, m * m * sizeof(double))
        for i in range(m):
            self.factor[i + i * m] -= d[i]
        return cholesky(m, self.factor)

    cdef bint make_admissible(self, double* d) noexcept nogil:
        """A parent's D fits its children in exact arithmetic. Shrink it where rounding disagrees."""
        cdef int i, _attempt
        cdef double cut = 1e-9
        for _attempt in range(12):
            if self.admits(d):
                return True
            for i in range(self.node.m):
                d[i] /= 1 + cut
            cut *= 100
        return False

    cdef void descend(self, double* d, double* x, double* pressure, double barrier) noexcept nogil:
        """One Newton step in log D on the bound, whose slope is x (1 - pressure), with a barrier on C - D."""
        cdef int m = self.node.m, i, j, _attempt
        cdef double* inverse = self.factor
        cdef double weight, total = 0, longest = 0, length, own
        self.node.spend(1.0 * m * m * m, 4 + 6e-3 * m * m)
        invert_factored(m, inverse)
        for i in range(m):
            self.weights[i] = self.stiffness * (x[i] + self.floor)
            total += self.weights[i]
        for j in range(m):
            # The bound hardly curves along a common factor of D, so that direction's stiffness is removed.
            weight = 0.99 * self.weights[j] / total
            own = barrier * d[j]
            for i in range(j, m):
                self.system[i + j * m] = (
                    own * inverse[i + j * m] * d[i] * inverse[i + j * m] - weight * self.weights[i]
                )
            own *= inverse[j + j * m]
            self.system[j + j * m] += self.weights[j] + own
            self.step[j] = (x[j] + self.floor) * (pressure[j] - 1) - own
        if not cholesky(m, self.system):
            return
        solve_factored(m, self.system, self.step)
        for i in range(m):
            longest = max(longest, fabs(self.step[i]))
        length = min(1.0, 0.7 / longest)
        for _attempt in range(8):
            # Test a longer step than is taken: a D on the very edge would be stuck there.
            for i in range(m):
                self.trial[i] = d[i] * exp(length * self.step[i] * (1.25 if self.step[i] > 0 else 1.0))
            if self.admits(self.trial):
                for i in range(m):
                    d[i] *= exp(length * self.step[i])
                return
            length *= 0.6
