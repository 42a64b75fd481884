"""A node for variance: choose `picks` of `m` to maximise offset + trace(signal inverse(matrix[S,S]) signal').

`variance.signal.Signal` says what the matrix and the signal are. The diagonal is lowered, which outweighs the
rounding of the eliminations. If that leaves no Cholesky factor, the node is not sound and has no bound.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from mesp.native.dense cimport add_product, cholesky, divide_rows, dot


cdef class SignalNode(SchurNode):
    def __init__(self, instance, signal, **options):
        SchurNode.__init__(self, instance, scale=signal.scale, **options)
        cdef Py_ssize_t k = signal.factor.shape[1], size = self.size
        self.whole_signal, self.k, self.padding, self.margin = signal.factor, k, signal.padding, signal.margin
        self.whole_variances = signal.variances
        self.signal, self.seen = self.doubles(k * self.dense_limit), self.doubles(k * size)
        self.small = self.doubles(size * size)

    cdef bint reduce(self) noexcept nogil:
        cdef int m = self.m, k = self.k, t = self.taken_count, i
        self.offset, self.is_sound = 0, m <= self.dense_limit and SchurNode.reduce(self)
        if not self.is_sound:
            return True
        for i in range(t):
            memcpy(self.seen + i * k, &self.whole_signal[self.taken[i], 0], k * sizeof(double))
        for i in range(m):
            memcpy(self.signal + i * k, &self.whole_signal[self.free[i], 0], k * sizeof(double))
            self.is_sound &= self.variances[i] > 0
        self.spend(1.0 * k * t * (t + 2 * m), 1 + 3e-4 * k * (m + t))
        divide_rows(k, t, self.factor, self.seen)
        add_product("N", "T", k, m, t, -1, self.seen, self.cross, 1, self.signal)
        self.offset = self.offset_size = self.explained(t) + self.margin
        self.is_sound = self.is_sound and self.absorb()
        return True

    cdef double explained(self, int count) noexcept nogil:
        """What the first columns of `seen`, the signals of uncorrelated readings, are worth at most."""
        return dot(self.k * count, self.seen, self.seen)

    cdef bint absorb(self) noexcept nogil:
        """Adjust the signal to what the variables taken have told already."""
        return True

    cdef double value_of(self, int* members) noexcept nogil:
        """At least the value, if the node is sound."""
        cdef int picks = self.picks, k = self.k, i
        if not self.is_sound:
            return -INFINITY
        self.spend(1.0 * k * picks * picks, 1)
        self.block(picks, members, picks, members, self.small)
        if not cholesky(picks, self.small):
            return INFINITY
        for i in range(picks):
            memcpy(self.seen + i * k, self.signal + members[i] * k, k * sizeof(double))
        divide_rows(k, picks, self.small, self.seen)
        return self.offset + self.explained(picks) + self.margin

    cdef double priority(self, int variable) noexcept nogil:
        """What the variable would add by itself."""
        cdef double* own = self.signal + variable * self.k
        return dot(self.k, own, own) / self.variances[variable] + 1e-12 if self.is_sound else 1
