from mesp.kernels.reduced cimport Reduced


cdef class Complement(Reduced):
    cdef Reduced original
    cdef double log_det, largest_margin

    cdef bint invert(self) noexcept nogil
    cdef double translate(self, double constant, double* slopes) noexcept nogil
