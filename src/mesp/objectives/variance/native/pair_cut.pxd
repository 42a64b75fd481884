from mesp.native.relaxation cimport Effort, Relaxation
from mesp.objectives.variance.native.pair_form cimport PairForm
from mesp.objectives.variance.native.pair_lift cimport PairLift
from mesp.objectives.variance.native.pair_moments cimport PairMoments
from mesp.objectives.variance.native.signal_node cimport SignalNode


cdef class PairCut(Relaxation):
    cdef SignalNode own
    cdef PairForm form
    cdef PairMoments ascent
    cdef PairLift concave
    cdef double drift, base, weight
    cdef double* charged  # the quadratic's linear part, with the rows
    cdef double* anchors  # the multipliers that the node began with
    cdef double* kept

    cdef double weigh(self) noexcept nogil
    cdef void maximise(self, double target, Effort effort) noexcept nogil
    cdef bint evaluate(self) noexcept nogil
    cdef double charge_rows(self) noexcept nogil
    cdef bint find_lift(self, double doubt, double accuracy) noexcept nogil
    cdef void submit_tangent(self) noexcept nogil
    cdef void tune_offsets(self) noexcept nogil
