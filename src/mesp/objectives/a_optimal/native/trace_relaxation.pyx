"""Aug-Fact for the trace of the inverse, by Newton's method in x, with a shift that follows its slope.

The state's layers are x, the weights with which the positive part is taken, and the shift in every place.
`barrier` is the longest step in the shift's logarithm. The model is in units of one over the envelope's
level, where it is of size 1; the state, the cuts and the estimate are in the caller's.
"""

from libc.math cimport INFINITY, exp, isfinite
from libc.string cimport memcpy, memset

from mesp.native.dense cimport cholesky, dot, invert_triangle, largest_first, solve_factored
from mesp.native.quadratic cimport Quadratic
from mesp.native.relaxation cimport Effort, Relaxation
from mesp.native.schur_node cimport SchurNode
from mesp.objectives.a_optimal.native.trace_envelope cimport TraceEnvelope

import numpy as np

cdef double NEGLIGIBLE = 1e-9  # a smaller x leaves the support
cdef double CAUTION = 0.15  # too high a shift loses far more than too low a one


cdef class TraceRelaxation(Relaxation):
    cdef TraceEnvelope envelope
    cdef Quadratic model
    cdef double least_weight, largest_margin, unit, advice
    cdef double* accepted
    cdef double* charges
    cdef int* fractional

    def __init__(
        self, SchurNode node, *, double magnitude, int capacity, int shifted_limit, double least_weight,
        double largest_margin,
    ):
        self.allocate(node, 3)
        self.predicts, self.least_weight, self.largest_margin = True, least_weight, largest_margin
        self.envelope = TraceEnvelope(node, magnitude, capacity, shifted_limit)
        self.model = Quadratic(node, self.envelope.capacity)
        self.accepted, self.charges = self.doubles(node.n), self.doubles(node.row_count)
        self.fractional = self.integers(node.n)

    def witness(self, int layers):
        """As the state, but with the shift only once."""
        cdef int m = self.node.m
        whole = Relaxation.witness(self, layers)
        return np.concatenate([whole[:2 * m + 1], whole[3 * m:]]) if layers else whole

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int m = self.node.m, i, _count
        cdef double* x = self.state
        cdef double height = -INFINITY, shift
        self.fill(x)
        self.load_envelope()
        self.model.tolerance = 8e-3
        for _count in range(effort.evaluations):
            if self.evaluate() and self.node.bound > target and self.merit(x) >= height:
                memcpy(self.accepted, x, m * sizeof(double))
                self.advice = self.envelope.shift_advice() if self.envelope.shift > 0 else 0.0
                self.step()
                height = self.merit(self.accepted) - 1e-7 * self.unit
                if self.refuted():
                    return
            elif self.node.bound <= target:
                return
            elif self.has_model:
                for i in range(m):
                    x[i] += 0.6 * (self.accepted[i] - x[i])
            elif _count == 0 and self.envelope.order <= self.envelope.capacity:
                for i in range(m):  # the support may have too low a rank
                    x[i] = (x[i] + <double> self.node.picks / m) / 2
            else:
                break
            if self.node.halt[0] or self.has_model and self.settled(target, effort):
                break
        memcpy(self.x, x, m * sizeof(double))
        if self.has_model and self.barrier > 0:
            shift = self.envelope.shift * exp(self.barrier * (self.advice - CAUTION))
            shift = min(max(shift, 0.02 * self.envelope.level), self.envelope.level)
            self.set_shift(shift if self.envelope.shift > 0 else 0.4 * self.envelope.level)

    cdef void set_shift(self, double shift) noexcept nogil:
        cdef int i
        for i in range(self.node.m):
            self.state[2 * self.node.m + i] = shift * self.envelope.magnitude

    cdef void load_envelope(self) noexcept nogil:
        """The positive part should be smallest where x is large, and x should not swing because of that."""
        cdef int m = self.node.m, i
        cdef double* weights = self.state + m
        for i in range(m):
            weights[i] = (weights[i] + self.least_weight + (1 - self.least_weight) * self.state[i]) / 2
            weights[i] = weights[i] if self.least_weight <= weights[i] <= 1 else 1.0
        self.envelope.load(self.state[2 * m] / self.envelope.magnitude, weights)
        self.set_shift(self.envelope.shift)

    cdef void fill(self, double* x) noexcept nogil:
        """Make x sum to `picks`. If its support is too small for that, the largest variances join it."""
        cdef int m = self.node.m, picks = self.node.picks, count = 0, i, best
        cdef double total = 0
        for i in range(m):
            x[i] = min(x[i], 1.0) if x[i] > NEGLIGIBLE else 0.0
            total, count = total + x[i], count + (x[i] > 0)
        while count < picks:
            best = -1
            for i in range(m):
                if x[i] == 0 and (best < 0 or self.node.priority(i) > self.node.priority(best)):
                    best = i
            x[best], total, count = 0.5, total + 0.5, count + 1
        for i in range(m):
            if x[i] > 0 and total != picks:
                x[i] += (picks - total) * (x[i] / total if total > picks else (1 - x[i]) / (count - total))

    cdef bint evaluate(self) noexcept nogil:
        """Submit the cut at the state's x. False if rounding leaves it in doubt."""
        cdef int i
        cdef double scale = 1 / self.envelope.magnitude
        if not self.envelope.evaluate(self.state):
            return False
        if not 0 <= self.envelope.margin * self.envelope.level <= self.largest_margin:
            return False
        for i in range(self.node.m):
            self.slopes[i] = scale * self.envelope.slopes[i]
        return isfinite(self.submit(scale * (self.envelope.constant + self.envelope.margin)))

    cdef double merit(self, double* x) noexcept nogil:
        """The latest value, with the rows and the sum charged at x, which meets them only nearly."""
        cdef int m = self.node.m, i
        cdef double total = self.envelope.value / self.envelope.magnitude, count = 0
        for i in range(self.node.row_count):
            total += self.multipliers[i] * (self.node.room[i] - dot(m, self.node.rows + i * m, x))
        for i in range(m):
            count += x[i]
        return total + self.model.level * self.unit * (self.node.picks - count) if self.has_model else total

    cdef bint settled(self, double target, Effort effort) noexcept nogil:
        cdef double room = min(self.estimate - target, 3 * self.unit)
        cdef double enough = max(effort.accuracy * self.unit, effort.patience * room)
        return room > 0 and self.own_bound - self.estimate <= enough

    cdef void step(self) noexcept nogil:
        """Move x to the maximiser of a model on its support and on the outsiders with the highest slopes."""
        cdef int m = self.node.m, count = 0, outside = 0, extra, i
        cdef double* x = self.state
        cdef double* slopes = self.envelope.slopes
        cdef double level = self.envelope.level, entry = INFINITY, total = 0, weighted = 0
        self.unit = 1 / (level * self.envelope.magnitude)
        for i in range(m):
            self.spare[outside] = slopes[i]
            outside += x[i] == 0
            total += x[i] * (1.001 - x[i])
            weighted += x[i] * (1.001 - x[i]) * slopes[i]
        extra = min(outside, 8 + (m - outside) // 4, self.envelope.capacity - self.envelope.support_size)
        if extra > 0:
            largest_first(outside, self.spare, extra)
            entry = self.spare[extra - 1]
        for i in range(m):
            if x[i] > 0 or extra > 0 and slopes[i] >= entry:
                self.model.variables[count], self.model.centre[count] = i, x[i]
                self.model.slopes[count] = level * slopes[i]
                count, extra = count + 1, extra - (x[i] == 0)
        self.model.size, self.model.level = count, level * weighted / total
        self.envelope.curvature(count, self.model.variables, self.model.curvature)
        self.model.prepare(self.multipliers)
        self.model.tolerance /= 2
        self.estimate = self.envelope.value / self.envelope.magnitude + self.move(self.state, -1, 0)
        self.has_model = True

    cdef double move(self, double* state, int pinned, double value) noexcept nogil:
        """Put the model's maximiser and multipliers into a state, and return its gain."""
        cdef int i
        cdef double* multipliers = state + 3 * self.node.m
        cdef double gain
        for i in range(self.node.row_count):
            self.charges[i] = multipliers[i] / self.unit
        gain = self.model.maximise(self.charges, pinned, value)
        for i in range(self.node.row_count):
            multipliers[i] = min(self.charges[i], 1e12) * self.unit
        for i in range(self.model.size):
            state[self.model.variables[i]] = self.model.point[i] if self.model.point[i] > NEGLIGIBLE else 0.0
        return gain * self.unit

    cdef void predict(self, int variable, bint take, double* start) noexcept nogil:
        cdef int pinned = self.model.place_of(variable)
        if pinned >= 0:
            self.move(start, pinned, take)

    cdef void score_branches(self) noexcept nogil:
        """The model's fall when one x goes to 0 or 1, and the other fractional ones make up for it."""
        cdef int n = self.model.size, count = 0, i, j
        cdef double* factor = self.envelope.rest
        cdef double total = 0, level = self.envelope.level, x, give, leading, stiffness
        memset(self.score_in, 0, self.node.m * sizeof(double))
        memset(self.score_out, 0, self.node.m * sizeof(double))
        for i in range(n):
            self.fractional[count], self.spare[count] = i, 1
            count += 0 < self.state[self.model.variables[i]] < 1
        for j in range(count):
            for i in range(j, count):
                factor[i + j * count] = self.model.curvature[self.fractional[i] + self.fractional[j] * n]
        self.node.spend(0.67 * count * count * count, 2 + 4e-3 * count * count)
        if count < 2 or not cholesky(count, factor):
            return
        solve_factored(count, factor, self.spare)
        invert_triangle(count, factor)
        for j in range(count):
            total += self.spare[j]
        for j in range(count):
            i, factor = self.model.variables[self.fractional[j]], self.envelope.rest + j + j * count
            give = dot(count - j, factor, factor) - self.spare[j] * self.spare[j] / total
            # Over so long a move, stiff variables and those along the leading directions fall by more.
            leading = self.envelope.diagonal[i] - self.envelope.slopes[i] * level * level
            x, stiffness = self.state[i], leading / (level * give * give)
            self.score_in[i], self.score_out[i] = stiffness * (1 - x) * (1 - x), stiffness * x * x
