from mesp.native.node_problem cimport NodeProblem
from mesp.native.storage cimport Storage

cdef enum:
    MEMORY = 2  # of L-BFGS; more steps gain nothing
    BITS = 13  # of a correlation in a witness
    PER_NUMBER = 4


cdef class PairMoments(Storage):
    cdef NodeProblem node
    cdef int step_count
    cdef double mean, steepness, floor
    cdef double* vectors
    cdef double* gradient
    cdef double* lift
    cdef double* moves[MEMORY]
    cdef double* turns[MEMORY]
    cdef double curvatures[MEMORY]
    cdef double* direction
    cdef double* rows
    cdef double* columns
    cdef double* ones
    cdef double* moments
    cdef double* means
    cdef double* deviations
    cdef int* codes

    cdef void begin(self, double* x) noexcept nogil
    cdef void retract(self) noexcept nogil
    cdef void find_imbalance(self, double* vectors, double wanted) noexcept nogil
    cdef void find_moments(self, double* x) noexcept nogil
    cdef void differentiate(self, double* linear, double* pairs) noexcept nogil
    cdef void find_direction(self) noexcept nogil
    cdef void ascend(self) noexcept nogil
