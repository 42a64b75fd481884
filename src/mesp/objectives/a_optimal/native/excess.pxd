from mesp.native.node_problem cimport NodeProblem
from mesp.native.spectrum cimport Spectrum
from mesp.native.storage cimport Storage


cdef class Excess(Storage):
    cdef NodeProblem node
    cdef Spectrum spectrum
    cdef int order, rank
    cdef double* weights  # filled by the caller, from above 0 to 1
    cdef double* roots
    cdef double* factor  # order by rank
    cdef double* errors

    cdef bint split(self, int order, const double* matrix, double shift) noexcept nogil
    cdef double rate(self, const double* x) noexcept nogil
