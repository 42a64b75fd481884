from mesp.native.schur_node cimport SchurNode
from mesp.native.spectrum cimport Spectrum
from mesp.native.storage cimport Storage
from mesp.objectives.a_optimal.native.excess cimport Excess


cdef class TraceEnvelope(Storage):
    cdef SchurNode node
    cdef Excess excess
    cdef Spectrum spectrum
    cdef int capacity, shifted_limit, order, support_size, k
    cdef double magnitude, shift, tail, tail_mean, level
    cdef double value, constant, margin
    cdef int* variables  # the free ones, then those taken
    cdef int* support
    cdef double* matrix
    cdef double* diagonal
    cdef double* x
    cdef double* roots
    cdef double* columns
    cdef double* loadings
    cdef double* slopes
    cdef double* scaled
    cdef double* rest
    cdef double* second

    cdef void load(self, double shift, const double* weights) noexcept nogil
    cdef void column(self, int variable, int count, const int* rows, double* out) noexcept nogil
    cdef bint evaluate(self, const double* x) noexcept nogil
    cdef double shift_advice(self) noexcept nogil
    cdef void gram(self, int count, int* variables, double factor, double keep, double* out) noexcept nogil
    cdef void curvature(self, int count, int* variables, double* out) noexcept nogil
