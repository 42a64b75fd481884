from mesp.native.storage cimport Storage


cdef extern from "eigen.h" nogil:
    ctypedef struct Eigen:
        double* panels
        double* reflectors
        double* cosines
        double* sines
        double* lines
        int* sweep_ends
        int* places

    bint eigen_values(Eigen* eigen, int order, const double* matrix, double* values)
    bint eigen_vectors(Eigen* eigen, int count, double* vectors)


cdef class Spectrum(Storage):
    cdef int order, work_size
    cdef double* matrix
    cdef double* values
    cdef double* vectors
    cdef Eigen eigen
    cdef bint by_lapack
    cdef double* ascending
    cdef double* work
    cdef int* integer_work

    cdef bint decompose(self, int order) noexcept nogil
    cdef void find_vectors(self, int count) noexcept nogil
