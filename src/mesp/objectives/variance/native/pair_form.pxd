from mesp.native.spectrum cimport Spectrum
from mesp.native.storage cimport Storage
from mesp.objectives.variance.native.signal_node cimport SignalNode


# One of the two sums over pairs: over those taken, in R, or over those left, in its inverse.
cdef struct Side:
    double* matrix
    double* directions  # as columns, the strongest first
    double* shares  # how often each variable is on this side
    double* inverse  # of the matrix times how often each pair is
    double* duals
    double* pairs
    double* linear
    int first, last  # the directions that are charged to this side


cdef class PairForm(Storage):
    cdef SignalNode node
    cdef Spectrum spectrum
    cdef Side taken, left
    cdef double inverse_error, largest_error, level, constant
    cdef double drift  # the share by which the checker's R, which is lowered less, may differ
    cdef double* signal
    cdef double* offsets
    cdef double* linear
    cdef double* pairs
    cdef double* roots
    cdef double* seen
    cdef double* scratch
    cdef double* lengths

    cdef Side new_side(self, Py_ssize_t m) except *
    cdef bint prepare(self) noexcept nogil
    cdef bint find_directions(self, double* offsets) noexcept nogil
    cdef bint find_inverse(self, double* factor) noexcept nogil
    cdef double whole_spread(self, double* root) noexcept nogil
    cdef bint fit(self, double* moments) noexcept nogil
    cdef void find_duals(self, Side* side, int first, int count) noexcept nogil
    cdef double* shared(self, Side* side, int first, int count) noexcept nogil
    cdef void choose_level(self) noexcept nogil
    cdef void charge(self, Side* side) noexcept nogil
    cdef double bend(self, int i) noexcept nogil
    cdef void find_usage(self, double* usage) noexcept nogil
    cdef double margin(self) noexcept nogil
    cdef double residual_margin(self, double unit, double length, double highest) noexcept nogil
    cdef double size_of(self, Side* side) noexcept nogil
    cdef double* weighted(self, Side* side, double* vectors) noexcept nogil


cdef inline void add_row_products(int m, int count, double* a, double* b, double* totals) noexcept nogil:
    cdef int i, j
    for j in range(count):
        for i in range(m):
            totals[i] += a[i + j * m] * b[i + j * m]
