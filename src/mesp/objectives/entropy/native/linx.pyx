"""Double-scaled linx by Newton's method on the weights a and b; `bounds.linx_double` defines its cut.

The state's layers are a and b. With shares ta = a p and tb = b q, and x = ta / (ta + tb), the step is
v + (1 - x) u in log a and v - x u in log b. In (v, u) the Newton system is symmetric, convex in v and
concave in u, so two Cholesky factorisations of order m solve it.

The cut is Hadamard's inequality on the vectors T C e_i (i taken) and T e_i (i left). The cosines between them
give the pair loss, and the branching scores.
"""

from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport Top, add_multiple, clip, dot, mirror
from mesp.native.schur_node cimport SchurNode
from mesp.native.relaxation cimport Effort, Relaxation
from mesp.objectives.entropy.native.pair_loss cimport PairLoss


cdef extern from "linx_tiles.h" nogil:
    ctypedef struct LinxTiles:
        double* factor
        double* inverse
        double* image
        float* aa
        float* ab
        float* ba
        float* bb
        float* vv
        float* uv
        float* uu
        float* own
        float* lines

    bint linx_factor(LinxTiles*, int, double*, double*, double*, double, double*, double*, double*, double*)
    bint linx_cosines(LinxTiles*, double*, double*, double)
    bint linx_pairs(LinxTiles*, double*, float*, double*, double*)
    bint linx_products(LinxTiles*, int, double*)
    bint linx_scores(LinxTiles*, double*, double*, double*)
    bint linx_system(LinxTiles*, double*, double*, double*)
    bint linx_divide(LinxTiles*, float*, bint, double*)
    bint linx_couple(LinxTiles*, bint, double*, double*)


# The barrier's pull stops growing at this, which keeps the system concave in u.
cdef double STEEPEST = 0.8
cdef double LONGEST_STEP = 1.5
cdef double FORESIGHT = 0.85  # the share of its predicted change that a child starts with


