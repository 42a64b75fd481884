from mesp.native.node_problem cimport NodeProblem


cdef class SchurNode(NodeProblem):
    cdef const double[:, ::1] whole
    cdef const double[::1] scale
    cdef double padding
    cdef double* factor
    cdef double* cross
    cdef double* gathered
    cdef double* matrix
    cdef bint is_dense
    cdef double* variances

    cdef void make_dense(self) noexcept nogil
    cdef void block(self, int height, int* rows, int width, int* columns, double* out) noexcept nogil
