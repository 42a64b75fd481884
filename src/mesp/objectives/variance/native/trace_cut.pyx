"""The cut for variance, by Newton's method on the support of x; `variance.bounds` defines it.

The state's layers are x, the diagonal shift d, and a layer that begins with the level μ. A level below 0 in a
witness stands for the spectral bound.
"""

from libc.math cimport fabs, isfinite, pow, sqrt
from libc.string cimport memcpy, memset

from mesp.native.dense cimport (
    add_gram, add_product, cholesky, clip, divide_rows, dot, invert_triangle, mirror, multiply,
)

cdef double NEGLIGIBLE = 1e-7  # a smaller x leaves the support
cdef int STEPS_PER_LEVEL = 6  # a μ that follows every step makes x zigzag
cdef double PENALTY_RATE = 0.7  # about how a penalty rises with μ, for each unit of slack in a variance
cdef double LEAST_SLACK = 1e-3  # of μ times a variance; the checker has the same
cdef double DEPENDENT = 1e-6  # with a smaller share of its variance in d, a variable spoils the relaxation


cdef class TraceCut(Relaxation):
    def __init__(self, SignalNode node, *, bint is_shifted):
        cdef Py_ssize_t m = node.dense_limit, k = node.k
        self.allocate(node, 3)
        self.own, self.is_shifted, self.predicts = node, is_shifted, True
        self.shift = Shift(node, stiffness=1.0, floor=0.02)
        self.spectrum, self.model = Spectrum(max(m, k)), Quadratic(node, m)
        self.support, self.uncharged = self.integers(m), self.doubles(m)
        self.penalties, self.pressure, self.shares = self.doubles(m), self.doubles(m), self.doubles(m)
        self.basis, self.residuals = self.doubles(k * m), self.doubles(k * m)
        self.whitened, self.weighted = self.doubles(k * m), self.doubles(k * m)
        self.duals, self.scratch = self.doubles(k * m), self.doubles(m * max(m, k))
        self.triangle, self.columns = self.doubles(m * m), self.doubles(m * m)
        self.square = self.doubles(m * m)

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        cdef int m = self.node.m
        if not self.own.is_sound:
            return
        self.own.make_dense()
        self.order = 0
        if self.is_shifted and self.shift.make_admissible(self.state + m):
            self.maximise(target, effort)
        if self.node.bound > target and (self.order or not self.has_cut and self.find_spectrum()):
            memset(self.slopes, 0, m * sizeof(double))
            self.state[2 * m] = -1
            self.submit(self.spectral_bound())

    cdef bint find_spectrum(self) noexcept nogil:
        """The eigenvalues of signal inverse(matrix) signal', from the smaller of its two Gram matrices."""
        cdef int m = self.node.m, k = self.own.k, order = min(m, k)
        memcpy(self.triangle, self.own.matrix, m * m * sizeof(double))
        if not cholesky(m, self.triangle):
            return False
        memcpy(self.scratch, self.own.signal, k * m * sizeof(double))
        divide_rows(k, m, self.triangle, self.scratch)
        add_gram("T" if m <= k else "N", order, max(m, k), 1, self.scratch, 0, self.spectrum.matrix)
        mirror(order, self.spectrum.matrix)
        self.node.spend(m * (m * m / 3.0 + k * m + k * order) + 1.33 * order ** 3, 8 + 0.018 * order * order)
        if not self.spectrum.decompose(order):
            return False
        self.order, self.eigenvalue_error = order, self.node.rounding * (m + k) * self.spectrum.values[0]
        return True

    cdef double spectral_bound(self) noexcept nogil:
        cdef int j
        cdef double total = self.node.picks * self.eigenvalue_error
        for j in range(min(self.node.picks, self.order)):
            total += max(self.spectrum.values[j], 0.0)
        return total

    cdef bint find_basis(self) noexcept nogil:
        """Fill `basis` with the signal's leading directions: its `basis_size` rows, for every variable."""
        cdef int m = self.node.m, k = self.own.k, count, j
        if not self.find_spectrum():
            return False
        count = self.basis_size = min(self.order, 2 * self.node.picks + 6)
        self.spectrum.find_vectors(count)
        self.node.spend(count * (7.0 * self.order * self.order + 2.0 * m * self.order), 2)
        if m > k:
            add_product("N", "N", count, m, k, 1, self.spectrum.vectors, self.own.signal, 0, self.basis)
            return True
        for j in range(1, m):
            memset(self.triangle + j * m, 0, j * sizeof(double))
        add_product("N", "T", count, m, m, 1, self.spectrum.vectors, self.triangle, 0, self.basis)
        for j in range(count):
            self.spare[j] = sqrt(max(self.spectrum.values[j], 0.0))
        scale_rows(count, m, self.basis, count, self.spare, self.basis)
        return True

    cdef double weigh(self, bint afresh) noexcept nogil:
        """Turn `basis` into B, in `residuals`, and `whitened` likewise into `weighted`.

        Both get `width` rows. Returns what the cut's constant must add for that.
        """
        cdef int m = self.node.m, count = self.basis_size
        if afresh:
            self.choose_level()
        scale_rows(self.width, m, self.basis, count, self.shares, self.residuals)
        scale_rows(self.width, self.support_size, self.whitened, count, self.shares, self.weighted)
        if afresh:
            self.find_penalties()
        return self.node.picks * (self.state[2 * m] + 2 * self.eigenvalue_error)

    cdef void choose_level(self) noexcept nogil:
        """The best μ for this x.

        The directions above it, each counted by the share of it that x sees, add up to the picks, less what
        the penalties gain from a higher μ.
        """
        cdef int m = self.node.m, count = self.basis_size, i, j
        cdef double* values = self.spectrum.values
        cdef double* seen = self.spare
        cdef double weight, step, lower, level = 0, room = self.node.picks * (1 - PENALTY_RATE)
        memset(seen, 0, count * sizeof(double))
        for i in range(self.support_size):
            weight = PENALTY_RATE * self.state[self.support[i]] / self.own.variances[self.support[i]]
            for j in range(count):
                seen[j] += self.whitened[j + i * count] ** 2
                seen[j] -= weight * self.basis[j + self.support[i] * count] ** 2
        for j in range(count):
            if not values[j] > self.eigenvalue_error:
                break
            step, lower = seen[j] / values[j], max(values[j + 1], 0.0) if j + 1 < self.order else 0.0
            if step >= room:
                level = values[j] + (lower - values[j]) * room / step
                break
            room, level = room - step, lower
        level = max(level, values[count] if count < self.order else 0.0)
        self.state[2 * m] = level = max(level, 0.0)
        self.width = 1
        for j in range(count):
            self.shares[j] = sqrt(1 - level / values[j]) if values[j] > level else 0.0
            self.width = j + 1 if values[j] > level else self.width

    cdef void find_penalties(self) noexcept nogil:
        """What each pick must waste on directions below μ, from the slack N that B and μ leave."""
        cdef int m = self.node.m, k = self.own.k, i
        cdef double* slack = self.square
        cdef double* diagonal = self.spare
        cdef double level = self.state[2 * m], error = 0, spread = 0, share
        memset(self.penalties, 0, m * sizeof(double))
        if not level > 1e4 * self.eigenvalue_error:
            return
        self.node.spend(m * m * (k + self.width + 0.67 * m), 4 + 5e-3 * m * m)
        memcpy(slack, self.own.matrix, m * m * sizeof(double))
        add_gram("T", m, k, -1, self.own.signal, level, slack)
        add_gram("T", m, self.width, 1, self.residuals, 1, slack)
        for i in range(m):
            diagonal[i] = max(slack[i + i * m], LEAST_SLACK * level * self.own.variances[i])
            slack[i + i * m] += diagonal[i]
            spread += slack[i + i * m] / diagonal[i]
            error += 2 * level + slack[i + i * m]
        error = 2 * self.node.rounding * (m + k) * (error + dot(k * m, self.own.signal, self.own.signal))
        if not cholesky(m, slack):
            return
        invert_triangle(m, slack)
        for i in range(m):
            share = 1 - diagonal[i] * dot(m - i, slack + i + i * m, slack + i + i * m)
            share = max(share - 2 * self.node.rounding * m * spread, 0.0)
            # The slack's rounding is felt through the inverse of a choice, whose diagonal is at most 1/d.
            share = 4 * diagonal[i] * share * share / self.own.variances[i]
            self.penalties[i] = share - error / self.state[m + i]
        for i in range(m):
            if self.penalties[i] < 0:  # the matrix is too near to singular for them
                memset(self.penalties, 0, m * sizeof(double))
                return

    cdef void maximise(self, double target, Effort effort) noexcept nogil:
        cdef int count
        if not self.model.restore_sum(self.state, NEGLIGIBLE, self.node.picks + 1):
            self.model.fill_up(self.state)
        self.tune_shift()
        if not self.find_basis():
            return
        self.model.tolerance = 0.02
        for count in range(effort.evaluations):
            if not self.evaluate(count % STEPS_PER_LEVEL == 0) or self.node.bound <= target:
                return
            self.newton_step()
            memcpy(self.x, self.state, self.node.m * sizeof(double))
            if self.refuted() or self.settled(target, effort):
                return

    cdef void tune_shift(self) noexcept nogil:
        """One step on D. The bound falls with log d_i at the rate x_i (1 - x_i) g_i; the g_i are alike."""
        cdef int m = self.node.m, i
        for i in range(m):
            self.spare[i], self.pressure[i] = 4 * self.state[i] * (1 - self.state[i]), 2
        self.shift.descend(self.state + m, self.spare, self.pressure, self.barrier)

    cdef bint evaluate(self, bint afresh) noexcept nogil:
        """Submit the cut at x. Any Y gives a valid one, so only the products with it need a margin."""
        cdef int m = self.node.m, p = 0, count = self.basis_size, width, i, j
        cdef double* x = self.state
        cdef double* d = self.state + m
        cdef double* own
        cdef double constant, size, error
        for i in range(m):
            if x[i] > 0:
                self.support[p] = i
                p += 1
        self.support_size = p
        for j in range(p):
            own = self.columns + j * m
            memcpy(own, self.own.matrix + self.support[j] * m, m * sizeof(double))
            own[self.support[j]] -= d[self.support[j]]
            memset(self.triangle + j * p, 0, j * sizeof(double))
            for i in range(j, p):
                self.triangle[i + j * p] = own[self.support[i]]
            self.triangle[j + j * p] += d[self.support[j]] / x[self.support[j]]
            memcpy(self.scratch + j * count, self.basis + self.support[j] * count, count * sizeof(double))
        if p == 0 or not cholesky(p, self.triangle):
            return False
        invert_triangle(p, self.triangle)
        add_product("N", "T", count, p, p, 1, self.scratch, self.triangle, 0, self.whitened)
        constant = self.weigh(afresh)
        if not isfinite(constant):
            return False
        width = self.width
        self.node.spend(2.0 * p * (p * (p / 3.0 + count + width) + m * width), 6 + 4e-3 * p * (p + m))
        add_product("N", "N", width, p, p, 1, self.weighted, self.triangle, 0, self.duals)
        add_product("N", "T", width, m, p, 1, self.duals, self.columns, 0, self.scratch)
        size = dot(width * p, self.duals, self.duals)
        error = 4 * self.node.rounding * (m + self.node.size)  # of K Y per unit of Y; no entry of K exceeds 2
        self.value = self.node.offset + constant + dot(width * p, self.weighted, self.weighted)
        constant += error * size
        for j in range(p):
            constant += dot(width, self.duals + j * width, self.scratch + self.support[j] * width)
        for i in range(width * m):
            self.residuals[i] -= self.scratch[i]
        error *= sqrt(size)
        self.unit = 1e-300
        for i in range(m):
            size = 0
            for j in range(i * width, (i + 1) * width):
                size += self.residuals[j] * self.residuals[j]
            size = sqrt(size) + error
            self.slopes[i] = self.uncharged[i] = size * size / d[i] - self.penalties[i]
            self.unit += x[i] * size * size / d[i] / self.node.picks
            self.value -= x[i] * self.penalties[i]
        return isfinite(self.submit(constant))

    cdef void newton_step(self) noexcept nogil:
        """Model the relaxation at the x just evaluated, and move x to the model's maximiser.

        The model is scaled to slopes near 1, for which `Quadratic` is made.
        """
        cdef int n, i
        cdef double* x = self.state
        cdef double* curvature = self.model.curvature
        cdef double unit = self.unit
        self.model.choose_variables(x, self.slopes, self.uncharged, 8 + self.support_size // 4)
        self.build_curvature()
        n = self.model.size
        multiply(n * n, self.model.curvature, 1 / unit)
        multiply(n, self.model.slopes, 1 / unit)
        multiply(self.node.row_count, self.multipliers, 1 / unit)
        for i in range(n):
            curvature[i + i * n] += 1e-3
        self.model.level = self.model.level / unit
        self.model.prepare(self.multipliers)
        self.model.tolerance /= 2
        self.estimate = self.value + unit * self.model.maximise(self.multipliers, -1, 0)
        multiply(self.node.row_count, self.multipliers, unit)
        self.has_model = True
        for i in range(n):
            x[self.model.variables[i]] = self.model.point[i] if self.model.point[i] > NEGLIGIBLE else 0.0

    cdef void build_curvature(self) noexcept nogil:
        """Minus the Hessian: (2Q + bend P) P / dd', with the residuals' products P, and K given x as Q."""
        cdef int m = self.node.m, n = self.model.size, p = self.support_size, width = self.width, i, j
        cdef int* variables = self.model.variables
        cdef double* curvature = self.model.curvature
        cdef double* d = self.state + m
        cdef double product
        self.node.spend(n * (2.0 * p * p + n * (p + width)), 4 + 3e-3 * n * n)
        for j in range(p):
            for i in range(n):
                self.square[i + j * n] = self.columns[variables[i] + j * m]
        add_product("N", "T", n, p, p, 1, self.square, self.triangle, 0, self.scratch)
        add_gram("N", n, p, -1, self.scratch, 0, self.square)
        for i in range(n):
            memcpy(self.scratch + i * width, self.residuals + variables[i] * width, width * sizeof(double))
            self.square[i + i * n] -= d[variables[i]]
            self.spare[i] = 1 / d[variables[i]]
        add_gram("T", n, width, 1, self.scratch, 0, curvature)
        for j in range(n):
            for i in range(j, n):
                product = curvature[i + j * n]
                curvature[i + j * n] = product * self.spare[i] * self.spare[j] * (
                    2 * (self.square[i + j * n] + self.own.matrix[variables[i] + variables[j] * m])
                    + self.bend * product
                )
            curvature[j + j * n] = fabs(curvature[j + j * n]) * 1.002
        mirror(n, curvature)

    cdef void score_branches(self) noexcept nogil:
        """About the loss on moving one x to 0. One that others determine goes first: it keeps D low."""
        cdef int m = self.node.m, n = self.model.size, i, j
        memset(self.score_out, 0, m * sizeof(double))
        for j in range(n):
            i = self.model.variables[j]
            self.score_out[i] = self.unit * pow(self.state[i], 1.5) * self.model.curvature[j + j * n]
        for i in range(m):
            self.score_in[i] = self.unit
            if self.state[m + i] < DEPENDENT * self.own.variances[i]:
                self.score_out[i] = 1e3 * self.own.priority(i)

    cdef void predict(self, int variable, bint take, double* start) noexcept nogil:
        cdef int i, pinned = self.model.place_of(variable)
        cdef double* multipliers = start + 3 * self.node.m
        if pinned < 0:
            return
        multiply(self.node.row_count, multipliers, 1 / self.unit)
        self.model.maximise(multipliers, pinned, take)
        multiply(self.node.row_count, multipliers, self.unit)
        for i in range(self.model.size):
            start[self.model.variables[i]] = clip(self.model.point[i], 0, 1)
