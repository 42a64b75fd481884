"""What a cut overlooks: a choice falls short of it by weight (r - log(1 + r)), where r^2 sums over its pairs.

A relaxation supplies r^2 >= mean + gradient'd + d'Ad, where d is the choice less the relaxation's x. If
A + diag(lift) is semidefinite, then d'Ad >= -sum(lift d^2), which is linear in the choice. The loss is
concave in that linear function, so lines of a few multipliers enclose it. docs/proofs.md has the formulas.
"""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs, log1p, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport Top, clip, dot, multiply, top_of

import numpy as np

cdef enum:
    LINES = 6
    RANK = 8  # of the vectors that solve the semidefinite program
    JOLTS = 251

cdef double[LINES] MULTIPLES = [0, 0.55, 0.8, 1, 1.3, 1.8]  # of `multiplier`; the proof format fixes them
cdef int MAIN_LINE = 3

# Tuning
cdef int FIRST_SWEEPS = 7
cdef int LATER_SWEEPS = 3
cdef double IDLE_WEIGHT = 0.065  # what a variable's lift may count for, beyond x (1 - x)
cdef double INFLATION = 1.035  # of the lift, as the sweeps stop early
cdef double LEAST_LIFT = 0.0035
cdef double LEAST_PIVOT = 0.075  # as a share of the lift
cdef double STEERING_RISE = 0.2  # steps follow what Cholesky adds to a lift only up to this share
cdef double STRETCH_STEP = 0.01


