from mesp.kernels.storage cimport Storage


cdef class Spectrum(Storage):
    cdef int order, work_size
    cdef double* matrix
    cdef double* values
    cdef double* vectors
    cdef double* ascending
    cdef double* work
    cdef int* integer_work

    cdef bint decompose(self, int order) noexcept nogil
    cdef void find_vectors(self, int count) noexcept nogil
