"""Aug-Fact's diagonal shift at a node: vectors 0 < shift <= d, such that M - diag(shift) is semidefinite.

Where the shift is below d, the diagonal of M is raised by the difference; `bounds.aug_fact.raised_cut` says
what that costs. A variable with slack in its slope can pay it, and so make room for the others' shifts.

What passes a Cholesky test holds for all of the node's descendants. A state says so by the sign: it holds a
shift negated if no further test is needed, so that most nodes never form their whole matrix.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from mesp.native.dense cimport add_product, clip, dot, invert_triangle
from mesp.objectives.entropy.native.factor_tiles cimport (
    allocate_tiles, tiles_barrier_step, tiles_factor, tiles_invert, tiles_load, tiles_solve,
)

cdef double LARGEST_RESERVE = 1e-5  # as a share of d; rather than give up more, children test again

# The Newton step's tuning
cdef double DOUBT = 0.015  # a variable without slack counts as if its x were this much higher
cdef double LEAST_SLACK = 0.1
cdef double STIFFNESS = 0.8  # of the bound in log d, for each unit of x
cdef double LEAST_STIFFNESS = 0.05  # where the bound is linear in the shift
cdef double COMMON_STIFFNESS = 0.01  # the bound hardly curves along a common factor of d
cdef double FLOOR_BARRIER = 0.3  # the barrier against a shift of 0, relative to that on M - diag(shift)
cdef double FORESIGHT = 0.33  # the barrier is taken to push back with at least this share of the bound's pull
cdef double LONGEST_RISE = 0.4
cdef double OVERSHOOT = 1.15  # a longer step is tested than taken: a shift on the very edge would stick


cdef class Shift(Storage):
    def __init__(self, SchurNode node, bint is_inherited):
        cdef Py_ssize_t m = node.dense_limit, size = node.size
        self.node, self.is_inherited = node, is_inherited
        self.fall, self.stride = 0.05, 1
        allocate_tiles(self, &self.tiles, m)
        self.members, self.shift, self.trial = self.integers(m), self.doubles(m), self.doubles(m)
        self.step, self.diagonal, self.scale = self.doubles(m), self.doubles(m), self.doubles(m)
        self.extra, self.link, self.ideal = self.doubles(m), self.doubles(m), self.doubles(m)
        self.gradient = self.doubles(m)
        self.triangle, self.regression = self.doubles(size * size), self.doubles(m * size)

    cdef bint is_trusted(self, double* shifts) noexcept nogil:
        cdef int i
        for i in range(self.node.m):
            if not shifts[i] < 0:
                return False
        return self.is_inherited

    cdef bint load(self, double* d, double* shifts, double* slack) noexcept nogil:
        """Test the shift on the variables with finite `slack` (NULL for all), and shrink it if it fails."""
        cdef int i, m = 0, _attempt
        cdef double cut = 1e-9, least = INFINITY
        for i in range(self.node.m):
            shifts[i] = fabs(shifts[i]) if 0 < fabs(shifts[i]) < d[i] else d[i]
            if slack == NULL or slack[i] < INFINITY:
                self.members[m], self.shift[m] = i, shifts[i]
                least = min(least, d[i])
                m += 1
        self.count = m
        self.reserve = self.rounding_of_children() if self.is_inherited else INFINITY
        self.passes_on = self.reserve <= LARGEST_RESERVE * least
        if not self.passes_on:
            self.reserve = 0
        self.node.make_dense()
        tiles_load(&self.tiles, m, self.members, self.node.matrix, self.node.m)
        self.node.work += 4e-4 * m * m
        for _attempt in range(12):
            if self.admits(self.shift):
                return True
            for i in range(m):
                self.shift[i] /= 1 + cut
                d[self.members[i]] /= 1 + cut
            cut *= 100
        return False

    cdef double rounding_of_children(self) noexcept nogil:
        """How far a descendant's computed matrix may lie below what exact arithmetic makes of this one.

        Both are exact for matrices within the padding of C, so within e = 4 padding of each other once
        scaled. With V the regression of the free variables on those taken, lowering C by e I lowers M by
        at most e (1 + 2 |V|^2), provided that it takes at most half of the block of those taken.
        """
        cdef int m = self.node.m, t = self.node.taken_count, j
        cdef double error = 4 * self.node.padding
        if t == 0:
            return error
        self.node.spend(2.0 * m * t * t, 2 + 5e-3 * t * t)
        memcpy(self.triangle, self.node.factor, t * t * sizeof(double))
        for j in range(t):
            memset(self.triangle + j * t, 0, j * sizeof(double))
        invert_triangle(t, self.triangle)
        if not 2 * error * dot(t * t, self.triangle, self.triangle) <= 1:
            return INFINITY
        add_product("N", "N", m, t, t, 1, self.node.cross, self.triangle, 0, self.regression)
        return error * (1 + 2 * dot(m * t, self.regression, self.regression))

    cdef bint admits(self, double* shift) noexcept nogil:
        cdef int m = self.count, i
        self.node.spend(0.33 * m * m * m, 1 + 3e-4 * m * m)
        for i in range(m):
            self.extra[i] = shift[i] + self.reserve
        return tiles_factor(&self.tiles, self.extra)

    cdef void store(self, double* shifts) noexcept nogil:
        cdef int i
        for i in range(self.count):
            shifts[self.members[i]] = -self.shift[i] if self.passes_on else self.shift[i]

    cdef void raise_evenly(self, double* d) noexcept nogil:
        """Multiply a loaded shift and d up to the node's smallest eigenvalue, found by inverse iteration."""
        cdef int m = self.count, i, _round
        cdef double* vector = self.step
        cdef double* shift = self.shift
        cdef double length = 1, share = 0.93
        for i in range(m):
            vector[i] = (i * 7919 % 101 - 50.5) * sqrt(shift[i])
        for _round in range(6):
            tiles_solve(&self.tiles, vector)
            length = 0
            for i in range(m):
                length += vector[i] * vector[i] * shift[i]
            length = sqrt(length)
            for i in range(m):
                vector[i] *= shift[i] / length
        self.node.spend(12.0 * m * m, 0.05 * m + 5e-4 * m * m)
        # 1 / length is a little above the relative room that is left.
        if not length < 100:
            return
        for _round in range(3):
            for i in range(m):
                self.trial[i] = shift[i] * (1 + share / length)
            if self.admits(self.trial):
                for i in range(m):
                    shift[i] = self.trial[i]
                    d[self.members[i]] *= 1 + share / length
                return
            share *= 0.7

    cdef void descend(self, double* d, Response response, double barrier) noexcept nogil:
        """One Newton step on the bound, in the loaded shift over d and in a common factor 1 + rise of d."""
        cdef int m = self.count, i
        cdef double root
        self.node.spend(0.33 * m * m * m, 4 + 0.05 * m + 5e-4 * m * m)
        self.node.spend_single(0.67 * m * m * m, 5e-4 * m * m)
        tiles_invert(&self.tiles, self.diagonal)
        self.build_system(d, response, barrier)
        root = sqrt((1 + COMMON_STIFFNESS) * self.stiffness)
        for i in range(m):
            self.link[i] /= root
            self.step[i] -= self.link[i] * self.pull / root
        if tiles_barrier_step(&self.tiles, self.diagonal, self.scale, self.extra, self.link, self.step):
            self.take_step(d, (dot(m, self.link, self.step) - self.pull / root) / root)

    cdef void build_system(self, double* d, Response response, double barrier) noexcept nogil:
        """Each d is taken to follow its shift, but not below the `ideal` at which its slope is lowest.

        `pull` is the derivative by the rise, and `rate` and `gradient` are those of the bound alone.
        """
        cdef int i, j
        cdef double x, y, u, refund, ideal, room, doubt, slope, by_rise, bend, push
        cdef double mean_own = dot(self.node.m, response.x, response.own) / self.node.picks
        self.pull = self.rate = self.stiffness = 0
        for i in range(self.count):
            j = self.members[i]
            x, y, u = response.x[j], response.leverage[j], self.shift[i] / d[j]
            refund = d[j] / (self.node.variances[j] + d[j] - self.shift[i])
            ideal = self.ideal[i] = clip(y * (1 - refund) / max(1 - refund - y * refund, 1e-9), 0.5, 2.0)
            if u >= ideal:
                slope, by_rise, bend = (1 - y / u - response.own[j]) / u, y / u - 1, STIFFNESS / (u * u)
            else:
                refund /= 1 + refund * (ideal - 1)
                slope, by_rise = refund - response.own[j] / ideal, -refund * ideal
                bend = max(LEAST_STIFFNESS, STIFFNESS * fabs(slope) / (ideal - u + fabs(slope)))
            # A logarithmic barrier on the slack keeps a variable outside the support from entering.
            room = max(response.slack[j], 0.0) + LEAST_SLACK
            doubt = DOUBT * LEAST_SLACK / room
            bend = (x + doubt) * bend + doubt / room * slope * slope
            self.gradient[i] = x * slope
            self.rate += x * (1 - y + by_rise)
            self.pull += x * (1 - y + by_rise) + doubt * (mean_own + by_rise)
            self.link[i] = bend * u
            self.stiffness += bend * u * u
            push = barrier * d[j] * self.diagonal[i]
            self.scale[i] = sqrt(d[j] * self.diagonal[i] * max(push, -FORESIGHT * (x + doubt) * slope))
            self.extra[i] = bend + FLOOR_BARRIER * barrier / (u * u)
            self.step[i] = FLOOR_BARRIER * barrier / u - (x + doubt) * slope - push

    cdef void take_step(self, double* d, double rise) noexcept nogil:
        """Go as far as passes the test. `stride` remembers how far that tends to be, and `fall` its gain."""
        cdef int m = self.count, i, j, attempt
        cdef double* shift = self.shift
        cdef double length = min(self.stride, LONGEST_RISE / fabs(rise))
        cdef double fall = -self.rate * rise - dot(m, self.gradient, self.step)
        if not fabs(fall) < INFINITY:
            return
        for attempt in range(8):
            for i in range(m):
                self.trial[i] = shift[i] + OVERSHOOT * length * self.step[i] * d[self.members[i]]
                self.trial[i] = max(self.trial[i], 0.2 * shift[i])
            if self.admits(self.trial):
                self.fall = max(self.fall + 0.1 * (length * fall - self.fall), 1e-4)
                self.stride = min(self.stride * (0.85 if attempt else 1.1), 1.0)
                for i in range(m):
                    j = self.members[i]
                    # Between two shifts that have passed.
                    shift[i] += (self.trial[i] - shift[i]) / OVERSHOOT
                    d[j] = max(shift[i], d[j] * (1 + length * rise) * self.ideal[i])
                return
            length *= 0.5
