"""What a cut overlooks: a choice falls short of it by weight (r - log(1 + r)), where r^2 sums over its pairs.

A relaxation supplies r^2 >= mean + gradient'd + d'Ad, where d is the choice less the relaxation's x. If
A + diag(room) is semidefinite, then d'Ad >= -sum(room d^2), which is linear in the choice. The loss is
concave in that linear function, so lines of a few prices enclose it. docs/proofs.md has the formulas.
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

cdef double[LINES] PRICES = [0, 0.55, 0.8, 1, 1.3, 1.8]  # as shares of `price`; the proof format fixes them
cdef int MAIN_LINE = 3

# Tuning
cdef int FIRST_SWEEPS = 7
cdef int LATER_SWEEPS = 3
cdef double IDLE_WEIGHT = 0.065  # what a variable's room may count for, beyond x (1 - x)
cdef double INFLATION = 1.035  # of the room, as the sweeps stop early
cdef double LEAST_ROOM = 0.0035
cdef double LEAST_PIVOT = 0.075  # as a share of the room
cdef double STEERING_LIFT = 0.2  # steps follow what Cholesky adds to a room only up to this share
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
        self.gradient, self.room, self.tilt = self.doubles(m), self.doubles(m), self.doubles(m)
        self.wanted, self.shortest, self.longest = self.doubles(m), self.doubles(m), self.doubles(m)
        self.most_steering, self.lines = self.doubles(m), self.doubles(2 * LINES * m)
        self.sides, self.scratch = self.doubles(2 * m), self.doubles(2 * m)

    cdef bint sharpen(self, Relaxation owner, double* x, double margin, bint is_first) noexcept nogil:
        """Sharpen the owner's latest cut, and find the tilt for its next step. False if there is none.

        The weights and the price stay as a node's first call sets them, so that its tilt settles.
        """
        cdef int m = self.tiles.m, sweeps = FIRST_SWEEPS if is_first else LATER_SWEEPS, i
        cdef int* free = owner.node.free
        owner.node.spend_single(m * m * (16.0 * sweeps + 0.33 * m), 6 + m * (0.13 + 0.03 * sweeps + 2e-4 * m))
        if is_first:
            self.start_vectors(x, free)
        pairs_mix(&self.tiles, sweeps, self.wanted, self.shortest, self.longest, self.room)
        for i in range(m):
            self.room[i] = INFLATION * self.room[i] + LEAST_ROOM
            self.most_steering[i] = (1 + STEERING_LIFT) * self.room[i]
        self.linearise(x)
        if not fabs(self.level) + dot(m, self.tilt, self.tilt) < 1e9:
            return False
        if is_first:
            self.price = self.weight / (2 + 2 * self.stretch * sqrt(max(self.level, 0.1)))
            for i in range(m):
                memcpy(self.remembered + RANK * free[i], self.tiles.vectors + RANK * i, RANK * sizeof(float))
        if pairs_make_room(&self.tiles, LEAST_PIVOT, self.room):
            self.submit(owner, x, margin)
        for i in range(m):
            if not self.room[i] < self.most_steering[i]:
                self.room[i] = self.most_steering[i]
        self.linearise(x)
        return True

    cdef void linearise(self, double* x) noexcept nogil:
        cdef int i
        self.level = self.mean
        for i in range(self.tiles.m):
            self.tilt[i] = self.gradient[i] - self.room[i] * (1 - 2 * x[i])
            self.level -= self.room[i] * x[i] * (1 - x[i])

    cdef void submit(self, Relaxation owner, double* x, double margin) noexcept nogil:
        """Bound both sides of each variable, with a room that has passed Cholesky."""
        cdef int m = self.tiles.m, i, j
        cdef int picks = m - owner.node.picks if self.is_mirrored else owner.node.picks
        cdef double[LINES] heights
        # Cholesky's worst backward error, with that of rounding A, as a share of the diagonal.
        cdef double reserve = (m + 4.0) * (m + 4.0) * FLT_EPSILON / 2, size = fabs(self.mean), start
        for i in range(m):
            self.room[i] += self.room[i] * reserve + self.doubt
            size += fabs(owner.slopes[i]) + fabs(self.gradient[i]) + self.room[i]
        if not size < 1e9:
            return
        self.linearise(x)
        start = self.level - dot(m, self.tilt, x)
        for j in range(LINES):
            heights[j] = -PRICES[j] * self.price * start + self.draw_line(
                owner.slopes, picks, PRICES[j] * self.price, self.lines + 2 * j * m
            )
        margin += 4 * DBL_EPSILON * (m * size + fabs(owner.latest))
        for j in range(LINES - 1, -1, -1):
            heights[j] = owner.latest + margin + (heights[j] - heights[0])
        self.enclose(heights)
        self.room[m] = self.price
        if self.is_mirrored:
            multiply(m, owner.slopes, -1)
            owner.submit_sides(self.sides + m, self.sides, self.room, m + 1)
            multiply(m, owner.slopes, -1)
        else:
            owner.submit_sides(self.sides, self.sides + m, self.room, m + 1)

    cdef void start_vectors(self, double* x, int* free) noexcept nogil:
        """Room costs the bound x (1 - x). Where that is nothing, it should leave the slope as it is."""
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

    cdef double draw_line(self, double* slopes, int picks, double price, double* line) noexcept nogil:
        """The most that slopes less price times tilt come to.

        `line` gets its change on taking each variable, and then on leaving each.
        """
        cdef int m = self.tiles.m, i
        for i in range(m):
            self.scratch[i] = line[i] = slopes[i] - price * self.tilt[i]
        cdef Top top = top_of(m, self.scratch, picks)
        for i in range(m):
            line[i], line[m + i] = min(line[i] - top.last_in, 0.0), min(top.first_out - line[i], 0.0)
        return top.total

    cdef void enclose(self, double* heights) noexcept nogil:
        """Fill `sides`. The range of q = level + tilt'd is split where the lines cross, from the top down.

        On each part, a line less the loss is convex in q, and so is highest at one end.
        """
        cdef int count = 2 * self.tiles.m, i, j, part
        cdef double* lowest = self.scratch
        cdef double* line
        cdef double low, high = INFINITY, low_loss, high_loss = 0, price, height
        cdef double peak = -INFINITY, peak_at = 0
        for i in range(count):
            self.sides[i] = -INFINITY
        for part in range(LINES):
            low = 0
            if part + 1 < LINES:
                price = (PRICES[part + 1] - PRICES[part]) * self.price
                low = clip((heights[part] - heights[part + 1]) / price, 0, high)
            low_loss = self.weight * (sqrt(low) - log1p(sqrt(low)))
            for i in range(count):
                lowest[i] = heights[0] - low_loss + self.lines[i]
            for j in range(1, LINES if part else 1):
                price, line = PRICES[j] * self.price, self.lines + j * count
                height = heights[j] + max(price * low - low_loss, price * high - high_loss)
                for i in range(count):
                    lowest[i] = min(lowest[i], height + line[i])
            for i in range(count):
                self.sides[i] = max(self.sides[i], lowest[i])
            height = heights[part] + PRICES[part] * self.price * low - low_loss
            if height > peak:
                peak, peak_at = height, low
            if low == 0:
                break
            high, high_loss = low, low_loss
        # The price is about right if the choices that bind have less r than x has in two cases of three.
        self.stretch = clip(self.stretch * (1 + STRETCH_STEP * (2 if peak_at > self.level else -1)), 0.8, 3)
        self.bonus += 0.05 * (clip(heights[MAIN_LINE] - peak, -0.2, 0.2) - self.bonus)
