from mesp.native.node_problem cimport NodeProblem
from mesp.native.storage cimport Storage


cdef class PairLift(Storage):
    cdef NodeProblem node
    cdef double stiffness, peak
    cdef double* pairs
    cdef double* linear
    cdef double* lift
    cdef double* point
    cdef double* pulls
    cdef double* inverse
    cdef double* system
    cdef double* step

    cdef bint admits(self, double length) noexcept nogil
    cdef bint begin(
        self, double* linear, double* pairs, double* lift, double* x, double doubt
    ) noexcept nogil
    cdef bint move(self, double length) noexcept nogil
    cdef bint descend(self, double floor) noexcept nogil
