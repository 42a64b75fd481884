from mesp.native.node_problem cimport NodeProblem
from mesp.native.storage cimport Storage


cdef class Quadratic(Storage):
    cdef NodeProblem node
    cdef int size, capacity
    cdef int* variables
    cdef double* curvature
    cdef double* slopes
    cdef double* centre
    cdef double* point
    cdef double* residual
    cdef double* reach
    cdef double* outside
    cdef int* entry_starts  # the nonzero coefficients of the active rows, variable by variable
    cdef int* entry_rows
    cdef double* entries
    cdef double* penalties
    cdef double* charges
    cdef int* active
    cdef int active_count
    cdef double level, penalty, tolerance

    cdef bint restore_sum(self, double* x, double negligible, int fewest) noexcept nogil
    cdef void fill_up(self, double* x) noexcept nogil
    cdef void choose_variables(self, double* x, double* slopes, double* uncharged, int extra) noexcept nogil
    cdef int place_of(self, int variable) noexcept nogil
    cdef void average_groups(self) noexcept nogil
    cdef void prepare(self, const double* multipliers) noexcept nogil
    cdef double maximise(self, double* multipliers, int pinned, double value) noexcept nogil
