from mesp.native.node_problem cimport NodeProblem


cdef class LevelNode(NodeProblem):
    cdef const double[:, ::1] whole
    cdef readonly double level, surplus
    cdef double ceiling, height
    cdef double* factor
    cdef double* cross
    cdef double* variances
    cdef double* urges  # how much each variable calls for a decision

    cdef int count  # of the free variables that are still listed
    cdef int* listed
    cdef int* variables
    cdef double* listed_cross

    cdef bint condition(self, double level) noexcept nogil
    cdef bint is_below(self, int count, int* variables) noexcept nogil
    cdef void relist(self) noexcept nogil
    cdef void columns(self, int first, int width, double* out) noexcept nogil
    cdef void conclude(self) noexcept nogil
