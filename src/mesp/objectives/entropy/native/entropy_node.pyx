"""A node for entropy: choose `picks` of `m` to maximise offset + log det matrix[S,S] + gains(S).

The matrix is scaled to a diagonal near 1, and the logarithms of the scales become the gains.
"""

from libc.math cimport INFINITY, fabs, log

from mesp.native.dense cimport cholesky
from mesp.native.schur_node cimport SchurNode

import numpy as np


cdef class EntropyNode(SchurNode):
    cdef const double[::1] whole_gains
    cdef double* chosen

    def __init__(self, instance, *, scale, **options):
        SchurNode.__init__(self, instance, scale=scale, **options)
        self.whole_gains = -2 * np.log(scale)
        self.chosen = self.doubles(<Py_ssize_t> self.size * self.size)

    cdef bint reduce(self) noexcept nogil:
        cdef int t = self.taken_count, i, j
        cdef double term
        if not SchurNode.reduce(self):
            return False
        self.offset = self.offset_size = 0
        for j in range(t):
            term = 2 * log(self.factor[j + j * t])
            self.offset += term + self.whole_gains[self.taken[j]]
            self.offset_size += fabs(term) + fabs(self.whole_gains[self.taken[j]])
        for i in range(self.m):
            self.gains[i] = self.whole_gains[self.free[i]]
        return True

    cdef double first_cut(self, double* slopes) noexcept nogil:
        """Hadamard's inequality."""
        cdef int i
        for i in range(self.m):
            slopes[i] = log(self.variances[i])
        return 0

    cdef double value_of(self, int* members) noexcept nogil:
        cdef int picks = self.picks, i
        cdef double value = self.offset
        self.block(picks, members, picks, members, self.chosen)
        if not cholesky(picks, self.chosen):
            return -INFINITY
        for i in range(picks):
            value += 2 * log(self.chosen[i + i * picks]) + self.gains[members[i]]
        return value

    cdef double priority(self, int variable) noexcept nogil:
        """The largest variance is the one that most distorts the bounds."""
        return 1e3 + self.gains[variable] + log(self.variances[variable])
