from mesp.native.schur_node cimport SchurNode


cdef class Complement(SchurNode):
    cdef SchurNode original
    cdef double log_det, largest_margin

    cdef bint invert(self) noexcept nogil
    cdef double translate(self, double constant, double* slopes) noexcept nogil
