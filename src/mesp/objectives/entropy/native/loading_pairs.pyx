"""Aug-Fact's pair loss, for t = 1: r^2 = d'Hd, where H is a little below the relaxation's curvature.

Close sites make H nearly singular. No choice is charged less than nothing for a pair, so a nonnegative part N
of their entries is dropped first: A is H - N, without its diagonal.
"""

from libc.math cimport sqrt


cdef extern from "loading_tiles.h" nogil:
    bint loading_pairs(
        int, int, double*, double*, double*, double*, double, double, double*, float*, double*, double*
    )
    bint loading_overlap(int, float*, double*, double*, double*)


cdef double CLOSE = 0.375  # of the root of H's diagonal, where N begins; the proof format fixes it
cdef double LEAST_ERROR = 1e-5  # in r^2; it leaves the checker lift for its own rounding
cdef double LARGEST_ERROR = 0.05  # beyond this, too little of the loss is left
cdef double HAZE_NORM = 2e-9  # for each variable; see pair_tiles.h
cdef double BEND = 0.6  # the share of the tangent's curvature that a step allows for


cdef class LoadingPairs(PairLoss):
    def __init__(self, SchurNode node, SchurNode view):
        cdef Py_ssize_t m = view.dense_limit + 8
        PairLoss.__init__(self, node, 1.0, view is not node)
        self.view, self.panels = view, self.doubles(2 * m * min(m, view.size))
        self.diagonal, self.limits, self.scales = self.doubles(m), self.doubles(m), self.doubles(m)
        self.shares = self.doubles(2 * m)

    cdef bint fill(self, Evaluation at) noexcept nogil:
        """False if the node is too large or too ill-conditioned."""
        cdef int m = self.view.m, picks = self.view.picks, i
        cdef double* x = at.x
        cdef double* overlap = self.scratch
        cdef double inverse = 1 / (at.delta + 1), size = 1, excess, error
        if m > self.view.dense_limit or at.k == 0:
            return False
        for i in range(m):
            size = max(size, at.leverage[i])
            self.scales[i] = sqrt(inverse / at.d[i])
            self.diagonal[i] = (self.view.variances[i] - at.shifts[i]) * inverse / at.d[i]
        # Each factor of an entry of H is off by less than the cut's margin, and d sums to 2 picks in size.
        error = LEAST_ERROR + 16.0 * picks * picks * size * at.margin
        if not error <= LARGEST_ERROR:
            return False
        for i in range(at.k):
            excess = (at.values[i] - at.delta) / (at.values[i] * at.values[i])
            self.shares[2 * i], self.shares[2 * i + 1] = excess / (at.values[i] + 1), excess * inverse
        self.view.make_dense()
        self.view.spend(2.0 * m * m * at.k, 2 + 6e-4 * m * m)
        loading_pairs(
            m, at.k, self.view.matrix, self.scales, at.loadings, self.shares, (at.delta * inverse) ** 2,
            CLOSE, self.panels, self.tiles.pairs, self.diagonal, self.limits,
        )
        loading_overlap(m, self.tiles.pairs, self.limits, x, overlap)
        self.tiles.m, self.mean, self.doubt = m, -error, m * HAZE_NORM
        for i in range(m):
            self.gradient[i] = self.diagonal[i] * (1 - 2 * x[i]) - 2 * overlap[i]
            self.mean += x[i] * (self.diagonal[i] * (1 - x[i]) - overlap[i])
        return True

    cdef void bend(self, Quadratic model) noexcept nogil:
        """Take the tangent's curvature from the lower half of the model's."""
        cdef int n = model.size, padded = (self.tiles.m + 7) & ~7, i, j, variable
        cdef int* variables = model.variables
        cdef double* column
        cdef float* row
        cdef double multiplier = 2 * BEND * self.multiplier, limit
        for j in range(n):
            variable, column = variables[j], model.curvature + j * n
            row, limit = self.tiles.pairs + (variable & ~7) * padded + (variable & 7), self.limits[variable]
            for i in range(j + 1, n):
                column[i] -= multiplier * max(row[8 * variables[i]] - self.limits[variables[i]] * limit, 0.0)
            column[j] -= min(multiplier * (self.diagonal[variable] - self.lift[variable]), 0.8 * column[j])
