from mesp.native.schur_node cimport SchurNode


cdef class SignalNode(SchurNode):
    cdef const double[:, ::1] whole_signal
    cdef int k
    cdef bint is_sound
    cdef double margin
    cdef double* signal  # k by m
    cdef double* seen
    cdef double* small

    cdef double explained(self, int count) noexcept nogil
    cdef bint absorb(self) noexcept nogil
