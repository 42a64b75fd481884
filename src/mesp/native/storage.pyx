"""Scratch memory that lives as long as its owner. Pages that are never touched cost nothing."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer

import mmap
from contextlib import suppress

import numpy as np

# In bytes. malloc clears a block of such a size at once, though a solver mostly uses a corner of it.
cdef Py_ssize_t SMALLEST_MAPPED = 2**19
cdef Py_ssize_t LARGEST_MAPPED = 2**25


cdef object zeros(Py_ssize_t count):
    if SMALLEST_MAPPED <= 8 * count <= LARGEST_MAPPED and hasattr(mmap, "MAP_PRIVATE"):
        with suppress(OSError):
            return np.frombuffer(mmap.mmap(-1, 8 * count, flags=mmap.MAP_PRIVATE))
    return np.zeros(count)


cdef void* data_of(array) except? NULL:
    """For a new array that the caller holds. A memoryview would cost more than filling it."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef class Storage:
    def __cinit__(self):
        self.arrays = []

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        array = zeros(count + 16)
        cdef double* data = <double*> data_of(array)
        self.arrays.append(array)
        # Start on a cache line, and leave room for vector loops to run past the end.
        return data + (64 - <size_t> data % 64) % 64 // 8

    cdef float* floats(self, Py_ssize_t count) except NULL:
        return <float*> self.doubles(count // 2 + 1)

    cdef int* integers(self, Py_ssize_t count) except NULL:
        return <int*> self.doubles(count // 2 + 1)
