"""Information's node and its relaxation; `information.bounds` defines the cut.

With G(S) = signal inverse(matrix[S,S]) signal', a choice is worth offset + log det(I + G(S)).
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, cholesky, divide, mirror
from mesp.objectives.variance.native.signal_node cimport SignalNode
from mesp.objectives.variance.native.trace_cut cimport TraceCut, scale_rows


cdef class InformationNode(SignalNode):
    cdef double* gram

    def __init__(self, instance, signal, **options):
        SignalNode.__init__(self, instance, signal, **options)
        self.gram = self.doubles(<Py_ssize_t> max(self.k, self.size) ** 2)

    cdef double factor_gram(self, char* side, int order, int inner) noexcept nogil:
        """Factor I plus a Gram matrix of `seen`, and return its log-determinant, rounded up."""
        cdef double trace = 0, total = 0
        cdef int i
        add_gram(side, order, inner, 1, self.seen, 0, self.gram)
        for i in range(order):
            self.gram[i + i * order] += 1
            trace += self.gram[i + i * order]
        if not cholesky(order, self.gram):
            return INFINITY
        for i in range(order):
            total += 2 * log(self.gram[i + i * order])
        return total + self.rounding * (self.k + self.size) * trace

    cdef double explained(self, int count) noexcept nogil:
        return self.factor_gram("T", count, self.k) if count else 0.0

    cdef bint absorb(self) noexcept nogil:
        """Whiten the signal by what is now known of the targets."""
        cdef int k = self.k, i
        if self.taken_count == 0:
            return True
        self.spend(k * k * (k / 3.0 + self.taken_count + self.m), 2 + 0.15 * self.m)
        self.offset = self.offset_size = self.factor_gram("N", k, self.taken_count) + self.margin
        for i in range(self.m):
            divide("N", k, self.gram, self.signal + i * k)
        return self.offset < INFINITY


cdef class Envelope(TraceCut):
    cdef double spectral_bound(self) noexcept nogil:
        cdef int j
        cdef double total = self.node.picks * self.eigenvalue_error
        for j in range(min(self.node.picks, self.order)):
            total += log(1 + max(self.spectrum.values[j], 0.0))
        return total

    cdef bint find_basis(self) noexcept nogil:
        self.basis_size, self.bend = self.own.k, 1
        memcpy(self.basis, self.own.signal, self.own.k * self.node.m * sizeof(double))
        return True

    cdef double weigh(self, bint afresh) noexcept nogil:
        """B is the signal times the root of the envelope's slope at G(x)."""
        cdef int m = self.node.m, k = self.own.k, p = self.support_size, picks = self.node.picks, j
        cdef int kept = min(picks - 1, k)
        cdef double* values = self.spectrum.values
        cdef double* vectors = self.spectrum.vectors
        cdef double tail = 0, level, slope, constant = 0
        add_gram("N", k, p, 1, self.whitened, 0, self.spectrum.matrix)
        mirror(k, self.spectrum.matrix)
        self.node.spend(k * k * (3.0 * p + 2.0 * m + 8.0 * k), 4 + 0.018 * k * k)
        if not self.spectrum.decompose(k):
            return INFINITY
        self.spectrum.find_vectors(k)
        for j in range(kept, k):
            tail += max(values[j], 0.0)
        while kept > 0 and values[kept - 1] <= tail / (picks - kept):
            kept -= 1
            tail += max(values[kept], 0.0)
        level = tail / (picks - kept)
        for j in range(k):
            slope = 1 / (1 + (values[j] if j < kept else level))
            self.scratch[j] = sqrt(slope)
            if j < picks:
                constant += slope - 1 - log(slope)
        scale_rows(k, k, vectors, k, self.scratch, vectors)
        add_product("N", "N", k, m, k, 1, vectors, self.basis, 0, self.residuals)
        add_product("N", "N", k, p, k, 1, vectors, self.whitened, 0, self.weighted)
        self.width, self.state[2 * m] = k, 0
        return constant + self.node.rounding * 4 * k * (picks + constant)