cdef class PairLoss(Storage):
    def __init__(self, node, double weight, bint is_mirrored):
        """`is_mirrored` if the relaxation's x and slopes are for leaving variables out."""
        cdef Py_ssize_t m = node.dense_limit + 8, i
        cdef double[::1] jolts = np.random.default_rng(0).normal(0, 2e-3, RANK * JOLTS)
        self.weight, self.is_mirrored, self.stretch = weight, is_mirrored, 1.3
        self.tiles.pairs, self.tiles.factor = self.floats(m * m), self.floats(m * m)
        self.tiles.vectors, self.remembered = self.floats(RANK * m), self.floats(RANK * node.n)
        self.jolts = self.floats(RANK * JOLTS)
        for i in range(RANK * JOLTS):
            self.jolts[i] = jolts[i]
        self.gradient, self.lift, self.tangent = self.doubles(m), self.doubles(m), self.doubles(m)
        self.wanted, self.shortest, self.longest = self.doubles(m), self.doubles(m), self.doubles(m)
        self.most_steering, self.lines = self.doubles(m), self.doubles(2 * LINES * m)
        self.sides, self.scratch = self.doubles(2 * m), self.doubles(2 * m)

    cdef bint sharpen(self, Relaxation owner, double* x, double margin, bint is_first) noexcept nogil:
        """Sharpen the owner's latest cut, and find the tangent for its next step. False if there is none.

        The weights and the multiplier stay as a node's first call sets them, so that its tangent settles.
        """
        cdef int m = self.tiles.m, sweeps = FIRST_SWEEPS if is_first else LATER_SWEEPS, i
        cdef int* free = owner.node.free
        owner.node.spend_single(m * m * (16.0 * sweeps + 0.33 * m), 6 + m * (0.13 + 0.03 * sweeps + 2e-4 * m))
        if is_first:
            self.start_vectors(x, free)
        pairs_mix(&self.tiles, sweeps, self.wanted, self.shortest, self.longest, self.lift)
        for i in range(m):
            self.lift[i] = INFLATION * self.lift[i] + LEAST_LIFT
            self.most_steering[i] = (1 + STEERING_RISE) * self.lift[i]
        self.linearise(x)
        if not fabs(self.level) + dot(m, self.tangent, self.tangent) < 1e9:
            return False
        if is_first:
            self.multiplier = self.weight / (2 + 2 * self.stretch * sqrt(max(self.level, 0.1)))
            for i in range(m):
                memcpy(self.remembered + RANK * free[i], self.tiles.vectors + RANK * i, RANK * sizeof(float))
        if pairs_raise_lift(&self.tiles, LEAST_PIVOT, self.lift):
            self.submit(owner, x, margin)
        for i in range(m):
            if not self.lift[i] < self.most_steering[i]:
                self.lift[i] = self.most_steering[i]
        self.linearise(x)
        return True

    cdef void linearise(self, double* x) noexcept nogil:
        cdef int i
        self.level = self.mean
        for i in range(self.tiles.m):
            self.tangent[i] = self.gradient[i] - self.lift[i] * (1 - 2 * x[i])
            self.level -= self.lift[i] * x[i] * (1 - x[i])

    cdef void submit(self, Relaxation owner, double* x, double margin) noexcept nogil:
        """Bound both sides of each variable, with a lift that has passed Cholesky."""
        cdef int m = self.tiles.m, i, j
        cdef int picks = m - owner.node.picks if self.is_mirrored else owner.node.picks
        cdef double[LINES] heights
        # Cholesky's worst backward error, with that of rounding A, as a share of the diagonal.
        cdef double reserve = (m + 4.0) * (m + 4.0) * FLT_EPSILON / 2, size = fabs(self.mean), start
        for i in range(m):
            self.lift[i] += self.lift[i] * reserve + self.doubt
            size += fabs(owner.slopes[i]) + fabs(self.gradient[i]) + self.lift[i]
        if not size < 1e9:
            return
        self.linearise(x)
        start = self.level - dot(m, self.tangent, x)
        for j in range(LINES):
            heights[j] = -MULTIPLES[j] * self.multiplier * start + self.draw_line(
                owner, picks, MULTIPLES[j] * self.multiplier, self.lines + 2 * j * m
            )
        margin += 4 * DBL_EPSILON * (m * size + fabs(owner.latest))
        for j in range(LINES - 1, -1, -1):
            heights[j] = owner.latest + margin + (heights[j] - heights[0])
        self.enclose(heights)
        self.lift[m] = self.multiplier
        if self.is_mirrored:
            multiply(m, owner.slopes, -1)
            owner.submit_sides(self.sides + m, self.sides, self.lift, m + 1)
            multiply(m, owner.slopes, -1)
        else:
            owner.submit_sides(self.sides, self.sides + m, self.lift, m + 1)

    cdef void start_vectors(self, double* x, int* free) noexcept nogil:
        """Lift costs the bound x (1 - x). Where that is nothing, it should leave the slope as it is."""
        cdef int i, c
        cdef float* vector
        cdef double spread, length
        for i in range(self.tiles.m):
            spread, vector, length = x[i] * (1 - x[i]), self.tiles.vectors + RANK * i, 1e-18
            self.shortest[i], self.longest[i] = sqrt(spread + 1e-6), sqrt(spread + IDLE_WEIGHT)
            self.wanted[i] = self.gradient[i] if x[i] < 0.5 else -self.gradient[i]
            for c in range(RANK):
                # The jolt keeps the vectors from collapsing into fewer dimensions.
                vector[c] = self.remembered[RANK * free[i] + c] + self.jolts[RANK * (free[i] % JOLTS) + c]
                length += vector[c] * vector[c]
            length = sqrt(length)
            length = clip(length, 0.7 * self.shortest[i] + 0.3 * self.longest[i], self.longest[i]) / length
            for c in range(RANK):
                vector[c] *= length

    cdef double draw_line(self, Relaxation owner, int picks, double multiplier, double* line) noexcept nogil:
        """The most that the owner's slopes less multiplier times tangent come to.

        `line` gets its change on taking each variable, and then on leaving each.
        """
        cdef int m = self.tiles.m, i
        for i in range(m):
            line[i] = owner.slopes[i] - multiplier * self.tangent[i]
        owner.node.tie(line)
        memcpy(self.scratch, line, m * sizeof(double))
        cdef Top top = top_of(m, self.scratch, picks)
        for i in range(m):
            line[i], line[m + i] = min(line[i] - top.last_in, 0.0), min(top.first_out - line[i], 0.0)
        if owner.node.width > 1:
            multiply(2 * m, line, owner.node.width)
        return top.total

    cdef void enclose(self, double* heights) noexcept nogil:
        """Fill `sides`. The range of q = level + tangent'd is split where the lines cross, from the top down.

        On each part, a line less the loss is convex in q, and so is highest at one end.
        """
        cdef int count = 2 * self.tiles.m, i, j, part
        cdef double* lowest = self.scratch
        cdef double* line
        cdef double low, high = INFINITY, low_loss, high_loss = 0, multiplier, height
        cdef double peak = -INFINITY, peak_at = 0
        for i in range(count):
            self.sides[i] = -INFINITY
        for part in range(LINES):
            low = 0
            if part + 1 < LINES:
                multiplier = (MULTIPLES[part + 1] - MULTIPLES[part]) * self.multiplier
                low = clip((heights[part] - heights[part + 1]) / multiplier, 0, high)
            low_loss = self.weight * (sqrt(low) - log1p(sqrt(low)))
            for i in range(count):
                lowest[i] = heights[0] - low_loss + self.lines[i]
            for j in range(1, LINES if part else 1):
                multiplier, line = MULTIPLES[j] * self.multiplier, self.lines + j * count
                height = heights[j] + max(multiplier * low - low_loss, multiplier * high - high_loss)
                for i in range(count):
                    lowest[i] = min(lowest[i], height + line[i])
            for i in range(count):
                self.sides[i] = max(self.sides[i], lowest[i])
            height = heights[part] + MULTIPLES[part] * self.multiplier * low - low_loss
            if height > peak:
                peak, peak_at = height, low
            if low == 0:
                break
            high, high_loss = low, low_loss
        # The multiplier is about right if the choices that bind have less r than x has in two cases of three.
        self.stretch = clip(self.stretch * (1 + STRETCH_STEP * (2 if peak_at > self.level else -1)), 0.8, 3)
        self.bonus += 0.05 * (clip(heights[MAIN_LINE] - peak, -0.2, 0.2) - self.bonus)
