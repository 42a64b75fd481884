from mesp.native.quadratic cimport Quadratic
from mesp.native.schur_node cimport SchurNode
from mesp.objectives.entropy.native.pair_loss cimport PairLoss


# Aug-Fact at one x, in the terms of aug_fact.pyx.
cdef struct Evaluation:
    double* x
    double* d
    double* shifts
    double* values  # the eigenvalues, of which k exceed delta
    double* loadings  # K X^1/2 times those k eigenvectors
    double* leverage
    int k
    double delta
    double margin  # of the cut, for its rounding


cdef class LoadingPairs(PairLoss):
    cdef SchurNode view
    cdef double* diagonal
    cdef double* limits
    cdef double* scales
    cdef double* shares
    cdef double* panels

    cdef bint fill(self, Evaluation at) noexcept nogil
    cdef void bend(self, Quadratic model) noexcept nogil
