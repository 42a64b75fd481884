from mesp.native.schur_node cimport SchurNode
from mesp.native.storage cimport Storage


cdef class Shift(Storage):
    cdef SchurNode node
    cdef double stiffness, floor
    cdef double* factor
    cdef double* system
    cdef double* step
    cdef double* weights
    cdef double* trial

    cdef bint admits(self, double* d) noexcept nogil
    cdef bint make_admissible(self, double* d) noexcept nogil
    cdef void descend(self, double* d, double* x, double* pressure, double barrier) noexcept nogil
