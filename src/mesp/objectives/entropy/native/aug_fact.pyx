"""Aug-Fact by Newton's method on the support of x; `bounds.aug_fact` defines its cut.

The state's layers are x, a positive diagonal d, and the shifts that raised_shift.pyx describes. With
K = D^-1/2 (C - diag(shift)) D^-1/2, the relaxation is Aug-Fact of K plus a linear term. With a shift, t = 1;
without one, t = 0, D only scales, and this is Fact. With a tuned shift, the pair loss sharpens each cut.
"""

from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, add_product, clip, dot, mirror, multiply
from mesp.native.quadratic cimport Quadratic
from mesp.native.schur_node cimport SchurNode
from mesp.native.relaxation cimport Effort, Relaxation
from mesp.native.spectrum cimport Spectrum
from mesp.objectives.entropy.native.branching_scores cimport BranchingScores
from mesp.objectives.entropy.native.complement cimport Complement
from mesp.objectives.entropy.native.loading_pairs cimport Evaluation, LoadingPairs
from mesp.objectives.entropy.native.raised_shift cimport Response, Shift

cdef double NEGLIGIBLE = 1e-9  # a smaller x leaves the support
cdef double LARGEST_DOUBT = 0.45  # of a node's bound, as a share of the branching scores' `reach`
cdef double LEAST_GAIN = 0.2  # over the inherited bound, likewise, for which a node takes more than one step
cdef double TUNING_COST = 0.2  # what a step on the shift must save, for each unit of its work
cdef double LARGEST_SUBTREE = 8  # in nodes, that such a step is credited with; later steps serve the rest
cdef double BONUS_SHARE = 0.6  # of the pair loss's usual bonus, that an estimate counts on
cdef double MODEL_TOLERANCE = 0.018  # in x, for a node's first step; each later one halves it

# The pair loss wavers between steps, so a node near its goal ends once its steps stop paying.
cdef double WAVER = 0.1  # as a share of the loss
cdef double STALL_REACH = 0.7  # how near, as a share of `reach`
cdef double LEAST_PROGRESS = 0.32  # of a step, as a share of what is left to gain

# On branching the others move further than the model says, so the variable is pinned beyond its bound.
cdef double TAKEN_OVERSHOOT = 0.7
cdef double LEFT_OVERSHOOT = 0.4


