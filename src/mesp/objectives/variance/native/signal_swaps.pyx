"""Tabu search over single swaps for variance and information. Each step values all swaps in closed form."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from mesp.native.dense cimport (
    add_image, add_multiple, add_outer, add_product, cholesky, dot, invert_factored, mirror, multiply,
)
from mesp.native.storage cimport Storage

import numpy as np

cdef double LEAST_SHARE = 1e-10  # of a variance, so that rounding in a dependent one cannot look like gain
cdef double STABLE_SHARE = 1e-4  # of a variance: an update that divides by less would drift too fast
cdef int UPDATES = 20  # in a row, before everything is computed afresh


cdef class Rows(Storage):
    """A matrix's rows at the chosen variables, and the regression of all variables on those."""

    cdef int n, size
    cdef double* rows  # n by size
    cdef double* diagonal
    cdef double* inverse
    cdef double* weights  # n by size
    cdef double* left
    # The last update moved each residual, and each member's coefficients, by these times one vector.
    cdef double* residual_steps
    cdef double* member_steps
    cdef double* pivot  # the inverse's column of the member that left, or the weights of the one that came

    def __init__(self, Py_ssize_t n, Py_ssize_t size):
        self.n, self.size = n, size
        self.rows, self.weights = self.doubles(n * size), self.doubles(n * size)
        self.diagonal, self.left, self.inverse = self.doubles(n), self.doubles(n), self.doubles(size * size)
        self.residual_steps = self.doubles(n)
        self.member_steps, self.pivot = self.doubles(size), self.doubles(size)

    cdef void gather(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int i, j
        for j in range(self.size):
            for i in range(self.size):
                self.inverse[i + j * self.size] = self.rows[chosen[i] + j * self.n]

    cdef bint regress(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int n = self.n, size = self.size, i, j
        self.gather(chosen)
        if not cholesky(size, self.inverse):
            return False
        invert_factored(size, self.inverse)
        mirror(size, self.inverse)
        add_product("N", "N", n, size, size, 1, self.rows, self.inverse, 0, self.weights)
        memcpy(self.left, self.diagonal, n * sizeof(double))
        for i in range(size):
            for j in range(n):
                self.left[j] -= self.weights[j + i * n] * self.rows[j + i * n]
        for j in range(n):
            self.left[j] = max(self.left[j], LEAST_SHARE * self.diagonal[j])
        return True

    cdef bint remove(self, int slot, int variable) noexcept nogil:
        """Take a member out of the regression; false if that is unstable."""
        cdef int n = self.n, size = self.size, j
        cdef double own = self.inverse[slot + slot * size]
        for j in range(size):
            self.pivot[j] = self.inverse[j + slot * size]
            self.member_steps[j] = -self.pivot[j] / own
        memcpy(self.residual_steps, self.weights + slot * n, n * sizeof(double))
        add_outer(size, size, self.pivot, self.member_steps, self.inverse)
        add_outer(n, size, self.residual_steps, self.member_steps, self.weights)
        for j in range(n):
            self.left[j] += self.residual_steps[j] * self.residual_steps[j] / own
            self.residual_steps[j] /= own
        return 0 < own * self.diagonal[variable] < 1 / STABLE_SHARE

    cdef bint add(self, int slot, int variable) noexcept nogil:
        """Fill the slot that `remove` emptied, once `rows` has the new row; false if that is unstable."""
        cdef int n = self.n, size = self.size, j
        cdef double own = self.left[variable]
        for j in range(size):
            self.pivot[j] = -1 if j == slot else self.weights[variable + j * n]
            self.member_steps[j] = self.pivot[j] / own
        add_outer(size, size, self.pivot, self.member_steps, self.inverse)
        add_image("N", n, size, 1 / own, self.rows, self.pivot, 0, self.residual_steps)
        add_outer(n, size, self.residual_steps, self.pivot, self.weights)
        multiply(size, self.member_steps, -1)
        for j in range(n):
            self.left[j] -= own * self.residual_steps[j] * self.residual_steps[j]
            self.left[j] = max(self.left[j], LEAST_SHARE * self.diagonal[j])
        return own > STABLE_SHARE * self.diagonal[variable]


cdef class Walk(Storage):
    """On all variables of a `Signal`. The second matrix is its Gram matrix, plus the first if `by_ratio`."""

    cdef const double[:, ::1] matrix, factor
    cdef const double[::1] scale
    cdef Rows first, second
    cdef int n, size
    cdef bint by_ratio
    cdef double* gains  # n by size: the rise in value, or the factor on its exponential
    # Products among the variables' residual signals and the members' coefficients; only without `by_ratio`.
    cdef double* energies
    cdef double* cross  # n by size
    cdef double* among  # size by size
    cdef double* on_residuals  # their products with the vector of an update
    cdef double* on_members
    cdef double* scratch

    def __init__(self, signal, int size, *, bint by_ratio):
        cdef int n = len(signal.factor), k = signal.factor.shape[1], j
        self.matrix, self.factor, self.scale = signal.problem.matrix, signal.factor, signal.scale
        self.n, self.size, self.by_ratio = n, size, by_ratio
        self.first, self.second = Rows(n, size), Rows(n, size)
        self.gains = self.doubles(<Py_ssize_t> n * size)
        self.cross, self.among = self.doubles(<Py_ssize_t> n * size), self.doubles(size * size)
        self.energies, self.on_residuals = self.doubles(n), self.doubles(n)
        self.on_members, self.scratch = self.doubles(size), self.doubles(size)
        for j in range(n):
            self.first.diagonal[j] = self.matrix[j, j] * self.scale[j] * self.scale[j] * (1 + LEAST_SHARE)
            self.second.diagonal[j] = dot(k, &self.factor[j, 0], &self.factor[j, 0])
            self.second.diagonal[j] += by_ratio * self.first.diagonal[j]

    cdef void enter(self, int slot, int variable) noexcept nogil:
        cdef double* row = self.first.rows + slot * self.n
        cdef double* other = self.second.rows + slot * self.n
        cdef int j
        for j in range(self.n):
            row[j] = self.matrix[variable, j] * self.scale[variable] * self.scale[j]
        row[variable] = self.first.diagonal[variable]
        memcpy(other, row, self.n * sizeof(double))
        add_image(
            "T", self.factor.shape[1], self.n, 1, <double*> &self.factor[0, 0],
            <double*> &self.factor[variable, 0], self.by_ratio, other,
        )

    cdef bint refresh(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int n = self.n, size = self.size, i, j
        cdef double* weights = self.first.weights
        cdef double* unseen = self.second.weights  # products of j's residual signal with the members' signals
        if not self.first.regress(chosen):
            return False
        if self.by_ratio:
            return self.second.regress(chosen)
        self.second.gather(chosen)
        memcpy(unseen, self.second.rows, n * size * sizeof(double))
        add_product("N", "N", n, size, size, -1, weights, self.second.inverse, 1, unseen)
        memcpy(self.energies, self.second.diagonal, n * sizeof(double))
        for i in range(size):
            for j in range(n):
                self.energies[j] -= weights[j + i * n] * (self.second.rows[j + i * n] + unseen[j + i * n])
        add_product("N", "N", size, size, size, 1, self.second.inverse, self.first.inverse, 0, self.cross)
        add_product("N", "N", size, size, size, 1, self.first.inverse, self.cross, 0, self.among)
        add_product("N", "N", n, size, size, 1, unseen, self.first.inverse, 0, self.cross)
        return True

    cdef bint swap(self, Py_ssize_t* chosen, int slot, int into) noexcept nogil:
        """Make the swap by two updates of rank one; false if it takes `refresh` to be accurate."""
        cdef int n = self.n, size = self.size, out = chosen[slot], i
        cdef bint is_stable = self.first.remove(slot, out)
        chosen[slot] = into
        self.enter(slot, into)
        if self.by_ratio:
            is_stable = is_stable and self.first.add(slot, into)
            return is_stable and self.second.remove(slot, out) and self.second.add(slot, into)
        memcpy(self.on_residuals, self.cross + slot * n, n * sizeof(double))
        memcpy(self.on_members, self.among + slot * size, size * sizeof(double))
        self.move_signals(self.on_members[slot])
        if not is_stable or not self.first.add(slot, into):
            return False
        # The newcomer's residual signal against all signals, and then against the residuals before it came.
        add_image("N", n, size, -1, self.second.rows, self.first.pivot, 0, self.on_residuals)
        for i in range(size):
            self.scratch[i], self.on_members[i] = self.on_residuals[chosen[i]], self.cross[into + i * n]
        add_image("N", n, size, -1, self.first.weights, self.scratch, 1, self.on_residuals)
        add_multiple(n, -self.energies[into], self.first.residual_steps, self.on_residuals)
        self.move_signals(self.energies[into])
        return True

    cdef void move_signals(self, double square) noexcept nogil:
        """Follow the last update of `first`, whose vector has this squared norm."""
        cdef int n = self.n, size = self.size, j
        cdef double* steps = self.first.residual_steps
        cdef double* member_steps = self.first.member_steps
        for j in range(n):
            self.energies[j] += steps[j] * (2 * self.on_residuals[j] + steps[j] * square)
        add_outer(n, size, self.on_residuals, member_steps, self.cross)
        add_outer(size, size, self.on_members, member_steps, self.among)
        add_multiple(size, square, member_steps, self.on_members)
        add_outer(n, size, steps, self.on_members, self.cross)
        add_outer(size, size, member_steps, self.on_members, self.among)

    cdef void find_ratios(self) noexcept nogil:
        cdef int n = self.n, size = self.size, i, j
        cdef double above, below
        for i in range(size):
            above, below = self.second.inverse[i + i * size], self.first.inverse[i + i * size]
            for j in range(n):
                self.gains[j + i * n] = (
                    (above * self.second.left[j] + self.second.weights[j + i * n] ** 2)
                    / (below * self.first.left[j] + self.first.weights[j + i * n] ** 2)
                )

    cdef void find_gains(self) noexcept nogil:
        """Removing i returns its share of each variable's signal and variance; then j is added."""
        cdef int n = self.n, size = self.size, i, j
        cdef double own, loss, weight
        for i in range(size):
            own = self.first.inverse[i + i * size]
            loss = self.among[i + i * size] / own
            for j in range(n):
                weight = self.first.weights[j + i * n]
                self.gains[j + i * n] = (
                    (own * self.energies[j] + weight * (2 * self.cross[j + i * n] + weight * loss))
                    / (own * self.first.left[j] + weight * weight) - loss
                )

    def run(
        self, Py_ssize_t[::1] chosen, Py_ssize_t[::1] frozen_until, const Py_ssize_t[:, ::1] tenures, *,
        const double[:, ::1] usage, double[::1] room, double least_gain,
    ):
        """As `Heuristics.swap_walk`. A variable that is frozen until below 0 never moves."""
        cdef int n = self.n, size = self.size, step, i, j, r, slot, into
        cdef Py_ssize_t[::1] best = np.array(chosen)
        cdef signed char[::1] is_in = np.isin(np.arange(n), chosen).astype(np.int8)
        cdef double neutral = self.by_ratio, record = neutral + least_gain, gain, most
        cdef double lowest = 1e-6 if self.by_ratio else -INFINITY
        cdef bint is_stable = False
        with nogil:
            for i in range(size):
                self.enter(i, chosen[i])
            for step in range(tenures.shape[0]):
                if (step % UPDATES == 0 or not is_stable) and not self.refresh(&chosen[0]):
                    break
                if self.by_ratio:
                    self.find_ratios()
                else:
                    self.find_gains()
                slot, into, most = -1, -1, lowest if tenures[step, 0] else record
                for i in range(size):
                    for j in range(n if frozen_until[chosen[i]] >= 0 else 0):
                        gain = self.gains[j + i * n]
                        if not gain > most or is_in[j] or frozen_until[j] < 0:
                            continue
                        if gain > record or max(frozen_until[j], frozen_until[chosen[i]]) <= step:
                            if swap_fits(usage, room, chosen[i], j):
                                slot, into, most = i, j, gain
                if slot < 0:
                    break
                for r in range(room.shape[0]):
                    room[r] -= usage[r, into] - usage[r, chosen[slot]]
                frozen_until[into] = step + 1 + tenures[step, 0]
                frozen_until[chosen[slot]] = step + 1 + tenures[step, 1]
                is_in[chosen[slot]], is_in[into] = False, True
                is_stable = self.swap(&chosen[0], slot, into)
                record = record / most if self.by_ratio else record - most
                if record < neutral:
                    record = neutral + least_gain
                    memcpy(&best[0], &chosen[0], size * sizeof(Py_ssize_t))
        return np.sort(best)


cdef inline bint swap_fits(const double[:, ::1] usage, double[::1] room, int out, int into) noexcept nogil:
    cdef int r = 0
    while r < room.shape[0] and usage[r, into] - usage[r, out] <= room[r]:
        r += 1
    return r == room.shape[0]
