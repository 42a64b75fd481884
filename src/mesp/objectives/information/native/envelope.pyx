"""Information's node and its relaxations; `information.bounds` defines the cut.

With G(S) = signal inverse(matrix[S,S]) signal', a choice is worth offset + log det(I + G(S)).
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, cholesky, clip, divide, divide_rows, mirror
from mesp.native.relaxation cimport Effort
from mesp.native.spectrum cimport Spectrum
from mesp.objectives.variance.native.pair_cut cimport PairCut
from mesp.objectives.variance.native.signal_node cimport SignalNode
from mesp.objectives.variance.native.trace_cut cimport TraceCut, scale_rows

import numpy as np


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
        cdef int m = self.node.m, k = self.own.k, p = self.support_size
        cdef double* values = self.spectrum.values
        cdef double* vectors = self.spectrum.vectors
        add_gram("N", k, p, 1, self.whitened, 0, self.spectrum.matrix)
        mirror(k, self.spectrum.matrix)
        self.node.spend(k * k * (3.0 * p + 2.0 * m + 8.0 * k), 4 + 0.018 * k * k)
        if not self.spectrum.decompose(k):
            return INFINITY
        self.spectrum.find_vectors(k)
        cdef double constant = find_slopes(k, values, self.node.picks, self.node.rounding, self.scratch)
        scale_rows(k, k, vectors, k, self.scratch, vectors)
        add_product("N", "N", k, m, k, 1, vectors, self.basis, 0, self.residuals)
        add_product("N", "N", k, p, k, 1, vectors, self.whitened, 0, self.weighted)
        self.width, self.state[2 * m] = k, 0
        return constant


cdef class EnvelopePairs(PairCut):
    """The pair cut on the envelope's tangent. Its witness begins with the x and d that gave the tangent."""

    cdef Spectrum spectrum
    cdef double* point
    cdef double* whitened

    def __init__(self, SignalNode node, **options):
        cdef Py_ssize_t m = node.dense_limit, k = node.k
        PairCut.__init__(self, node, **options)
        self.spectrum, self.point = Spectrum(k), self.doubles(2 * m)
        self.form.signal, self.whitened = self.doubles(k * m), self.doubles(k * m)

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        """The tangent stays put while x moves, so x overshoots. The children get only a part of the move."""
        cdef int i
        PairCut.iterate(self, target, effort)
        for i in range(self.node.m if self.has_model else 0):
            self.state[i] = (self.state[i] + self.point[i]) / 2

    cdef double weigh(self) noexcept nogil:
        """At G(x), with each variable's variance given all others as its d."""
        cdef int m = self.node.m, k = self.own.k, i
        cdef double* noisy = self.concave.system
        cdef double* vectors = self.spectrum.vectors
        cdef double* x = self.point
        cdef double* d = self.point + m
        self.node.spend(m * m * (m / 3.0 + k) + k * k * (3.0 * m + 8.0 * k), 4 + 0.018 * k * k)
        memcpy(noisy, self.own.matrix, m * m * sizeof(double))
        for i in range(m):
            x[i], d[i] = clip(self.state[i], 1e-6, 1), 1 / self.form.left.matrix[i + i * m]
            noisy[i + i * m] += d[i] / x[i] - d[i]
        if not cholesky(m, noisy):
            return INFINITY
        memcpy(self.whitened, self.own.signal, k * m * sizeof(double))
        divide_rows(k, m, noisy, self.whitened)
        add_gram("N", k, m, 1, self.whitened, 0, self.spectrum.matrix)
        mirror(k, self.spectrum.matrix)
        if not self.spectrum.decompose(k):
            return INFINITY
        self.spectrum.find_vectors(k)
        cdef double* roots = self.whitened
        cdef double* values = self.spectrum.values
        cdef double constant = find_slopes(k, values, self.node.picks, self.node.rounding, roots)
        scale_rows(k, k, vectors, k, roots, vectors)
        add_product("N", "N", k, m, k, 1, vectors, self.own.signal, 0, self.form.signal)
        return constant

    def witness(self, int layers):
        point = np.array(<double[:2 * self.node.m]> self.point) if layers else []
        return np.append(point, PairCut.witness(self, layers))


cdef double find_slopes(int k, double* values, int picks, double rounding, double* roots) noexcept nogil:
    """Fill the roots of the envelope's slopes at these eigenvalues, and return the tangent's constant."""
    cdef int kept = min(picks - 1, k), j
    cdef double tail = 0, level, slope, constant = 0
    for j in range(kept, k):
        tail += max(values[j], 0.0)
    while kept > 0 and values[kept - 1] <= tail / (picks - kept):
        kept -= 1
        tail += max(values[kept], 0.0)
    level = tail / (picks - kept)
    for j in range(k):
        slope = 1 / (1 + (values[j] if j < kept else level))
        roots[j] = sqrt(slope)
        if j < picks:
            constant += slope - 1 - log(slope)
    return constant + rounding * 4 * k * (picks + constant)