cdef class AugFactRelaxation(Relaxation):
    cdef SchurNode view  # the node, or its complement
    cdef Complement complement
    cdef Shift shift
    cdef Spectrum spectrum
    cdef Quadratic model
    cdef BranchingScores scores
    cdef LoadingPairs pairs
    cdef Response response
    cdef bint tuned, has_loss  # the pair loss is charged to the value and the slopes
    cdef double t
    cdef double largest_margin
    cdef int capacity, support_size, k
    cdef double value, delta, rest_mean, margin, target
    cdef int* support
    cdef double* shifts
    cdef double* root_scale
    cdef double* root_x
    cdef double* columns
    cdef double* loadings
    cdef double* chosen_loadings
    cdef double* rest
    cdef double* mixed
    cdef double* uncharged
    cdef double* previous

    def __init__(
        self, SchurNode node, Complement complement, Shift shift, bint tuned, int capacity,
        double largest_margin,
    ):
        cdef Py_ssize_t n = node.n, width = min(n, capacity)
        self.allocate(node, 3)
        self.predicts = True
        self.complement, self.view = complement, complement or node
        self.shift, self.tuned, self.t = shift, tuned, shift is not None
        self.capacity, self.largest_margin = width, largest_margin
        self.spectrum, self.model = Spectrum(width), Quadratic(self.view, width)
        self.scores = BranchingScores(self.model, width)
        self.pairs = LoadingPairs(node, self.view) if tuned else None
        self.response = Response(self.state, self.doubles(n), self.doubles(n), self.doubles(n))
        self.support, self.shifts = self.integers(n), self.doubles(n)
        self.root_scale, self.root_x = self.doubles(n), self.doubles(n)
        self.uncharged, self.previous = self.doubles(n), self.doubles(n)
        self.columns, self.loadings = self.doubles(n * width), self.doubles(n * self.view.size)
        self.chosen_loadings = self.doubles(width * self.view.size)
        self.rest, self.mixed = self.doubles(width * width), self.doubles(width * width)

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int i
        self.target = target
        if self.complement is None:
            self.maximise(target, effort)
        elif self.complement.invert():
            self.maximise(target, effort)
            for i in range(self.node.m):
                self.x[i] = 1 - self.x[i]
            self.node.work += self.view.work
            self.node.flops += self.view.flops
            self.view.work = self.view.flops = 0

    cdef void maximise(self, double target, Effort effort) noexcept nogil:
        cdef int m = self.view.m, i, count
        cdef double* x = self.state
        cdef double previous_value = -INFINITY, near, before
        cdef bint usable = False
        if not self.set_diagonal():
            return
        if not self.model.restore_sum(x, NEGLIGIBLE, self.view.picks):
            self.spread(x)
        self.model.tolerance, self.has_loss = MODEL_TOLERANCE, False
        for count in range(effort.evaluations):
            before = self.own_bound
            usable = self.evaluate()
            if usable and self.tuned and self.node.bound > target:
                self.charge_pairs()
            if self.node.bound <= target:
                return
            if self.has_model and (not usable or self.merit(self.value, x) < previous_value):
                for i in range(m):
                    x[i] = 0.6 * self.previous[i] + 0.4 * x[i]
            elif not usable:
                if not self.spread(x):
                    return
            else:
                memcpy(self.previous, x, m * sizeof(double))
                self.newton_step()
                previous_value = self.merit(self.value, self.previous) - 1e-7
                if self.has_loss:
                    previous_value -= WAVER * self.pairs.multiplier * fabs(self.pairs.level)
                    self.estimate -= BONUS_SHARE * self.pairs.bonus
                if self.refuted():
                    return
            memcpy(self.x, x, m * sizeof(double))
            # Far above the target, a loose bound would still misplace the children among the open nodes.
            near = self.estimate - LARGEST_DOUBT * self.scores.reach / effort.patience
            if self.settled(max(target, near), effort):
                break
            if self.has_loss and max(target, self.inherited - LEAST_GAIN * self.scores.reach) < self.estimate:
                break
            if self.has_loss and count >= 2 and self.has_stalled(before, target):
                break
        if self.tuned and usable and self.has_model and m <= self.view.dense_limit and not self.node.halt[0]:
            self.tune_shift(target)

    cdef bint has_stalled(self, double before, double target) noexcept nogil:
        if self.own_bound - self.estimate > STALL_REACH * self.scores.reach:
            return False
        return before - self.own_bound < LEAST_PROGRESS * (before - max(target, self.estimate))

    cdef void tune_shift(self, double target) noexcept nogil:
        """Improve the shift for the children, if their subtrees should shrink by more than that costs."""
        cdef int m = self.view.m, i
        cdef double* d = self.state + m
        cdef double* slack = self.response.slack
        cdef double count = 0, p = self.support_size, reach = self.scores.reach, saved
        for i in range(m):
            slack[i] = self.model.level - self.slopes[i]
            if self.node.bound_if(i, self.complement is None) <= target:
                slack[i] = INFINITY
            count += slack[i] < INFINITY
        saved = min(exp((self.node.bound - target) / reach) - 1, LARGEST_SUBTREE) * self.shift.fall / reach
        if saved * (100 + p * (0.03 * p + 5e-3 * m)) < TUNING_COST * count * count * (5e-3 + 4e-5 * count):
            self.shift.fall *= 1.01  # a neglected shift has more to gain
        elif self.shift.load(d, d + m, slack):
            self.shift.descend(d, self.response, self.barrier)
            self.shift.store(d + m)

    cdef bint set_diagonal(self) noexcept nogil:
        cdef int m = self.view.m, i
        cdef double* d = self.state + m
        cdef double highest = -INFINITY
        if self.t and m > self.view.dense_limit:
            if not self.view.cap_at_noise(d):
                return False
            memcpy(d + m, d, m * sizeof(double))
        elif self.t:
            if not self.tuned:
                memcpy(d + m, d, m * sizeof(double))
            if not self.shift.is_trusted(d + m):
                if not self.shift.load(d, d + m, NULL):
                    return False
                if not self.tuned:
                    self.shift.raise_evenly(d)
                self.shift.store(d + m)
        else:
            # Fact is lowest in the units in which the linear terms vanish.
            memcpy(d, self.view.gains, m * sizeof(double))
            self.view.charge_rows(self.multipliers, d)
            self.view.tie(d)
            for i in range(m):
                highest = max(highest, d[i])
            for i in range(m):
                d[i] = exp(min(highest - d[i], 100.0))
        for i in range(m):
            self.root_scale[i] = 1 / sqrt(d[i])
            self.shifts[i] = min(fabs(d[m + i]), d[i]) if self.t else 0.0
        return True

    cdef bint spread(self, double* x) noexcept nogil:
        """Move x toward the centre: the cure for a support of too low a rank."""
        if self.view.m > self.capacity:
            return False
        multiply(self.view.m, x, 0.5)
        self.model.fill_up(x)
        return True

    cdef double merit(self, double value, double* x) noexcept nogil:
        """The Lagrangian at the latest multipliers, which compares points that are only nearly feasible."""
        cdef int m = self.view.m, i, r
        cdef double excess = -self.view.picks
        for i in range(m):
            excess += x[i]
        for r in range(self.view.row_count):
            if self.multipliers[r] > 0:
                value -= self.multipliers[r] * (dot(m, self.view.rows + r * m, x) - self.view.room[r])
        return value - self.model.level * excess

    cdef bint evaluate(self) noexcept nogil:
        """Submit the cut at x. False if rounding leaves it in doubt."""
        cdef int m = self.view.m, picks = self.view.picks, p = 0, k = 0, i, j
        cdef double* x = self.state
        cdef double* d = self.state + m
        cdef double* values = self.spectrum.values
        cdef double* vectors = self.spectrum.vectors
        cdef double* column
        cdef double t = self.t, weight, tail = 0, squares = 0, inverse, constant, margin, largest = 0
        for i in range(m):
            if x[i] > 0:
                self.support[p], self.root_x[p] = i, sqrt(x[i])
                p += 1
        if not picks <= p <= self.capacity:
            return False
        self.support_size = p
        if m <= min(3 * p, self.view.dense_limit):  # then the whole costs less than the parts that are needed
            self.view.make_dense()
        self.view.block(m, NULL, p, self.support, self.columns)
        for j in range(p):
            column = self.columns + j * m
            column[self.support[j]] -= self.shifts[self.support[j]]
            weight = self.root_scale[self.support[j]] * self.root_x[j]
            for i in range(m):
                column[i] *= weight * self.root_scale[i]
            for i in range(p):
                self.spectrum.matrix[i + j * p] = column[self.support[i]] * self.root_x[i]
        if not self.spectrum.decompose(p):
            return False

        for j in range(p - 1, picks - 2, -1):
            tail += max(values[j], 0.0)
        k = picks - 1
        while k > 0 and values[k - 1] <= tail / (picks - k):
            k -= 1
            tail += max(values[k], 0.0)
        self.k, self.delta = k, tail / (picks - k)
        for j in range(k, p):
            squares += values[j] * values[j]
        self.rest_mean = squares / tail if tail > 0 else 0.0
        self.node.spend(p * (1.33 * p * p + 7.0 * p * k + 2.0 * m * k), 6 + p * (6e-3 * p + 5e-4 * m))
        inverse = 1 / (self.delta + t)
        for i in range(m):
            self.slopes[i] = (self.view.variances[i] - self.shifts[i]) / d[i]
            largest = max(largest, self.slopes[i] + t)
        # Each of the `picks` eigenvalues of the dual matrix is off by rounding relative to the largest terms.
        margin = self.view.rounding * (picks + sqrt(m)) * sqrt(p) * (values[0] + largest) * inverse
        if not 0 <= margin <= self.largest_margin:
            return False

        self.margin = margin
        self.spectrum.find_vectors(k)
        for i in range(p):
            weight = inverse
            for j in range(k):
                weight -= vectors[j + i * k] * vectors[j + i * k] * (inverse - 1 / (values[j] + t))
            self.root_x[i] = weight
        add_product("N", "T", m, k, p, 1, self.columns, vectors, 0, self.loadings)
        self.value = (picks - k) * log(self.delta + t)
        constant = (picks - k) * t * inverse - picks
        multiply(m, self.slopes, inverse)
        for j in range(k):
            self.value += log(values[j] + t)
            constant += t / (values[j] + t)
            weight = (values[j] - self.delta) * inverse / (values[j] + t) / values[j]
            column = self.loadings + j * m
            for i in range(m):
                self.slopes[i] -= weight * column[i] * column[i]
        constant += self.value + margin
        for i in range(m):
            self.response.leverage[i], self.response.own[i] = self.slopes[i], inverse
        for i in range(p):
            self.response.own[self.support[i]] = self.root_x[i]
        for i in range(m):
            weight = log(d[i] / (1 + (t * d[i] - self.shifts[i]) / self.view.variances[i]))
            self.slopes[i] += weight
            self.uncharged[i] = self.slopes[i] + self.view.gains[i]
            self.value += x[i] * (weight + self.view.gains[i])
        self.value += self.view.offset
        if self.complement is None:
            return isfinite(self.submit(constant))
        constant = self.submit(self.complement.translate(constant, self.slopes))
        multiply(m, self.slopes, -1)
        return isfinite(constant)

    cdef void charge_pairs(self) noexcept nogil:
        """Sharpen the latest cut by the pair loss, and charge it to the value and slopes that steer."""
        cdef int m = self.view.m, i
        cdef Evaluation at = Evaluation(
            self.state, self.state + m, self.shifts, self.spectrum.values, self.loadings,
            self.response.leverage, self.k, self.delta, self.margin,
        )
        self.has_loss = self.pairs.fill(at) and self.pairs.sharpen(self, at.x, at.margin, not self.has_loss)
        if self.has_loss:
            self.value -= self.pairs.multiplier * self.pairs.level
            for i in range(m):
                self.slopes[i] -= self.pairs.multiplier * self.pairs.tangent[i]
                self.uncharged[i] -= self.pairs.multiplier * self.pairs.tangent[i]

    cdef void newton_step(self) noexcept nogil:
        """Model the relaxation at the x just evaluated, and move x to the model's maximiser."""
        cdef int p = self.support_size, i
        cdef double* x = self.state
        self.model.choose_variables(x, self.slopes, self.uncharged, min(12 + p // 4, self.capacity - p))
        self.build_curvature()
        self.model.prepare(self.multipliers)
        self.model.tolerance /= 2
        self.estimate = self.value + self.model.maximise(self.multipliers, -1, 0)
        self.has_model = True
        for i in range(self.model.size):
            x[self.model.variables[i]] = self.model.point[i] if self.model.point[i] > NEGLIGIBLE else 0.0

    cdef void build_curvature(self) noexcept nogil:
        """Minus the Hessian, exact but for treating all eigenvalues below delta as their weighted mean."""
        cdef int m = self.view.m, n = self.model.size, k = self.k, i, j
        cdef int* variables = self.model.variables
        cdef double* values = self.spectrum.values
        cdef double* loadings = self.chosen_loadings
        cdef double* curvature = self.model.curvature
        cdef double* rest = self.rest
        cdef double t = self.t, inverse = 1 / (self.delta + t), weight
        self.node.spend(3.0 * n * n * k, 4 + 3e-3 * n * n)
        self.view.block(n, variables, n, variables, rest)
        for j in range(n):
            self.spare[j] = self.root_scale[variables[j]]
        for j in range(n):
            weight = self.spare[j]
            for i in range(j, n):
                rest[i + j * n] *= weight * self.spare[i]
            rest[j + j * n] -= self.shifts[variables[j]] * weight * weight
        for j in range(k):
            weight = 1 / sqrt(values[j])
            for i in range(n):
                loadings[i + j * n] = self.loadings[variables[i] + j * m] * weight
        add_gram("N", n, k, -1, loadings, 1, rest)
        for j in range(k):
            weight = 1 / sqrt(values[j] + t)
            for i in range(n):
                loadings[i + j * n] *= weight
        add_gram("N", n, k, 1, loadings, 0, curvature)
        for j in range(k):
            weight = sqrt((values[j] - self.delta) / (values[j] - min(self.rest_mean, self.delta)))
            for i in range(n):
                loadings[i + j * n] *= weight
        add_gram("N", n, k, 2 * inverse, loadings, 0, self.mixed)
        for j in range(n):
            self.spare[j] = rest[j + j * n] * inverse / sqrt(self.view.picks - k)
        for j in range(n):
            weight = self.spare[j]
            for i in range(j, n):
                curvature[i + j * n] = (
                    curvature[i + j * n] * curvature[i + j * n]
                    + self.mixed[i + j * n] * rest[i + j * n] + weight * self.spare[i]
                )
            curvature[j + j * n] = fabs(curvature[j + j * n]) * 1.002 + 1e-4
        if self.has_loss:
            self.pairs.bend(self.model)
        mirror(n, curvature)

    cdef void score_branches(self) noexcept nogil:
        cdef double gap = min(self.node.bound, self.inherited) - self.target
        cdef double* own_pairs = self.pairs.diagonal if self.has_loss else NULL
        if self.complement is None:
            self.scores.estimate(self.state, own_pairs, gap, self.score_in, self.score_out)
        else:
            self.scores.estimate(self.state, own_pairs, gap, self.score_out, self.score_in)

    cdef void predict(self, int variable, bint take, double* start) noexcept nogil:
        cdef int i, pinned = self.model.place_of(variable)
        cdef double goal
        if pinned < 0:
            return
        if take ^ (self.complement is not None):
            goal = 1 + TAKEN_OVERSHOOT * (1 - start[variable])
        else:
            goal = -LEFT_OVERSHOOT * start[variable] * start[variable]
        self.model.maximise(start + 3 * self.view.m, pinned, goal)
        for i in range(self.model.size):
            start[self.model.variables[i]] = clip(self.model.point[i], 0, 1)
