from mesp.native.entries cimport Entries
from mesp.native.node_problem cimport NodeProblem


cdef class SchurNode(NodeProblem):
    cdef const double[:, ::1] whole  # the matrix if it is dense; otherwise there are `entries`
    cdef Entries entries
    cdef const double[::1] whole_variances
    cdef int* row_variables
    cdef int* column_variables
    cdef const double[::1] scale
    cdef double padding
    cdef double* factor
    cdef double* cross
    cdef double* gathered
    cdef double* matrix
    cdef bint is_dense
    cdef double* variances

    cdef void gather(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil
    cdef bint cap_at_noise(self, double* d) noexcept nogil
    cdef void make_dense(self) noexcept nogil
    cdef void block(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil
