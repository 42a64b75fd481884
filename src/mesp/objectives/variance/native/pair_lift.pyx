"""A lift u that makes linear·y + y' pairs y + u·(y − y²) concave where Σ y = picks, with a low peak.

That is the dual of MaxCut's relaxation. Every u that leaves here has passed a Cholesky test of
K = diag(u) − pairs + stiffness, whose last term is the same in every entry.
"""

from libc.math cimport fabs
from libc.string cimport memcpy

from mesp.native.dense cimport add_image, add_multiple, cholesky, invert_factored, solve_factored

cdef double STIFFNESS = 1e4  # times the mean lift: enough to leave only directions that keep the size


cdef class PairLift(Storage):
    def __init__(self, NodeProblem node):
        cdef Py_ssize_t m = node.dense_limit
        self.node, self.inverse, self.system = node, self.doubles(m * m), self.doubles(m * m)
        self.lift, self.point = self.doubles(m), self.doubles(m)
        self.pulls, self.step = self.doubles(m), self.doubles(m)

    cdef bint admits(self, double length) noexcept nogil:
        """Whether K is positive definite after so much of `step`; if so `inverse` is its Cholesky factor."""
        cdef int m = self.node.m, i, j
        cdef double stiffness = self.stiffness
        self.node.spend(0.33 * m * m * m, 1 + 1e-3 * m * m)
        for j in range(m):
            for i in range(j, m):
                self.inverse[i + j * m] = stiffness - self.pairs[i + j * m]
            self.inverse[j + j * m] += self.lift[j] + length * self.step[j]
        return cholesky(m, self.inverse)

    cdef bint begin(
        self, double* linear, double* pairs, double* lift, double* x, double doubt
    ) noexcept nogil:
        """From a `lift` that is a little too low. Raising it costs least where x is near 0 or 1."""
        cdef int m = self.node.m, i, _attempt
        cdef double length = 0.15 * doubt / m
        self.linear, self.pairs, self.stiffness = linear, pairs, 0
        memcpy(self.lift, lift, m * sizeof(double))
        for i in range(m):
            self.stiffness += STIFFNESS * fabs(lift[i]) / m
            self.step[i] = 1 / (x[i] * (1 - x[i]) + 0.02)
        for _attempt in range(20):
            if self.admits(length):
                return self.move(1.3 * length)
            length *= 2
        return False

    cdef bint move(self, double length) noexcept nogil:
        """Take so much of `step`. Find K's `inverse`, the `peak`, its `point`, and the `pulls` there."""
        cdef int m = self.node.m, i
        cdef double* sums = self.system
        cdef double excess = -self.node.picks, total = 0
        add_multiple(m, length, self.step, self.lift)
        if not self.admits(0):
            return False
        self.node.spend(0.67 * m * m * m, 3 + 2e-3 * m * m)
        for i in range(m):
            self.point[i], sums[i] = (self.linear[i] + self.lift[i]) / 2, 1
        solve_factored(m, self.inverse, self.point)
        solve_factored(m, self.inverse, sums)
        for i in range(m):
            excess += self.point[i]
            total += sums[i]
        add_multiple(m, -excess / total, sums, self.point)
        add_image("N", m, m, -1, self.pairs, self.point, 0, self.pulls)
        self.peak = 0
        for i in range(m):
            self.pulls[i] += self.lift[i] * self.point[i]
            self.peak += self.point[i] * (self.linear[i] + self.lift[i] - self.pulls[i])
        invert_factored(m, self.inverse)
        return True

    cdef bint descend(self, double floor) noexcept nogil:
        """One Newton step on the peak, which cannot fall below `floor`, with a barrier on K."""
        cdef int m = self.node.m, i, j, _attempt
        cdef double* x = self.point
        cdef double barrier = 0.45 * (self.peak - floor) / m, length = 1, entry, own
        self.node.spend(0.33 * m * m * m, 2 + 2e-3 * m * m)
        for j in range(m):
            own = 2 * x[j] - 1
            for i in range(j, m):
                entry = self.inverse[i + j * m]
                self.system[i + j * m] = entry * (own * (x[i] - 0.5) + barrier * entry)
            self.step[j] = barrier * self.inverse[j + j * m] - x[j] * (1 - x[j])
        if not cholesky(m, self.system):
            return False
        solve_factored(m, self.system, self.step)
        for _attempt in range(8):
            # Test a longer step than is taken: a lift on the very edge would be stuck there.
            if self.admits(1.25 * length):
                return self.move(length)
            length /= 2
        return False
