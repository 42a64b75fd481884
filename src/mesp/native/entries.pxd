from mesp.native.storage cimport Storage


cdef class Entries(Storage):
    cdef const double[::1] variances
    cdef const double[::1] noise
    cdef double cost  # the work of one entry

    # A square of the matrix, for the variables asked for lately
    cdef double* kept
    cdef int* kept_variables
    cdef int* slots
    cdef int kept_count, capacity

    cdef void compute(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil
    cdef double gather(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil
    cdef double keep(self, int count, const int* variables, int more_count, const int* more) noexcept nogil
    cdef bint holds(self, int count, const int* variables) noexcept nogil
