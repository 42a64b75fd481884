"""Double-scaled linx by Newton's method on the weights a and b; `bounds.linx_double` defines its cut.

The state's layers are a and b. With shares ta = a p and tb = b q, and x = ta / (ta + tb), the step is
v + (1 - x) u in log a and v - x u in log b. In (v, u) the Newton system is symmetric, convex in v and
concave in u, so two Cholesky factorisations of order m solve it.
"""

from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from mesp.kernels.dense cimport (
    add_gram, add_image, add_multiple, cholesky, clip, divide, divide_rows, dot, invert_triangle, mirror,
    triangle_gram, triangle_times,
)
from mesp.kernels.reduced cimport Reduced
from mesp.kernels.relaxation cimport Effort, Relaxation

# The barrier's pull stops growing at this, which keeps the system concave in u.
cdef double STEEPEST = 0.8
cdef double LONGEST_STEP = 1.5
cdef double DAMPING = 1e-5


cdef inline double minus_log_rest(double t) noexcept nogil:
    """About -log(1 - t), without a call that would keep the loop from being vectorised."""
    return t * (1 - 0.55 * t) / (1.001 - t) if t < 0.9 else 4.5


cdef class Linx(Relaxation):
    cdef double* inverse  # T, then Q = T'T
    cdef double* image  # Z = T C, then R' = T'Z
    cdef double* gram  # P = Z'Z
    cdef double* vv
    cdef double* uv
    cdef double* uu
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
    cdef double* multipliers
    cdef int* active
    cdef int active_count
    cdef double level

    def __init__(self, Reduced node):
        cdef Py_ssize_t m = node.dense_limit, rows = node.row_count + 1
        self.allocate(node, 2)
        self.inverse, self.image, self.gram = self.doubles(m * m), self.doubles(m * m), self.doubles(m * m)
        self.vv, self.uv, self.uu = self.doubles(m * m), self.doubles(m * m), self.doubles(m * m)
        self.p, self.q, self.total = self.doubles(m), self.doubles(m), self.doubles(m)
        self.ease, self.pull = self.doubles(m), self.doubles(m)
        self.u, self.v = self.doubles(m), self.doubles(m)
        self.responses, self.couplings = self.doubles(2 * m * rows), self.doubles(rows * rows)
        self.excess, self.multipliers = self.doubles(rows), self.doubles(rows)
        self.active = self.integers(rows)

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int _count
        if self.node.m > self.node.dense_limit:
            return
        self.node.make_dense()
        for _count in range(effort.evaluations):
            self.has_model = False
            if not self.evaluate() or self.node.bound <= target or not self.factor_system():
                return
            self.has_model = True
            self.newton_step()
            self.move(self.state)
            if self.refuted() or self.settled(target, effort):
                return

    cdef bint evaluate(self) noexcept nogil:
        cdef int m = self.node.m, i, j
        cdef double* matrix = self.node.matrix
        cdef double* a = self.state
        cdef double* b = self.state + m
        cdef double weight, constant = 0, error, size = 0
        self.node.work += 4 + 0.15 * m + 1.5e-4 * m * m * m
        for j in range(m):
            weight = sqrt(a[j])
            for i in range(m):
                self.image[i + j * m] = matrix[i + j * m] * weight
        add_gram("N", m, m, 1, self.image, 0, self.inverse)
        for j in range(m):
            # Any triangular T gives a valid cut, so the factorisation may be helped along.
            self.inverse[j + j * m] += b[j] + self.node.rounding * m * self.inverse[j + j * m]
        if not cholesky(m, self.inverse):
            return False
        invert_triangle(m, self.inverse)
        memcpy(self.image, matrix, m * m * sizeof(double))
        triangle_times("N", m, self.inverse, self.image)
        for j in range(m):
            self.p[j] = dot(m, self.image + j * m, self.image + j * m)
            self.q[j] = dot(m - j, self.inverse + j + j * m, self.inverse + j + j * m)
            self.spare[j] = sqrt(self.q[j])
            weight = log(self.spare[j] / self.inverse[j + j * m])
            constant += weight
            size += weight + m
        # The rounding of column j of T C is at most a multiple of sum_i |T e_i| |C_ij|.
        memset(self.slopes, 0, m * sizeof(double))
        for i in range(m):
            weight = self.spare[i]
            for j in range(m):
                self.slopes[j] += weight * fabs(matrix[j + i * m])
        for j in range(m):
            error = self.node.rounding * m * self.slopes[j]
            self.slopes[j] = log((sqrt(self.p[j]) + error) / self.spare[j])
            self.total[j] = a[j] * self.p[j] + b[j] * self.q[j]
            self.x[j] = clip(a[j] * self.p[j] / self.total[j], 1e-12, 1 - 1e-12)
        return isfinite(self.submit(constant + self.node.rounding * size))

    cdef bint factor_system(self) noexcept nogil:
        cdef int m = self.node.m, i, j
        cdef double* a = self.state
        cdef double* b = self.state + m
        cdef double* x = self.x
        cdef double aa, ab, ba, bb, from_a, from_b, xj, aj, bj, low, high, pin = 0.1 / m
        self.node.work += 8 + 0.15 * m + 3e-3 * m * m + 2.6e-4 * m * m * m
        add_gram("T", m, m, 1, self.image, 0, self.gram)
        triangle_times("T", m, self.inverse, self.image)
        triangle_gram(m, self.inverse)
        # From here on the three hold squared entries of the projection onto the rows of [C sqrt(a), sqrt(b)].
        for j in range(m):
            aj, bj, xj = a[j], b[j], x[j]
            for i in range(m):
                self.image[i + j * m] = b[i] * self.image[i + j * m] * aj * self.image[i + j * m]
            for i in range(j, m):
                self.gram[i + j * m] = a[i] * self.gram[i + j * m] * aj * self.gram[i + j * m]
                self.inverse[i + j * m] = b[i] * self.inverse[i + j * m] * bj * self.inverse[i + j * m]
        for j in range(m):
            xj = x[j]
            for i in range(j, m):
                aa, bb = self.gram[i + j * m], self.inverse[i + j * m]
                ba, ab = self.image[i + j * m], self.image[j + i * m]
                from_a, from_b = aa + ab, ba + bb
                self.vv[i + j * m] = pin - from_a - from_b
                self.uv[i + j * m] = x[i] * (from_a + from_b) - from_a
                self.uv[j + i * m] = xj * (from_a + from_b) - aa - ba
                self.uu[i + j * m] = aa - xj * from_a + x[i] * (xj * (from_a + from_b) - aa - ba)
        for j in range(m):
            xj = x[j]
            low, high = min(self.barrier / xj, STEEPEST), min(self.barrier / (1 - xj), STEEPEST)
            self.ease[j] = self.total[j] * xj * (1 - xj) / (1 - low * (1 - xj) - high * xj)
            self.pull[j] = 2 * self.slopes[j] + self.push(xj) - self.push(1 - xj)
            self.vv[j + j * m] += self.total[j] + DAMPING
            self.uu[j + j * m] += self.ease[j] * (1 + DAMPING) - self.total[j] * xj * (1 - xj)
        if not cholesky(m, self.vv):
            return False
        divide_rows(m, m, self.vv, self.uv)
        add_gram("N", m, m, 1, self.uv, 1, self.uu)
        return cholesky(m, self.uu)

    cdef inline double push(self, double distance) noexcept nogil:
        """The barrier's slope at this distance from 0 or 1."""
        cdef double slope = self.barrier / distance
        return slope if slope <= STEEPEST else STEEPEST * (1 + log(slope / STEEPEST))

    cdef void newton_step(self) noexcept nogil:
        """Leave the step in u and v and the new prices in the state; estimate the relaxation's optimum."""
        cdef int m = self.node.m, i
        cdef double mean = 0, imbalance = 0, last_in, first_out, value, gain = 0
        value = -self.node.top_sum(self.slopes, &last_in, &first_out)
        self.level = last_in + first_out
        for i in range(m):
            self.v[i] = -self.total[i] * log(self.total[i])
            mean += self.v[i] / m
        for i in range(m):
            self.v[i] -= mean
            self.pull[i] -= self.level
            value += self.x[i] * (self.slopes[i] - self.level / 2)
        value += self.node.picks * self.level / 2
        divide("N", m, self.vv, self.v)
        imbalance = dot(m, self.v, self.v)
        self.respond(True)
        for i in range(m):
            gain += self.spare[i] * (self.slopes[i] - self.level / 2)
        self.estimate = self.latest + value - imbalance / 4 + gain / 2

    cdef void respond(self, bint reprice) noexcept nogil:
        """Solve for u and v, given `pull` and the half-solved v. Leaves the change of x in `spare`."""
        cdef int m = self.node.m, i, r
        for i in range(m):
            self.u[i] = self.ease[i] * self.pull[i]
        add_image("N", m, m, 1, self.uv, self.v, 1, self.u)
        divide("N", m, self.uu, self.u)
        self.find_multipliers(reprice)
        for r in range(self.active_count):
            add_multiple(m, -self.multipliers[r], self.responses + 2 * r * m, self.u)
            for i in range(m):
                self.pull[i] -= self.multipliers[r] * self.coefficient(r, i)
        divide("T", m, self.uu, self.u)
        add_image("T", m, m, -1, self.uv, self.u, 1, self.v)
        divide("T", m, self.vv, self.v)
        for i in range(m):
            self.spare[i] = self.ease[i] * (self.u[i] - self.pull[i])

    cdef inline double coefficient(self, int r, int i) noexcept nogil:
        return 1.0 if r == 0 else self.node.rows[i + self.active[r] * self.node.m]

    cdef void find_multipliers(self, bint reprice) noexcept nogil:
        """Changes of the level and of the prices, so that the new x sums to `picks` and fits the rows."""
        cdef int m = self.node.m, count = 1, i, r, other, _sweep
        cdef double* response
        cdef double* weighted
        cdef double change, largest, lowest
        if reprice:
            for r in range(self.node.row_count):
                if self.prices[r] > 0 or dot(m, self.node.rows + r * m, self.x) > self.node.room[r] - 0.1:
                    self.active[count] = r
                    count += 1
        self.active_count = count
        self.node.work += count * m * (m + 2 * count) * 4e-4
        for r in range(count):
            response = self.responses + 2 * r * m
            weighted = response + m
            self.excess[r] = -self.node.picks if r == 0 else -self.node.room[self.active[r]]
            for i in range(m):
                response[i] = weighted[i] = self.ease[i] * self.coefficient(r, i)
                self.excess[r] += self.coefficient(r, i) * self.x[i] - weighted[i] * self.pull[i]
            divide("N", m, self.uu, response)
            self.excess[r] += dot(m, response, self.u)
            self.multipliers[r] = 0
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
                lowest = -INFINITY if r == 0 else -2 * self.prices[self.active[r]]
                change = max(self.excess[r] / self.couplings[r + r * count], lowest - self.multipliers[r])
                self.multipliers[r] += change
                add_multiple(count, -change, self.couplings + r * count, self.excess)
                largest = max(largest, fabs(change))
            if largest < 1e-4:
                break
        for r in range(1, count):
            self.prices[self.active[r]] = max(self.prices[self.active[r]] + self.multipliers[r] / 2, 0.0)

    cdef void move(self, double* state) noexcept nogil:
        cdef int m = self.node.m, i
        cdef double u, v
        for i in range(m):
            u, v = self.u[i], self.v[i]
            if isfinite(u + v):
                state[i] *= exp(clip(v + (1 - self.x[i]) * u, -LONGEST_STEP, LONGEST_STEP))
                state[m + i] *= exp(clip(v - self.x[i] * u, -LONGEST_STEP, LONGEST_STEP))

    cdef void estimate_falls(self) noexcept nogil:
        """Hadamard's inequality loses less once one column's direction is projected out of the others."""
        cdef int m = self.node.m, i, j
        cdef double* per_a = self.u
        cdef double* per_b = self.v
        cdef double* x = self.x
        cdef double xj, aj, bj
        self.node.work += 2.5e-3 * m * m
        mirror(m, self.gram)
        mirror(m, self.inverse)
        for i in range(m):
            per_a[i], per_b[i] = 1 / (self.total[i] * x[i]), 1 / (self.total[i] * (1 - x[i]))
            self.fall_in[i] = self.fall_out[i] = 0
            self.gram[i + i * m] = self.inverse[i + i * m] = self.image[i + i * m] = 0
        for j in range(m):
            xj, aj, bj = x[j] / 2, per_a[j], per_b[j]
            for i in range(m):
                self.fall_in[i] += (
                    xj * minus_log_rest(self.gram[i + j * m] * per_a[i] * aj)
                    + (0.5 - xj) * minus_log_rest(self.image[j + i * m] * per_a[i] * bj)
                )
                self.fall_out[i] += (
                    xj * minus_log_rest(self.image[i + j * m] * per_b[i] * aj)
                    + (0.5 - xj) * minus_log_rest(self.inverse[i + j * m] * per_b[i] * bj)
                )
