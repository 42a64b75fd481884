"""The pair cut for variance; `variance.pair_bound` defines it, and docs/proofs.md has its witness.

The state's layers are x, and each variable's offset from the common level. The moments of the pairs are not
handed down: about ten evaluations find them again. `patience` is the accuracy, as a share of the level.
"""

from libc.math cimport fabs, fmax, isfinite, sqrt
from libc.string cimport memcpy, memset

from mesp.native.dense cimport clip, dot, mirror, multiply
from mesp.objectives.variance.native.pair_moments cimport BITS, PER_NUMBER

import numpy as np

cdef double SIGN_WEIGHT = 2.5  # times the level: of the penalty on a pair that is taken less than never
cdef int LIFT_STEPS = 10


cdef inline Py_ssize_t witness_size(Py_ssize_t m) noexcept nogil:
    return 3 + 4 * m + (m * (m - 1) // 2 + PER_NUMBER - 1) // PER_NUMBER


cdef class PairCut(Relaxation):
    def __init__(self, SignalNode node, *, double largest_error, double drift):
        """There is no cut where the matrix's inverse may be off by a share above `largest_error`.

        `drift` is the share by which the checker's signal may differ before any variable is taken.
        """
        self.allocate(node, 2)
        self.own, self.form, self.drift = node, PairForm(node, largest_error), drift
        self.ascent, self.concave = PairMoments(node), PairLift(node)
        self.charged, self.anchors = self.doubles(node.dense_limit), self.doubles(node.row_count)
        self.kept = self.doubles(witness_size(node.dense_limit))

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        if not self.own.is_sound:
            return
        self.own.make_dense()
        if not self.form.prepare():
            return
        self.base = self.weigh()
        if not (isfinite(self.base) and self.form.find_directions(self.state + self.node.m)):
            return
        self.ascent.begin(self.state)
        memcpy(self.anchors, self.multipliers, self.node.row_count * sizeof(double))
        self.maximise(target, effort)
        if self.estimate > self.inherited:
            multiply(self.node.m, self.state + self.node.m, 0.5)  # the parent's step went too far
        elif self.has_model and self.node.bound > target and self.form.level > 0:
            self.tune_offsets()

    cdef double weigh(self) noexcept nogil:
        """Give the form a signal whose trace bounds the value. Returns what must be added to that."""
        return 0

    cdef void maximise(self, double target, Effort effort) noexcept nogil:
        """A cut is dear, so one is made only when the gradient says that it will be near the `estimate`."""
        cdef int count
        cdef double doubt, wanted, caution = 0.8
        cdef bint may_close
        for count in range(effort.evaluations):
            if count:
                self.ascent.ascend()
            if self.node.halt[0] or not self.evaluate() or self.refuted():
                return
            doubt, may_close = self.ascent.steepness * sqrt(self.node.picks), self.estimate < target
            wanted = target - self.estimate if may_close else effort.patience * fabs(self.form.level)
            if count == effort.evaluations - 1 or count >= 2 and caution * doubt <= wanted:
                if self.find_lift(doubt, (0.9 if may_close else 0.3) * wanted):
                    self.submit_tangent()
                if self.node.bound <= (target if may_close else self.estimate + 3 * wanted):
                    return
                caution *= 2

    cdef bint evaluate(self) noexcept nogil:
        """Fit the quadratic to the moments. Its mean under them is the estimate."""
        cdef int m = self.node.m, i, j
        cdef double* pairs = self.form.pairs
        cdef double* moments = self.ascent.moments
        self.has_model = False
        self.ascent.find_moments(self.x)
        if not self.form.fit(moments):
            return False
        cdef double weight = SIGN_WEIGHT * fmax(self.form.level, 0), floor = self.ascent.floor
        for j in range(m):
            for i in range(j + 1, m):
                pairs[i + j * m] += weight * max(floor - moments[i + j * m], 0.0)
        mirror(m, pairs)
        self.weight = weight
        self.form.constant += self.base
        self.estimate = self.node.offset + self.form.constant + self.charge_rows()
        self.ascent.differentiate(self.charged, pairs)
        self.estimate += self.ascent.mean
        self.has_model = isfinite(self.estimate + self.ascent.steepness)
        if self.has_model:
            memcpy(self.state, self.x, m * sizeof(double))
        return self.has_model

    cdef double charge_rows(self) noexcept nogil:
        """By the method of multipliers, which takes one step at each node."""
        cdef int m = self.node.m, r, i
        cdef double* row
        cdef double variance, excess
        self.node.spend(0, 2e-3 * m * self.node.row_count)
        for r in range(self.node.row_count):
            row, variance = self.node.rows + r * m, 1e-3
            for i in range(m):
                variance += (row[i] * self.ascent.deviations[i]) ** 2
            excess = dot(m, row, self.x) - self.node.room[r]
            self.multipliers[r] = fmax(self.anchors[r] + fabs(self.form.level) * excess / variance, 0)
        memcpy(self.charged, self.form.linear, m * sizeof(double))
        return self.node.charge_rows(self.multipliers, self.charged)

    cdef bint find_lift(self, double doubt, double accuracy) noexcept nogil:
        """Make the quadratic concave, with a peak that is within `accuracy` of its mean if that is quick."""
        cdef int _step
        if not self.concave.begin(self.charged, self.form.pairs, self.ascent.lift, self.x, doubt):
            return False
        for _step in range(LIFT_STEPS):
            if self.concave.peak - self.ascent.mean < accuracy or self.node.halt[0]:
                break
            if not self.concave.descend(self.ascent.mean):
                return False
        return True

    cdef void submit_tangent(self) noexcept nogil:
        """At the peak. Moving one y from there loses at least the move's square over K's inverse there."""
        cdef int m = self.node.m, i
        cdef double* lift = self.concave.lift
        cdef double* point = self.concave.point
        cdef double* inverse = self.concave.inverse
        cdef double stiffness = self.concave.stiffness, constant = self.form.constant, pull, size, bound
        cdef double span = self.node.picks, excess = -self.node.picks, largest = 0, steepest = 0, spread = 0
        for i in range(m):
            span, excess = span + fabs(point[i]), excess + point[i]
            largest, steepest = max(largest, fabs(lift[i])), max(steepest, fabs(self.form.linear[i]))
            spread += (fabs(lift[i]) + stiffness) * inverse[i + i * m]
        # The checker's quadratic differs by about this share: the drift moves the whitened signal too, whose
        # size is the lift's root. With so much more lift its K is above this one, and its cut is below.
        cdef double drift = self.drift + self.form.drift
        cdef double replay = self.form.inverse_error + drift * (1 + 1 / sqrt(largest))
        cdef double extra = largest * (10 * replay + 1e-8)
        if not replay <= self.form.largest_error:
            return
        for i in range(m):
            lift[i], pull = lift[i] + extra, self.concave.pulls[i] + extra * point[i]
            self.slopes[i] = self.form.linear[i] + lift[i] - 2 * pull
            constant += point[i] * pull
        size = fabs(self.form.constant) + span * (steepest + span * (largest + extra + 2 * stiffness))
        constant += stiffness * excess * excess + 4 * self.node.rounding * (m + 4) * size + m * extra
        bound = self.submit(constant + self.form.margin())
        cdef double error = 3 * self.node.rounding * (m + 2) * spread
        if isfinite(bound) and error <= self.form.largest_error:
            for i in range(m):
                self.score_in[i] = bound - (1 - error) * (1 - point[i]) ** 2 / inverse[i + i * m]
                self.score_out[i] = bound - (1 - error) * point[i] ** 2 / inverse[i + i * m]
            self.submit_sides(self.score_in, self.score_out, self.spare, 0)

    cdef void keep_witness(self) noexcept nogil:
        cdef int m = self.node.m, i
        cdef double* vectors = self.kept + 3
        cdef double* packed = vectors + 4 * m
        Relaxation.keep_witness(self)
        self.kept[0], self.kept[1], self.kept[2] = self.weight, self.ascent.floor, self.concave.stiffness
        for i in range(m):
            vectors[i], vectors[m + i] = self.ascent.means[i], self.form.level + self.form.offsets[i]
            vectors[2 * m + i], vectors[3 * m + i] = self.concave.lift[i], self.concave.point[i]
        memset(packed, 0, (witness_size(m) - 3 - 4 * m) * sizeof(double))
        for i in range(m * (m - 1) // 2):
            packed[i // PER_NUMBER] += <long long> self.ascent.codes[i] << BITS * (i % PER_NUMBER)

    def witness(self, int layers):
        own = np.array(<double[:witness_size(self.node.m)]> self.kept) if layers else []
        return np.append(own, Relaxation.witness(self, 0))

    cdef void tune_offsets(self) noexcept nogil:
        """One step downhill, for the children."""
        cdef int m = self.node.m, i
        cdef double* offsets = self.state + m
        cdef double* x = self.ascent.means
        cdef double* usage = self.spare
        self.form.find_usage(usage)
        for i in range(m):
            offsets[i] += self.form.level * clip((usage[i] - x[i]) / (0.05 + 0.3 * self.form.bend(i)), -1, 1)
        cdef double mean = dot(m, x, offsets) / self.node.picks
        for i in range(m):
            offsets[i] -= mean

    cdef void score_branches(self) noexcept nogil:
        """The variable that the relaxation can least do without goes first, even if its x is 1."""
        cdef int i
        for i in range(self.node.m):
            self.score_in[i] = 1
            self.score_out[i] = self.x[i] * sqrt(self.x[i]) * fabs(self.ascent.lift[i]) * self.own.priority(i)