cdef class LinxRelaxation(Relaxation):
    cdef SchurNode schur
    cdef LinxTiles tiles
    cdef PairLoss pairs
    cdef double condition
    cdef bint has_system, has_loss
    cdef double* products
    cdef double* evaluated
    cdef double* saved
    cdef double largest_margin, replay_error, error
    cdef double* p
    cdef double* q
    cdef double* total
    cdef double* ease
    cdef double* pull
    cdef double* u
    cdef double* v
    cdef double* responses
    cdef double* couplings
    cdef double* excess
    cdef double* changes
    cdef int* active
    cdef int active_count

    def __init__(self, SchurNode node, double largest_margin, double replay_error):
        cdef Py_ssize_t m = node.dense_limit + 8, rows = node.row_count + 1
        cdef LinxTiles* tiles = &self.tiles
        self.allocate(node, 2)
        self.schur, self.predicts = node, True
        self.products, self.saved = self.doubles(6 * m), self.doubles(3 * m)
        self.evaluated = self.doubles(2 * m + rows)
        self.pairs = PairLoss(node, 0.5, False)
        self.largest_margin, self.replay_error = largest_margin, replay_error
        tiles.factor, tiles.inverse = self.doubles(m * m), self.doubles(m * m)
        tiles.image, tiles.own, tiles.lines = self.doubles(m * m), self.floats(m), self.floats(4 * m)
        tiles.aa, tiles.ab = self.floats(m * m), self.floats(m * m)
        tiles.ba, tiles.bb = self.floats(m * m), self.floats(m * m)
        tiles.vv, tiles.uv, tiles.uu = self.floats(m * m), self.floats(m * m), self.floats(m * m)
        self.p, self.q, self.total = self.doubles(m), self.doubles(m), self.doubles(m)
        self.ease, self.pull = self.doubles(m), self.doubles(m)
        self.u, self.v = self.doubles(m), self.doubles(m)
        self.responses, self.couplings = self.doubles(2 * m * rows), self.doubles(rows * rows)
        self.excess, self.changes = self.doubles(rows), self.doubles(rows)
        self.active = self.integers(rows)

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int m = self.node.m, _count
        if m > self.node.dense_limit:
            return
        self.schur.make_dense()
        self.has_loss = False
        for _count in range(effort.evaluations):
            self.has_system = False
            if not self.evaluate() or self.node.bound <= target:
                return
            self.node.spend_single(2.33 * m * m * m, 2 + 0.05 * m + 2e-3 * m * m)
            linx_cosines(&self.tiles, self.p, self.q, 4 * self.error + (m + 4) * FLT_EPSILON)
            self.has_model = True
            self.charge_pairs()
            if self.node.bound <= target or not self.factor_system():
                return
            self.has_system = True
            memcpy(self.evaluated, self.state, self.state_size() * sizeof(double))
            self.newton_step(0)
            self.move(self.state)
            if self.refuted() or self.settled(target, effort):
                return

    cdef bint evaluate(self) noexcept nogil:
        cdef int m = self.node.m, j
        cdef double* a = self.state
        cdef double* b = self.state + m
        cdef double* diagonal = self.u
        cdef double* pivots = self.v
        cdef double constant, condition = 0
        self.node.spend(2.67 * m * m * m, 3 + 0.08 * m + 1.5e-3 * m * m)
        # Any triangular T gives a valid cut, so the factorisation may be helped along.
        if not linx_factor(
            &self.tiles, m, self.schur.matrix, a, b, self.node.rounding * m, self.p, self.q, diagonal, pivots
        ):
            return False
        for j in range(m):
            condition += self.q[j] * diagonal[j]
        # A triangular solve is accurate to rounding times the factor's condition, in each of m norms.
        self.error = self.node.rounding * m * sqrt(condition)
        if not m * self.error <= self.largest_margin:
            return False
        self.condition = condition
        constant = self.replay_error * condition
        for j in range(m):
            constant += log(self.q[j] / (pivots[j] * pivots[j])) / 2
            self.slopes[j] = log(self.p[j] / self.q[j]) / 2
            self.total[j] = a[j] * self.p[j] + b[j] * self.q[j]
            self.x[j] = clip(a[j] * self.p[j] / self.total[j], 1e-7, 1 - 1e-7)
        return isfinite(self.submit(constant + m * self.error))

    cdef void charge_pairs(self) noexcept nogil:
        """Sharpen the latest cut by the pair loss, and charge it to the bound and slopes that steer."""
        cdef int m = self.node.m, i
        cdef double size = 0
        self.node.spend_single(12.0 * m * m, 1)
        linx_pairs(&self.tiles, self.x, self.pairs.tiles.pairs, self.u, self.v)
        self.pairs.tiles.m, self.pairs.mean = m, 0
        for i in range(m):
            self.pairs.mean += self.x[i] * self.u[i] + (1 - self.x[i]) * self.v[i]
            self.pairs.gradient[i] = 2 * (self.u[i] - self.v[i])
            size += self.u[i] + self.v[i]
        # Those sums are in single precision, and each pair is one of four squares.
        self.pairs.mean -= 2 * (m + 4) * FLT_EPSILON * size + m * self.replay_error * self.condition
        self.pairs.doubt = 8 * m * FLT_EPSILON
        self.has_loss = self.pairs.sharpen(self, self.x, 0, not self.has_loss)
        if self.has_loss:
            self.latest -= self.node.top(self.slopes).total
            self.latest -= self.pairs.multiplier * (self.pairs.level - dot(m, self.pairs.tangent, self.x))
            add_multiple(m, -self.pairs.multiplier, self.pairs.tangent, self.slopes)
            self.latest += self.node.top(self.slopes).total

    cdef bint factor_system(self) noexcept nogil:
        cdef int m = self.node.m, j
        cdef double x, spread, bend, unlifted
        self.node.spend_single(2.67 * m * m * m, 4 + 0.15 * m + 2e-3 * m * m)
        for j in range(m):
            x = self.x[j]
            spread = self.total[j] * x * (1 - x)
            bend = min(self.barrier / x, STEEPEST) * (1 - x) + min(self.barrier / (1 - x), STEEPEST) * x
            if self.has_loss:
                unlifted = max(2 - 2 * self.tiles.own[j] - self.pairs.lift[j], 0)
                bend -= 4 * spread * self.pairs.multiplier * unlifted
            self.ease[j] = spread / (1 - bend)
            self.u[j] = self.ease[j] - spread
        return linx_system(&self.tiles, self.x, self.total, self.u)

    cdef inline double push(self, double distance) noexcept nogil:
        """The barrier's slope at this distance from 0 or 1."""
        cdef double slope = self.barrier / distance
        return slope if slope <= STEEPEST else STEEPEST * (1 + log(slope / STEEPEST))

    cdef void newton_step(self, double surplus) noexcept nogil:
        """Leave the step in u and v and the new multipliers in the state; estimate the final bound.

        The step leaves room in the sum of x for `surplus`.
        """
        cdef int m = self.node.m, i, r
        cdef Top top = self.node.top(self.slopes)
        cdef double mean = 0, level = (top.last_in + top.first_out) / 2
        self.estimate = self.latest - top.total + self.node.picks * level
        for i in range(m):
            self.v[i] = -self.total[i] * log(self.total[i])
            self.pull[i] = self.push(self.x[i]) - self.push(1 - self.x[i])
            mean += self.v[i] / m
        for i in range(m):
            # The barrier keeps x from its bounds, and the bound that far above the relaxation's optimum.
            self.estimate += min(self.x[i], 1 - self.x[i]) * fabs(self.pull[i])
            self.estimate += self.x[i] * (self.slopes[i] - level)
            self.v[i] -= mean
            self.pull[i] += 2 * (self.slopes[i] - level)
            self.u[i] = self.ease[i] * self.pull[i]
        linx_divide(&self.tiles, self.tiles.vv, False, self.v)
        self.estimate -= dot(m, self.v, self.v) / 4
        linx_couple(&self.tiles, False, self.v, self.u)
        linx_divide(&self.tiles, self.tiles.uu, False, self.u)
        self.find_multipliers(surplus)
        for r in range(self.active_count):
            add_multiple(m, -self.changes[r], self.responses + 2 * r * m, self.u)
            for i in range(m):
                self.pull[i] -= self.changes[r] * self.coefficient(r, i)
        linx_divide(&self.tiles, self.tiles.uu, True, self.u)
        linx_couple(&self.tiles, True, self.u, self.v)
        linx_divide(&self.tiles, self.tiles.vv, True, self.v)
        for i in range(m):
            self.estimate += self.ease[i] * (self.u[i] - self.pull[i]) * (self.slopes[i] - level) / 2

    cdef inline double coefficient(self, int r, int i) noexcept nogil:
        return 1.0 if r == 0 else self.node.rows[i + self.active[r] * self.node.m]

    cdef void find_multipliers(self, double surplus) noexcept nogil:
        """Changes of the level and the multipliers, so that the new x sums to `picks` and fits the rows."""
        cdef int m = self.node.m, count = 1, i, r, other, _sweep
        cdef double* response
        cdef double* weighted
        cdef double change, largest, lowest
        for r in range(self.node.row_count):
            if self.multipliers[r] > 0 or dot(m, self.node.rows + r * m, self.x) > self.node.room[r] - 0.1:
                self.active[count] = r
                count += 1
        self.active_count = count
        self.node.spend(count * m * (m + 2.0 * count), 3e-4 * count * m * (m + 2 * count))
        for r in range(count):
            response = self.responses + 2 * r * m
            weighted = response + m
            self.excess[r] = surplus - self.node.picks if r == 0 else -self.node.room[self.active[r]]
            for i in range(m):
                response[i] = weighted[i] = self.ease[i] * self.coefficient(r, i)
                self.excess[r] += self.coefficient(r, i) * self.x[i] - weighted[i] * self.pull[i]
            linx_divide(&self.tiles, self.tiles.uu, False, response)
            self.excess[r] += dot(m, response, self.u)
            self.changes[r] = 0
            for other in range(r + 1):
                change = dot(m, response, self.responses + 2 * other * m)
                for i in range(m):
                    change -= weighted[i] * self.coefficient(other, i)
                self.couplings[r + other * count] = change
            self.couplings[r + r * count] = max(self.couplings[r + r * count], 0.0) * 1.01 + 0.02
        mirror(count, self.couplings)
        for _sweep in range(1 if count == 1 else 200):
            largest = 0
            for r in range(count):
                lowest = -INFINITY if r == 0 else -2 * self.multipliers[self.active[r]]
                change = max(self.excess[r] / self.couplings[r + r * count], lowest - self.changes[r])
                self.changes[r] += change
                add_multiple(count, -change, self.couplings + r * count, self.excess)
                largest = max(largest, fabs(change))
            if largest < 1e-4:
                break
        for r in range(1, count):
            i = self.active[r]
            self.multipliers[i] = max(self.multipliers[i] + self.changes[r] / 2, 0.0)

    cdef void move(self, double* state) noexcept nogil:
        cdef int m = self.node.m, i
        cdef double u, v
        for i in range(m):
            u, v = self.u[i], self.v[i]
            if isfinite(u + v):
                state[i] *= exp(clip(v + (1 - self.x[i]) * u, -LONGEST_STEP, LONGEST_STEP))
                state[m + i] *= exp(clip(v - self.x[i] * u, -LONGEST_STEP, LONGEST_STEP))

    cdef void score_branches(self) noexcept nogil:
        cdef int i
        self.node.spend(24.0 * self.node.m * self.node.m, 0)
        linx_scores(&self.tiles, self.x, self.score_in, self.score_out)
        for i in range(self.node.m):
            self.score_out[i] *= sqrt(sqrt((1 - self.x[i]) / self.x[i] * (1.02 - self.tiles.own[i])))

    cdef void predict(self, int variable, bint take, double* start) noexcept nogil:
        """Make the child's first Newton step, with this node's system."""
        cdef int m = self.node.m, line = m * sizeof(double)
        cdef double* own_multipliers = self.multipliers
        if not self.has_system:
            return
        self.node.spend(16.0 * m * m, 2 + 0.1 * m)
        memcpy(self.saved, self.x, line)
        memcpy(self.saved + m, self.total, line)
        memcpy(self.saved + 2 * m, self.slopes, line)
        self.foresee(variable, take)
        memcpy(start, self.evaluated, self.state_size() * sizeof(double))
        self.multipliers = start + 2 * m
        self.newton_step(take - self.x[variable])
        self.move(start)
        self.multipliers = own_multipliers
        memcpy(self.x, self.saved, line)
        memcpy(self.total, self.saved + m, line)
        memcpy(self.slopes, self.saved + 2 * m, line)

    cdef void foresee(self, int variable, bint take) noexcept nogil:
        """Change x, totals and slopes to the child's: one vector is projected out, and the other is gone."""
        cdef int m = self.node.m, n = (m + 7) & ~7, j
        cdef double* kept = self.products + (0 if take else n)
        cdef double* gone = self.products + (n if take else 0)
        cdef double weight = self.evaluated[variable + m * take], lean, p, q
        cdef double length = self.p[variable] if take else self.q[variable]
        linx_products(&self.tiles, variable, self.products)
        lean = self.products[n + variable] / length
        weight /= max(1 - weight * (gone[2 * n * take + variable] - lean * lean * length), 0.01)
        for j in range(m):
            if j != variable:
                p = weight * (gone[j] - lean * kept[j]) ** 2 - kept[j] ** 2 / length
                q = weight * (gone[2 * n + j] - lean * kept[2 * n + j]) ** 2 - kept[2 * n + j] ** 2 / length
                p, q = max(1 + FORESIGHT * p / self.p[j], 0.01), max(1 + FORESIGHT * q / self.q[j], 0.01)
                self.slopes[j] += log(p / q) / 2
                p, q = p * self.x[j], q * (1 - self.x[j])
                self.total[j] *= p + q
                self.x[j] = clip(p / (p + q), 1e-7, 1 - 1e-7)
