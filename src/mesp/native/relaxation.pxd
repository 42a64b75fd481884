from mesp.native.node_problem cimport NodeProblem
from mesp.native.storage cimport Storage


cdef struct Effort:
    int evaluations
    double accuracy
    double patience


cdef class Relaxation(Storage):
    cdef NodeProblem node
    cdef readonly int layers
    cdef public double barrier
    cdef readonly long evaluations
    cdef readonly double estimate
    cdef readonly bint has_cut
    cdef readonly double own_bound
    cdef double inherited, latest, rounded_value
    cdef bint has_model, latest_is_best, predicts
    cdef double* state
    cdef double* multipliers
    cdef double* best_state
    cdef double* appendix  # what the best cut's witness needs beyond its state
    cdef int appendix_size
    cdef double* child_states[2]
    cdef double* x
    cdef double* slopes
    cdef double* score_in
    cdef double* score_out
    cdef double* spare

    cdef void allocate(self, NodeProblem node, int layers) except *
    cdef int state_size(self) noexcept nogil
    cdef double submit(self, double constant) noexcept nogil
    cdef void submit_sides(
        self, double* if_taken, double* if_left, double* appendix, int size
    ) noexcept nogil
    cdef void keep_witness(self) noexcept nogil
    cdef bint refuted(self) noexcept nogil
    cdef bint settled(self, double target, Effort effort) noexcept nogil
    cdef void iterate(self, double target, Effort effort) noexcept nogil
    cdef void score_branches(self) noexcept nogil
    cdef void predict(self, int variable, bint take, double* start) noexcept nogil
    cdef double round_point(self) noexcept nogil
