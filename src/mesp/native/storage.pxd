cdef void* data_of(array) except? NULL


cdef class Storage:
    cdef list arrays
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef float* floats(self, Py_ssize_t count) except NULL
    cdef int* integers(self, Py_ssize_t count) except NULL
