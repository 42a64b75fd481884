from mesp.native.relaxation cimport Relaxation
from mesp.native.storage cimport Storage


cdef extern from "pair_tiles.h" nogil:
    ctypedef struct PairTiles:
        int m
        float* pairs
        float* factor
        float* vectors

    bint pairs_mix(PairTiles*, int, double*, double*, double*, double*)
    bint pairs_raise_lift(PairTiles*, double, double*)


cdef class PairLoss(Storage):
    # From the relaxation, with the pairs A in `tiles`. A may be off by `doubt` in norm.
    cdef PairTiles tiles
    cdef double mean, doubt
    cdef double* gradient

    # For the relaxation's next step: r^2 >= level + tangent'd, charged at `multiplier`
    cdef double level, multiplier
    cdef double bonus  # how far the bound tends to lie below the line of that multiplier
    cdef double* tangent
    cdef double* lift

    cdef double weight
    cdef double stretch  # r at the choices that bind, over r at x; it sets the multiplier
    cdef bint is_mirrored
    cdef float* remembered
    cdef float* jolts
    cdef double* most_steering
    cdef double* wanted
    cdef double* shortest
    cdef double* longest
    cdef double* lines
    cdef double* sides
    cdef double* scratch

    cdef bint sharpen(self, Relaxation owner, double* x, double margin, bint is_first) noexcept nogil
    cdef void start_vectors(self, double* x, int* free) noexcept nogil
    cdef void linearise(self, double* x) noexcept nogil
    cdef void submit(self, Relaxation owner, double* x, double margin) noexcept nogil
    cdef double draw_line(self, Relaxation owner, int picks, double multiplier, double* line) noexcept nogil
    cdef void enclose(self, double* heights) noexcept nogil
