"""What single side constraints imply at a node: Theorem 6, applied to a row instead of a cut."""

from libc.string cimport memset

import numpy as np


cdef class Propagation:
    cdef const double[:, ::1] rows
    cdef const double[::1] limits
    cdef int[:, ::1] ascending
    cdef signed char[::1] is_free
    cdef int size

    def __init__(self, rows, limits, int size):
        self.rows, self.limits, self.size = rows, limits, size
        self.ascending = np.argsort(rows, axis=1).astype(np.intc)
        self.is_free = np.zeros(rows.shape[1], dtype=np.int8)

    def find(self, const Py_ssize_t[::1] taken, const Py_ssize_t[::1] free, int first_row):
        """The next row, cyclically, that implies anything, and its fixings: None if no choice meets it.

        The row is -1 if there is none. Fixings are 1 (in), -1 (out) or 0 for each free variable.
        """
        cdef int count = self.limits.shape[0], picks = self.size - taken.shape[0], step, r, i, found = -1
        cdef double slack = 0, last_in = 0, first_out = 0, coefficient
        if not 0 < picks < free.shape[0]:
            return -1, None
        with nogil:
            memset(&self.is_free[0], 0, self.is_free.shape[0])
            for i in range(free.shape[0]):
                self.is_free[free[i]] = True
            for step in range(count):
                r = (first_row + step) % count
                slack = self.limits[r]
                for i in range(taken.shape[0]):
                    slack -= self.rows[r, taken[i]]
                if self.binds(r, picks, &slack, &last_in, &first_out):
                    found = r
                    break
        if found < 0 or slack < 0:
            return found, None
        fixings = np.empty(free.shape[0], dtype=np.int8)
        cdef signed char[::1] out = fixings
        for i in range(free.shape[0]):
            coefficient = self.rows[found, free[i]]
            out[i] = (first_out - coefficient > slack) - (coefficient - last_in > slack)
        return found, fixings

    cdef bint binds(self, int r, int picks, double* slack, double* last_in, double* first_out) noexcept nogil:
        """Take the cheapest picks out of `slack`, and say whether some exchange would then overdraw it."""
        cdef int* order = &self.ascending[r, 0]
        cdef int place = 0, end = self.is_free.shape[0] - 1, rank
        cdef double lowest = 0
        for rank in range(picks + 1):
            while not self.is_free[order[place]]:
                place += 1
            first_out[0] = self.rows[r, order[place]]
            place += 1
            if rank == 0:
                lowest = first_out[0]
            if rank < picks:
                last_in[0] = first_out[0]
                slack[0] -= last_in[0]
        while not self.is_free[order[end]]:
            end -= 1
        return max(self.rows[r, order[end]] - last_in[0], first_out[0] - lowest) > slack[0]
