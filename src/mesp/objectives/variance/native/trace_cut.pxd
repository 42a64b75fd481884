from mesp.native.quadratic cimport Quadratic
from mesp.native.relaxation cimport Effort, Relaxation
from mesp.native.spectrum cimport Spectrum
from mesp.objectives.variance.native.shift cimport Shift
from mesp.objectives.variance.native.signal_node cimport SignalNode


cdef class TraceCut(Relaxation):
    cdef SignalNode own
    cdef Shift shift
    cdef Spectrum spectrum
    cdef Quadratic model
    cdef bint is_shifted
    cdef int support_size, order, basis_size, width
    cdef double value, unit, bend, eigenvalue_error
    cdef int* support
    cdef double* basis
    cdef double* whitened
    cdef double* weighted
    cdef double* duals
    cdef double* residuals
    cdef double* triangle
    cdef double* columns
    cdef double* square
    cdef double* scratch
    cdef double* uncharged
    cdef double* penalties
    cdef double* shares
    cdef double* pressure

    cdef bint find_spectrum(self) noexcept nogil
    cdef double spectral_bound(self) noexcept nogil
    cdef bint find_basis(self) noexcept nogil
    cdef double weigh(self, bint afresh) noexcept nogil
    cdef void choose_level(self) noexcept nogil
    cdef void find_penalties(self) noexcept nogil
    cdef void maximise(self, double target, Effort effort) noexcept nogil
    cdef bint evaluate(self, bint afresh) noexcept nogil
    cdef void newton_step(self) noexcept nogil
    cdef void build_curvature(self) noexcept nogil
    cdef void tune_shift(self) noexcept nogil


cdef inline void scale_rows(
    int rows, int columns, double* source, int source_rows, double* factors, double* out
) noexcept nogil:
    """The first `rows` rows of `source`, each times its factor."""
    cdef int i, j
    for j in range(columns):
        for i in range(rows):
            out[i + j * rows] = source[i + j * source_rows] * factors[i]
