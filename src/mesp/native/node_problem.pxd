from mesp.native.dense cimport Top
from mesp.native.storage cimport Storage


cdef class NodeProblem(Storage):
    # The whole problem
    cdef const double[::1] limits
    cdef const double[:, ::1] whole_rows
    cdef double rounding
    cdef readonly int width, stride
    cdef readonly int n, size, row_count, dense_limit
    cdef const int[::1] halt

    # The node
    cdef readonly int m, picks
    cdef int taken_count, last_broken
    cdef int* taken
    cdef int* free
    cdef double offset, offset_size
    cdef double* gains
    cdef double* rows
    cdef double* room

    # Its best cut
    cdef readonly double bound
    cdef double* slopes
    cdef double cut_bound, last_in, first_out
    cdef bint has_sides
    cdef double* if_taken
    cdef double* if_left
    cdef double* trial
    cdef double* scratch
    cdef int* members
    cdef signed char* verdicts
    cdef readonly int fixed_count
    cdef readonly double pruned_bound
    cdef public double work  # about microseconds, but from sizes alone, so that a search repeats exactly
    cdef readonly double flops

    cdef inline void spend(self, double flops, double overhead) noexcept nogil:
        self.flops += flops
        self.work += 4e-5 * flops + overhead

    cdef inline void spend_single(self, double flops, double overhead) noexcept nogil:
        self.spend(flops, overhead - 2e-5 * flops)

    cdef inline int group_count(self) noexcept nogil:
        return self.m // self.width

    cdef bint reduce(self) noexcept nogil
    cdef double first_cut(self, double* slopes) noexcept nogil
    cdef double value_of(self, int* members) noexcept nogil
    cdef double priority(self, int variable) noexcept nogil

    cdef void gather_rows(self) noexcept nogil
    cdef void tie(self, double* slopes) noexcept nogil
    cdef Top top(self, double* values) noexcept nogil
    cdef double charge_rows(self, const double* multipliers, double* slopes) noexcept nogil
    cdef bint offer_cut(
        self, double constant, double* slopes, const double* multipliers, double* bound
    ) noexcept nogil
    cdef void keep_cut(self, double* slopes, double bound, Top top) noexcept nogil
    cdef void offer_sides(self, double* if_taken, double* if_left) noexcept nogil
    cdef double bound_if(self, int variable, bint take) noexcept nogil
    cdef void complete(self, int* members) noexcept nogil
    cdef bint fits(self, int* members) noexcept nogil
    cdef object whole_choice(self, int* members)
