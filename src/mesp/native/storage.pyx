"""Scratch memory that lives as long as its owner. Pages that are never touched cost nothing."""

import numpy as np


cdef class Storage:
    def __cinit__(self):
        self.arrays = []

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        cdef double[::1] array = np.zeros(count + 16)
        self.arrays.append(array)
        # Start on a cache line, and leave room for vector loops to run past the end.
        return &array[(64 - <size_t> &array[0] % 64) % 64 // 8]

    cdef float* floats(self, Py_ssize_t count) except NULL:
        return <float*> self.doubles(count // 2 + 1)

    cdef int* integers(self, Py_ssize_t count) except NULL:
        return <int*> self.doubles(count // 2 + 1)
