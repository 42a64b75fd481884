"""Whether a node can exceed a level: by the limits on its loadings, then by the shifted factorization.

The state's one layer is an x, which serves the rounding and the search for multipliers.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from mesp.native.quadratic cimport Quadratic
from mesp.native.relaxation cimport Effort, Relaxation
from mesp.native.spectrum cimport Spectrum
from mesp.objectives.sparse_pca.native.level_node cimport LevelNode
from mesp.objectives.sparse_pca.native.loading_limits cimport LoadingLimits

import numpy as np

cdef double RULED_OUT = -1e3  # any slope is valid for such a variable; the checker takes this one too
cdef int MOST_MODELLED = 600
cdef int MULTIPLIER_STEPS = 4


cdef class LevelTest(Relaxation):
    cdef LevelNode view  # the node, by its own type
    cdef LoadingLimits limits
    cdef Spectrum spectrum
    cdef Quadratic model
    cdef int shifted_limit, rounds
    cdef bint is_shifted
    cdef double shift
    cdef double* own_slopes  # for the listed variables
    cdef double* shares

    def __init__(self, LevelNode node, *, int shifted_limit):
        self.allocate(node, 1)
        self.view, self.limits, self.shifted_limit = node, LoadingLimits(node), shifted_limit
        self.spectrum = Spectrum(min(node.n, shifted_limit))
        self.model = Quadratic(node, min(node.n, MOST_MODELLED) if node.row_count else 0)
        self.own_slopes, self.shares = self.doubles(node.n), self.doubles(node.n)

    def witness(self, int layers):
        """The level and the rounds; the shift and the variables that it was for, if any; the multipliers."""
        cdef int i
        head = [self.view.level, self.rounds]
        if self.is_shifted:
            head += [self.shift, *[self.view.listed[i] for i in range(self.view.count)]]
        return np.concatenate([head, Relaxation.witness(self, 0)])

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int m = self.node.m, i
        cdef bint has_limits = self.view.condition(target)
        for i in range(m):
            self.view.urges[i] = min(self.view.variances[i], 1e9)
        has_limits = has_limits and self.limits.find(effort.evaluations, effort.patience)
        self.is_shifted, self.rounds = False, self.limits.rounds if has_limits else -1
        if not has_limits:
            self.view.count = m
        for i in range(self.view.count):
            if not has_limits:
                self.view.listed[i] = i
            self.own_slopes[i] = self.limits.limits[i] * self.limits.limits[i] if has_limits else 1.0
        self.offer(-1)
        if self.node.cut_bound >= 0 and has_limits and self.node.picks > 1:
            if self.node.picks <= self.view.count <= self.shifted_limit and self.factorize():
                self.is_shifted, self.node.cut_bound, self.has_cut = True, INFINITY, False
                self.offer(self.shift - self.view.height)
        for i in range(self.view.count):
            m = self.view.listed[i]
            self.x[m] = self.view.urges[m] * 1e-3 + (self.state[m] if self.node.row_count else 0.0)
        self.view.conclude()

    cdef void offer(self, double constant) noexcept nogil:
        """Submit the cut of `own_slopes`, and seek multipliers for the rows if it needs them."""
        cdef int rows = self.node.row_count, _step
        self.spread()
        if rows and constant + self.node.top(self.slopes).total < 0:
            memset(self.multipliers, 0, rows * sizeof(double))
        self.submit(constant)
        if not rows or self.view.count > MOST_MODELLED:
            return
        for _step in range(MULTIPLIER_STEPS):
            if self.node.cut_bound < 0 or self.view.count == 0:
                return
            self.step()
            self.spread()
            self.submit(constant)

    cdef void spread(self) noexcept nogil:
        cdef int i
        for i in range(self.node.m):
            self.slopes[i] = RULED_OUT
        for i in range(self.view.count):
            self.slopes[self.view.listed[i]] = self.own_slopes[i]

    cdef void step(self) noexcept nogil:
        """A proximal step on the cut's linear program, in units in which the slopes are about 1."""
        cdef int n = self.view.count, rows = self.node.row_count, i
        cdef double unit = 1e-9, level = 0
        for i in range(n):
            unit = max(unit, self.own_slopes[i])
        memset(self.model.curvature, 0, n * n * sizeof(double))
        for i in range(n):
            self.model.variables[i] = self.view.listed[i]
            self.model.centre[i] = self.state[self.view.listed[i]]
            self.model.slopes[i], self.model.curvature[i + i * n] = self.own_slopes[i] / unit, 0.1
            level += self.model.slopes[i] / n
        for i in range(rows):
            self.multipliers[i] /= unit
        self.model.size, self.model.level, self.model.tolerance = n, level, 0.02
        self.model.prepare(self.multipliers)
        self.model.maximise(self.multipliers, -1, 0)
        for i in range(rows):
            self.multipliers[i] = min(self.multipliers[i] * unit, 1e6)
        for i in range(n):
            self.state[self.view.listed[i]] = self.model.point[i]

    cdef bint factorize(self) noexcept nogil:
        """Fill `own_slopes` with the diagonal of the part above `shift`, the best of the eigenvalues."""
        cdef int n = self.view.count, picks = self.node.picks, rank = min(n - 1, 2 + 2 * n // picks), i, j
        cdef double* values = self.spectrum.values
        cdef double* diagonal = self.limits.values
        cdef double best, bound, floor = 0, error
        self.view.relist()
        self.view.columns(0, n, self.spectrum.matrix)
        self.node.spend(n * n * (1.33 * n + 7.0 * rank), 4 + 0.02 * n * n)
        if not (self.spectrum.decompose(n) and values[0] < INFINITY):
            return False
        self.spectrum.find_vectors(rank)
        best = self.shift = values[0]
        for i in range(n):
            self.own_slopes[i] = diagonal[i] = self.shares[i] = 0
        for j in range(rank):
            for i in range(n):
                self.shares[i] += self.spectrum.vectors[j + i * rank] * self.spectrum.vectors[j + i * rank]
                diagonal[i] += self.shares[i] * (values[j] - values[j + 1])
            bound = values[j + 1] + self.limits.largest_sum(picks, &floor)
            if bound <= best:
                best, self.shift = bound, values[j + 1]
                memcpy(self.own_slopes, diagonal, n * sizeof(double))
        # The backward error of the decomposition, twice what the checker allows for its own.
        error = 3 * self.node.rounding * (n + 2) * max(values[0], -values[n - 1])
        for i in range(n):
            self.own_slopes[i] += error
        return True
