from mesp.native.quadratic cimport Quadratic
from mesp.native.storage cimport Storage
from mesp.objectives.entropy.native.factor_tiles cimport FactorTiles


cdef class BranchingScores(Storage):
    cdef Quadratic model
    cdef FactorTiles tiles
    cdef double reach
    cdef int* members
    cdef double* held
    cdef double* ones
    cdef double* diagonal

    cdef void estimate(
        self, double* x, double* own_pairs, double gap, double* if_taken, double* if_left
    ) noexcept nogil
