from mesp.native.schur_node cimport SchurNode
from mesp.native.storage cimport Storage
from mesp.objectives.entropy.native.factor_tiles cimport FactorTiles


# How a cut responds to the shift, for each of the node's variables.
cdef struct Response:
    double* x
    double* leverage  # a' Theta a: the slope without its logarithms
    double* own  # the derivative of that by the diagonal of K
    double* slack  # how far the slope is below those of the fractional x; infinite if it is about to be fixed


cdef class Shift(Storage):
    cdef SchurNode node
    cdef FactorTiles tiles
    cdef bint is_inherited, passes_on
    cdef int count
    cdef double reserve, stride, fall, pull, stiffness, rate
    cdef int* members
    cdef double* shift
    cdef double* trial
    cdef double* step
    cdef double* diagonal
    cdef double* scale
    cdef double* extra
    cdef double* link
    cdef double* ideal
    cdef double* gradient
    cdef double* triangle
    cdef double* regression

    cdef bint is_trusted(self, double* shifts) noexcept nogil
    cdef bint load(self, double* d, double* shifts, double* slack) noexcept nogil
    cdef double rounding_of_children(self) noexcept nogil
    cdef bint admits(self, double* shift) noexcept nogil
    cdef void store(self, double* shifts) noexcept nogil
    cdef void raise_evenly(self, double* d) noexcept nogil
    cdef void descend(self, double* d, Response response, double barrier) noexcept nogil
    cdef void build_system(self, double* d, Response response, double barrier) noexcept nogil
    cdef void take_step(self, double* d, double rise) noexcept nogil
